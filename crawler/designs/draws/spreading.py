"""Where on the circle of random numbers to draw next, so that any first few are evenly spread.

It goes in rounds. Each halves the gaps that leave the most doubt, with one request to a gap. So a
round's requests do not depend on each other, and no two can meet the same number.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from storage.arcs import TIED_SPAN, Arc, placed
from storage.observations import DrawBatch
from storage.strata import with_shares

_DIGITS = 12
_REPLIES_TO_HALVE = 3  # a smaller gap is read from its start, as its halves would not fill replies
_WORTH_OF_A_STEP = 4  # in density, over the density itself: halving a gap halves all of its error


class _Seen(NamedTuple):
    arc: Arc
    ids: Any

    @property
    def met(self) -> int:
        return len(self.ids) + self.arc.repeats

    @property
    def width(self) -> float:
        return max(self.arc.end - self.arc.start, 10**-_DIGITS)


class _Gap(NamedTuple):
    ask: Arc
    nodes: float
    doubt: float


class Spreading:
    def __init__(self, batches: Sequence[DrawBatch]) -> None:
        """`batches` grows as they are drawn."""
        self._batches = batches
        self._round: list[Arc] = []
        self._round_end = next(row for row, batch in enumerate(batches) if batch.arc) + 1

    def upcoming(self) -> list[Arc]:
        """The rest of the present round; none once every node has been met."""
        while self._round_end <= len(self._batches):
            self._round = _next_round(_seen(self._batches[: self._round_end]))
            self._round_end += len(self._round)
            if not self._round:
                return []
        return self._round[len(self._batches) - self._round_end :]

    def has_room_for(self, arc: Arc) -> bool:
        """Whether it lies wholly in a gap."""
        taken = (each.arc for each in _seen(self._batches) if not each.arc.tied)
        return arc.end <= 1 and all(
            other.end - 1 <= arc.start and (arc.end <= other.start or other.end <= arc.start)
            for other in taken
        )

    @property
    def is_sizing_the_pile(self) -> bool:
        """Whether it is not yet known where the nodes at 0 end."""
        return bool(_look_at_the_pile(_seen(self._batches)))

    @property
    def nodes(self) -> float:
        """A rough count."""
        seen = _seen(self._batches)
        return sum(each.met for each in seen) + sum(gap.nodes for gap in _gaps(seen))


def _seen(batches: Sequence[DrawBatch]) -> list[_Seen]:
    batches = with_shares(batches)
    arcs = placed([batch.arc for batch in batches], [batch.share for batch in batches])
    return [_Seen(arc, batch.ids) for arc, batch in zip(arcs, batches, strict=True)]


def _look_at_the_pile(seen: list[_Seen]) -> list[Arc]:
    """Until it is known where the nodes at 0 end. One reply with all nodes holds those too."""
    if not any(each.arc.tied or each.arc.end > 1 for each in seen):
        return [Arc(0, 1, tied=True)]
    return [gap.ask for gap in _of_the_pile(seen) if gap.ask.end == 1]


def _next_round(seen: list[_Seen]) -> list[Arc]:
    look = _look_at_the_pile(seen)
    gaps = [gap for gap in _gaps(seen) if gap.ask not in look]
    most = max((gap.doubt for gap in gaps), default=0)
    chosen = [gap.ask for gap in gaps if gap.doubt >= most / 2]
    # In the order of van der Corput's sequence.
    return look + [
        chosen[row] for row in sorted(range(len(chosen)), key=lambda i: f"{i:032b}"[::-1])
    ]


def _gaps(seen: list[_Seen]) -> list[_Gap]:
    return [*_of_the_circle([each for each in seen if not each.arc.tied]), *_of_the_pile(seen)]


def _of_the_circle(seen: list[_Seen]) -> Iterator[_Gap]:
    """From the first arc on, so that no place on the circle is favoured."""
    density = max(sum(each.met for each in seen), 1) / sum(each.width for each in seen)
    reply = max(each.met for each in seen)
    ring = sorted(seen, key=lambda each: (each.arc.start - seen[0].arc.start) % 1)
    for left, right in pairwise([*ring, ring[0]]):
        end = right.arc.start
        width = ((end - left.arc.start) % 1 or 1) - left.width
        if width > 10**-_DIGITS / 2:
            skipped = _skipped(width, reply / density)
            start = (round(left.arc.end + skipped, _DIGITS) if skipped else left.arc.end) % 1
            ask = Arc(start, end if end > start else 1)  # through 0, it would meet the pile
            yield _Gap(ask, width * density, width * _doubt(left, right, density))


def _of_the_pile(seen: list[_Seen]) -> Iterator[_Gap]:
    """The nodes at 0 come in order of id, and often from one stretch of ids."""
    tied = sorted((each for each in seen if each.arc.tied), key=lambda each: each.arc)
    spans = [(s.met, s.arc.end - int(s.ids.min()) / TIED_SPAN) for s in tied if len(s.ids)]
    density = max((met / width for met, width in spans), default=1)
    reply = max(each.met for each in seen)
    for left, right in pairwise([*tied, _Seen(Arc(1, 1), ())]):
        if width := right.arc.start - left.arc.end:
            # Not the very middle, or every run would err alike on one wiki.
            skipped = _skipped(width, reply / density) * (0.6 + 0.8 * seen[0].arc.start)
            if right.arc.start == 1:  # they may end anywhere, so ask from beyond all ids yet seen
                largest = max(int(each.ids.max(initial=0)) for each in seen) / TIED_SPAN
                width = skipped = min(skipped, max(largest - left.arc.end, left.arc.end / 2))
            start = math.floor((left.arc.end + skipped) * TIED_SPAN) / TIED_SPAN
            ask = Arc(start, right.arc.start, tied=True)
            yield _Gap(ask, width * density, width * _doubt(left, right, density))


def _doubt(left: _Seen, right: _Seen, density: float) -> float:
    """For each unit of a gap. A step that chance could make must not steer the sample."""
    step = abs(left.met / left.width - right.met / right.width)
    by_chance = 3 * math.sqrt(density / left.width + density / right.width)
    return density + _WORTH_OF_A_STEP * max(step - by_chance, 0)


def _skipped(width: float, of_a_reply: float) -> float:
    return (width - of_a_reply) / 2 if width > _REPLIES_TO_HALVE * of_a_reply else 0
