"""One walker. It crosses a link only if the far end lists it too; a refused link is a loop."""

import struct
from collections.abc import Mapping, Sequence

import numpy as np

from storage.records import NO_NODE, WEIGHT, PageRecord

_NO_SLOT = -1
_UNPACK_LINK = struct.Struct("<I").unpack_from


class Walker:
    """Its stationary law is proportional to w: the length of a list, or the sum of its weights.

    Unless `backtracks`, it leaves by any link but the one it came by, which keeps that law and
    wastes fewer steps.
    """

    __slots__ = ("_came_by", "_tried", "backtracks", "page")

    def __init__(self, page: PageRecord, *, backtracks: bool, came_from: int = NO_NODE) -> None:
        self.page = page
        self.backtracks = backtracks
        self._came_by = self._tried = _NO_SLOT if came_from == NO_NODE else slot_of(came_from, page)

    def propose(self, draw: float) -> int:
        """The node to try next, for a uniform number in [0, 1)."""
        page = self.page
        length = page.length
        if not length:
            return page.id
        if page.weights:
            running = np.cumsum(np.frombuffer(page.weights, WEIGHT))
            slot = min(int(running.searchsorted(draw * running[-1], "right")), length - 1)
        elif self.backtracks or self._came_by == _NO_SLOT:
            slot = int(draw * length)
        else:
            slot = (self._came_by + 1 + int(draw * (length - 1))) % length
        self._tried = slot
        return link_at(page, slot)

    def move(self, proposed: PageRecord) -> int:
        """Enter the proposed page, or stay and return its id."""
        way_back = slot_of(self.page.id, proposed)
        if way_back == _NO_SLOT:
            self._came_by = self._tried
            return NO_NODE if proposed.id == self.page.id else proposed.id
        self.page, self._came_by = proposed, way_back
        return NO_NODE


def link_at(page: PageRecord, slot: int) -> int:
    link: int = _UNPACK_LINK(page.links, 4 * slot)[0]
    return link


def slot_of(node: int, page: PageRecord) -> int:
    wanted = node.to_bytes(4, "little")
    offset = page.links.find(wanted)
    while offset > 0 and offset % 4:
        offset = page.links.find(wanted, offset + 1)
    return offset // 4


def lists(page: PageRecord, node: int) -> bool:
    return slot_of(node, page) != _NO_SLOT


def restore_walkers(
    pages: Mapping[int, PageRecord],
    starts: Sequence[int],
    visited: Sequence[int],
    refused: Sequence[int],
    *,
    backtracks: bool,
) -> list[Walker]:
    """The visits are the whole state: a walker's last two say where it is and how it came."""
    walkers, count = [], len(starts)
    for index, start in enumerate(starts):
        steps = range(index, len(visited), count)
        here, came_from = start, NO_NODE
        if steps:
            here, came_from = visited[steps[-1]], refused[steps[-1]]
            if came_from == NO_NODE:
                came_from = visited[steps[-2]] if len(steps) > 1 else start
        walkers.append(Walker(pages[here], backtracks=backtracks, came_from=came_from))
    return walkers
