"""Which of the pages read so far are joined by links, and what to read to tell the rest."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from storage.records import HUB, LINK, PageRecord


@dataclass(eq=False)
class Piece:
    """Nodes that are known to be joined: some that were read, and all that those list."""

    members: set[int]
    read: list[PageRecord] = field(default_factory=list)
    has_cut_hub: bool = False
    followed: int = 0  # pages read only to place it


class Components:
    def __init__(self) -> None:
        self.open: list[Piece] = []  # those that may go on beyond what was read
        self._closed: dict[int, Piece] = {}  # by member
        self._read: set[int] = set()

    def add(self, pages: Iterable[PageRecord], *, followed: bool = False) -> None:
        for page in pages:
            if page.id not in self._read:
                self._read.add(page.id)
                if page.live:
                    self._join(page).followed += followed
        for piece in [each for each in self.open if self._is_closed(each)]:
            self.open.remove(piece)
            self._closed.update(dict.fromkeys(piece.members, piece))

    def home(self, starts: Iterable[int]) -> Piece | None:
        """The largest piece with a start in it. One that is closed counts only if all are."""
        pieces = [each for each in self.open if not each.members.isdisjoint(starts)]
        pieces = pieces or [self._closed[start] for start in starts if start in self._closed]
        return max(pieces, key=lambda each: (len(each.members), min(each.members)), default=None)

    def unread(self, piece: Piece, most: int) -> list[int]:
        """Those of the best linked page first: they are the likeliest to lead far."""
        found: dict[int, None] = {}
        for page in sorted(piece.read, key=lambda page: (-page.length, page.id)):
            links = np.frombuffer(page.links, LINK).tolist()
            found |= dict.fromkeys(link for link in links if link not in self._read)
            if len(found) >= most:
                break
        return list(found)[:most]

    def _is_closed(self, piece: Piece) -> bool:
        return not piece.has_cut_hub and piece.members <= self._read

    def _join(self, page: PageRecord) -> Piece:
        piece = Piece(
            {page.id, *np.frombuffer(page.links, LINK).tolist()}, [page], page.status == HUB
        )
        touching = [each for each in self.open if not each.members.isdisjoint(piece.members)]
        largest = max(touching, key=lambda each: len(each.members), default=piece)
        if not touching:
            self.open.append(piece)
        for other in (each for each in (*touching, piece) if each is not largest):
            largest.members |= other.members
            largest.read += other.read
            largest.has_cut_hub |= other.has_cut_hub
            largest.followed += other.followed
            if other is not piece:
                self.open.remove(other)
        return largest
