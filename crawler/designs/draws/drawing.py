"""Drawing and listing nodes, and what the draws so far say about the price of going on.

Draws from a circle of random numbers go in rounds, so that any first few are evenly spread. Each
halves the gaps that leave the most doubt, with one request to a gap. So a round's requests do not
depend on each other, and no two can meet the same number.
"""

import asyncio
import math
import sys
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from crawler.fetching.cache import PageCache
from crawler.fetching.reader import plain_value
from crawler.frames import Draws, Page
from crawler.notices import notices
from crawler.randomness import stream
from crawler.sources.base import Missing
from crawler.web.client import Http
from storage.errors import InputError
from storage.network import DRAWS
from storage.records import (
    TIED_SPAN,
    UNLISTED,
    Arc,
    DrawBatch,
    Key,
    Pick,
    compact,
    is_listed,
    placed,
    with_shares,
)

_DIGITS = 12
_REPLIES_TO_HALVE = 3  # a smaller gap is read from its start, as its halves would not fill replies
_WORTH_OF_A_STEP = 4  # in density, over the density itself: halving a gap halves all of its error


class _Seen(NamedTuple):
    arc: Arc
    kept: int = 0
    least_id: int = 0
    most_id: int = 0

    @property
    def met(self) -> int:
        return self.kept + self.arc.repeats + self.arc.others

    @property
    def width(self) -> float:
        return max(self.arc.end - self.arc.start, 10**-_DIGITS)


class _Gap(NamedTuple):
    ask: Arc
    nodes: float
    doubt: float


class Spreading:
    """Chooses the arcs to draw next, so that they are spread evenly round the circle."""

    def __init__(self, batches: Sequence[DrawBatch]) -> None:
        """`batches` grows as they are drawn."""
        self._batches = batches
        self._round: list[Arc] = []
        self._nodes, self._counted_at = 0.0, 0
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
        """Whether it is still counting the pile: an old wiki's nodes whose random number is 0."""
        return bool(_look_at_the_pile(_seen(self._batches)))

    @property
    def nodes(self) -> float:
        """A rough count."""
        if self._counted_at != len(self._batches):
            seen, self._counted_at = _seen(self._batches), len(self._batches)
            met, others = sum(each.met for each in seen), sum(each.arc.others for each in seen)
            self._nodes = (met + sum(gap.nodes for gap in _gaps(seen))) * (1 - others / max(met, 1))
        return self._nodes


def _seen(batches: Sequence[DrawBatch]) -> list[_Seen]:
    batches = with_shares(batches)
    arcs = placed([batch.arc for batch in batches], [batch.share for batch in batches])
    return [_Seen(arc, len(b.ids), *b.id_range) for arc, b in zip(arcs, batches, strict=True)]


def _look_at_the_pile(seen: list[_Seen]) -> list[Arc]:
    """The arcs to draw until the last node of the pile is known.

    One reply with all nodes holds it too.
    """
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
    spans = [(s.met, s.arc.end - s.least_id / TIED_SPAN) for s in tied if s.most_id]
    density = max((met / width for met, width in spans), default=1)
    reply = max(each.met for each in seen)
    for left, right in pairwise([*tied, _Seen(Arc(1, 1))]):
        if width := right.arc.start - left.arc.end:
            # Not the very middle, or every run would err alike on one wiki.
            skipped = _skipped(width, reply / density) * (0.6 + 0.8 * seen[0].arc.start)
            if right.arc.start == 1:  # they may end anywhere, so ask from beyond all ids yet seen
                largest = max(each.most_id for each in seen) / TIED_SPAN
                width = skipped = min(skipped, max(largest - left.arc.end, left.arc.end / 2))
            start = math.floor((left.arc.end + skipped) * TIED_SPAN) / TIED_SPAN
            ask = Arc(start, right.arc.start, tied=True)
            yield _Gap(ask, width * density, width * _doubt(left, right, density))


def _doubt(left: _Seen, right: _Seen, density: float) -> float:
    """How much a unit of this gap is worth drawing.

    A step that chance could make must not steer the sample.
    """
    step = abs(left.met / left.width - right.met / right.width)
    by_chance = 3 * math.sqrt(density / left.width + density / right.width)
    return density + _WORTH_OF_A_STEP * max(step - by_chance, 0)


def _skipped(width: float, of_a_reply: float) -> float:
    return (width - of_a_reply) / 2 if width > _REPLIES_TO_HALVE * of_a_reply else 0


FEWEST_ARCS = 4  # to plan by: the nodes of one may be unlike the rest, and fewer or more
_ARCS = "arcs"  # among the parts that have ended, once the source refuses one
_MOST_IN_VAIN = 8  # successive batches without a share or a new node
_MOST_OF_THE_REST = 0.99  # an estimated share must not end the draws as if all were met
Ids = np.ndarray[Any, Any]


class FrameSampler:
    """Draws or lists a frame's nodes, and prices the rest from what it has drawn."""

    keeps_order = False  # whether it gives `turns`

    def __init__(self, cache: PageCache) -> None:
        self._cache = cache
        self._journal, self._frame = cache.journal, cache.source.frame
        self._batches = batches = cache.journal.draws
        self._ended = cache.journal.state.plan.ended
        self._seed = cache.journal.state.settings.seed
        self.count = sum(len(batch.ids) for batch in batches)
        self.share = sum(batch.share or 0 for batch in batches)
        # Both sorted. To put each batch straight among all the others would take quadratic time.
        self._recent = np.empty(0, np.int64)
        self._earlier = np.unique(np.concatenate([self._recent, *(b.ids for b in batches)]))
        self._spreading = Spreading(batches) if any(batch.arc for batch in batches) else None

    @property
    def distinct(self) -> Ids:
        """The nodes drawn, in order of id."""
        self._settle()
        return self._earlier

    @property
    def has_all(self) -> bool:
        return is_listed(self.share, self._batches)

    @property
    def arcs(self) -> int:
        return sum(bool(batch.arc and batch.share) for batch in self._batches)

    @property
    def is_sizing_the_pile(self) -> bool:
        is_chosen = _ARCS not in self._ended
        return bool(is_chosen and self._spreading and self._spreading.is_sizing_the_pile)

    @property
    def nodes(self) -> float:
        """A rough count, for planning alone."""
        if self._spreading and not self.has_all:
            return self._spreading.nodes
        counted = self._batches if self.has_all else with_shares(self._batches)
        return sum(len(batch.ids) for batch in counted) / self.share if self.share else math.inf

    @property
    def only_repeats(self) -> bool:
        """Whether draws that may repeat a node have had each one three times, on average."""
        return bool(self.count and not self.share) and self.count > 3 * len(self.distinct) + 50

    @property
    def spent(self) -> int:
        return self._journal.state.traffic.spent_on.get(DRAWS, 0)

    @property
    def unit_cost(self) -> float:
        """The requests that a batch has taken, less one that checked the first."""
        return max((self.spent - 1) / max(len(self._batches), 1), 1)

    def requests_for(self, batches: int) -> int:
        """The most requests that these batches take, if some take one and others several."""
        return batches * math.ceil(2 * self.unit_cost - 1)

    def price_of_the_rest(self) -> float:
        """The requests for every node not yet drawn: by a listing, or else by drawing on.

        For two standard errors more nodes, since a listing that is cut off gives nothing.
        """
        if not self.share:
            return math.inf
        undrawn = max(1 - self.share, 0)
        if not self._can_list and (candidates := self._journal.state.plan.candidates):
            # They repeat, so the last are as slow to find as a collector's last coupons.
            rounds = math.log(1 + undrawn * candidates) + 2
            return self.unit_cost * rounds / (self._batches[0].share or 1)
        if not self._can_list:
            return len(self._batches) * undrawn / self.share
        most = self.nodes * (1 + 2 * math.sqrt(undrawn / max(self.count, 1)))
        return self._frame.listing_price(most, 0)

    def ranks(self, batches: int | None = None) -> tuple[Ids, Ids]:
        """The nodes of the first batches, and a rank for each: the lowest are a random sample.

        An arc's nodes may be unlike the rest, so the order of drawing will not do for those.
        """
        chosen = self._batches[:batches]
        ids = np.concatenate([batch.ids for batch in chosen])
        if len(self.distinct) < self.count:
            ids = ids[np.sort(np.unique(ids, return_index=True)[1])]
        if not any(batch.arc for batch in chosen):
            return ids, np.arange(len(ids))
        mixed = ids.astype(np.uint64)
        for odd in stream(self._seed, "ranks").integers(2**63, size=3, dtype=np.uint64) * 2 + 1:
            mixed = (mixed ^ (mixed >> np.uint64(29))) * odd + odd
        return ids, mixed

    @property
    def brings_text(self) -> bool:
        """Whether the nodes' text comes in the requests that draw them."""
        return False

    def turns(self, ids: Ids) -> tuple[Ids, Ids] | None:
        """If later phases must take nodes in the order drawn: the turn of each, and its weight."""
        return None

    async def draw(self) -> bool:
        """One more batch. False if the source has none."""
        return await self.draw_up_to(len(self._batches) + 1)

    async def draw_up_to(self, batches: int) -> bool:
        """Draw until there are so many batches. Returns False if the frame had too few."""
        while len(self._batches) < batches:
            if self.has_all:
                return False
            if self._spreading and _ARCS not in self._ended:
                # No more than the budget covers, or the quickest of them would take the last of it.
                budget = self._cache.web.budget
                covered = (budget.left + budget.reserved.get(DRAWS, 0)) / self.requests_for(1)
                count = int(min(batches - len(self._batches), max(covered, 1)))
                arcs = self._spreading.upcoming()[:count]
                if not arcs:
                    return False
                await self._draw_arcs(arcs)
            elif not await self._draw_next():
                return False
        return True

    async def draw_the_rest(self) -> None:
        if not self._can_list:
            await self.draw_up_to(sys.maxsize)
        elif not self.has_all:
            http = Http(self._cache.web, DRAWS)
            self._add_the_rest(await self._frame.list_nodes(http))
            http.forget()

    async def list_links(self) -> None:
        """Read every node, in place of whatever was read of it before."""
        http = Http(self._cache.web, "listing")
        pages = await self._frame.list_links(http)
        for key, page in pages.items():
            self._cache.store(self._cache.names.id_of(key), page)
        for index in np.setdiff1d(self.distinct, self._ids_of(list(pages))).tolist():
            self._cache.store(index, Missing())
        self._add_the_rest(_as_draws(pages))
        http.forget()

    @property
    def _can_list(self) -> bool:
        return self._frame.listing_price(self.nodes, 0) < math.inf

    async def _draw_next(self) -> bool:
        web = self._cache.web
        http, before = Http(web, DRAWS), self.spent
        web.budget.require(1, DRAWS)
        drawn = await self._frame.draw(self._random(len(self._batches)), http)
        http.forget()
        if isinstance(drawn, str | int):
            drawn = [drawn]
        if drawn is not None and not isinstance(drawn, Draws):
            drawn = Draws(list(drawn))
        if drawn is None or not (len(drawn.keys) or drawn.share):
            return False
        if drawn.arc and self._spreading and not self._spreading.has_room_for(drawn.arc):
            drawn = replace(drawn, share=None, arc=None)
        if drawn.out_of:
            self._journal.state.plan.candidates = drawn.out_of
            drawn = self._new_among(drawn, drawn.out_of)
        self._add(drawn)
        if drawn.arc:
            self._spreading = Spreading(self._batches)
        if self.spent == before and http.last_reply is None:
            await self._cache.reader.pay(http, 1)  # it asked by means of its own
        return any(len(each.ids) or each.share for each in self._batches[-_MOST_IN_VAIN:])

    def _new_among(self, drawn: Draws, candidates: int) -> Draws:
        """The nodes that were not drawn before, with each node's chance of being one of them.

        Where most candidates are members, their repeats show how many of all were met again.
        """
        new = np.flatnonzero(self._is_new(self._ids_of(drawn.keys))).tolist()
        chance, rest = drawn.share or 0, max(1 - self.share, 0)
        if chance == 1 or len(self.distinct) + len(new) >= candidates:
            share = rest
        elif len(drawn.keys) > chance * candidates / 2:
            share = min(chance * len(new) / len(drawn.keys), _MOST_OF_THE_REST * rest)
        else:
            share = chance * rest
        return replace(_taken(drawn, new), share=share)

    async def _draw_arcs(self, arcs: list[Arc]) -> None:
        """Draw the arcs side by side, and record them in order. Replies are stored until then."""
        web, waiting = self._cache.web, deque(enumerate(arcs, len(self._batches)))
        asked: deque[tuple[Http, asyncio.Task[Draws | None]]] = deque()
        try:
            while waiting or asked:
                while waiting and len(asked) < web.concurrency:
                    await self._give_way()
                    (number, arc), http = waiting.popleft(), Http(web, DRAWS)
                    drawing = self._frame.draw_arc(arc, self._random(number), http)
                    asked.append((http, asyncio.create_task(drawing)))
                drawn = await asked[0][1]
                asked.popleft()[0].forget()
                if drawn is None:
                    # Whether the others were sent must not depend on timing.
                    await asyncio.gather(*(task for _, task in asked), return_exceptions=True)
                    for http, _ in asked:
                        http.forget()
                    self._ended.append(_ARCS)
                    notices.warning(
                        "The source no longer lets the run choose where to draw, so it takes the"
                        " random nodes that it is given. The seed does not fix those."
                    )
                    return
                self._add(drawn)
        finally:
            for _, task in asked:
                task.cancel()
            await asyncio.gather(*(task for _, task in asked), return_exceptions=True)

    async def _give_way(self) -> None:
        """Work beside the draws waits for its own replies, so it has the first turn."""
        web = self._cache.web
        await asyncio.sleep(0)  # for the last request to take its place
        while web.budget.reserved and web.is_busy:
            await asyncio.sleep(min(0.2 / web.rate, 0.05) or 0.001)

    def _random(self, batch: int) -> np.random.Generator:
        return stream(self._seed, f"draws {batch}")

    def _add_the_rest(self, listed: Draws) -> None:
        """A listing, less the nodes drawn already and shuffled, is the last batch of draws."""
        ids, stage = self._ids_of(listed.keys), self._journal.state.plan.stage
        gone = np.setdiff1d(self.distinct, ids).tolist()
        self._journal.add_picks([Pick(index, stage, UNLISTED) for index in gone])
        rows = np.flatnonzero(self._is_new(ids))
        rest = _taken(listed, stream(self._seed, "listing").permutation(rows).tolist())
        self._add(replace(rest, share=max(1 - self.share, 0)))

    def _add(self, drawn: Draws) -> None:
        lengths = {len(each) for each in (*drawn.properties.values(), drawn.titles or drawn.keys)}
        share_fits = drawn.share is None or -1e-9 <= drawn.share <= 1 + 1e-6 - self.share
        if lengths != {len(drawn.keys)} or not share_fits:
            raise InputError(
                f"{type(self._frame).__name__}.draw returned Draws that cannot be used. Give"
                " one title and one value of each property for each key, and shares that add up"
                " to at most 1."
            )
        ids, arc = self._ids_of(drawn.keys), drawn.arc
        is_new = self._is_new(ids)
        new = np.unique(ids[is_new])
        if (arc or (self.share and drawn.share is None)) and not is_new.all():
            arc = arc and arc._replace(repeats=len(ids) - len(new))
            drawn, ids = _taken(drawn, np.flatnonzero(is_new).tolist()), ids[is_new]
        if arc and (others := drawn.others):
            arc = arc._replace(others=len(others), least_other=min(others), most_other=max(others))
        columns = {str(name): _stored(column) for name, column in drawn.properties.items()}
        batch = DrawBatch(ids, drawn.titles, columns, drawn.share, time.time(), arc=arc)
        self._journal.add_draws(batch)
        self.count += len(ids)
        self.share += drawn.share or 0
        self._recent = _merged(self._recent, new)
        if len(self._recent) > len(self._earlier) // 16:
            self._settle()

    def _settle(self) -> None:
        if len(self._recent):
            self._earlier, self._recent = _merged(self._earlier, self._recent), self._recent[:0]

    def _is_new(self, ids: Ids) -> Ids:
        known = self._earlier, self._recent
        lacking = [each.searchsorted(ids) == each.searchsorted(ids, "right") for each in known]
        return np.asarray(np.all(lacking, axis=0))

    def _ids_of(self, keys: Sequence[Key]) -> Ids:
        names = self._cache.names
        return np.array(keys if names.numbered else [names.id_of(key) for key in keys], np.int64)


def _merged(ids: Ids, others: Ids) -> Ids:
    return np.insert(ids, ids.searchsorted(others), others)


def _taken(drawn: Draws, rows: list[int]) -> Draws:
    def of(column: Sequence[Any]) -> Any:
        return column[rows] if isinstance(column, np.ndarray) else [column[row] for row in rows]

    properties = {name: of(column) for name, column in drawn.properties.items()}
    titles = drawn.titles and of(drawn.titles)
    return replace(drawn, keys=of(drawn.keys), properties=properties, titles=titles)


def _stored(column: Sequence[Any]) -> Any:
    column = column if isinstance(column, np.ndarray) else compact(list(column))
    is_plain = isinstance(column, np.ndarray) and column.dtype.kind in "biu"
    return column if is_plain else [plain_value(value) for value in column]


def _as_draws(pages: Mapping[Key, Page]) -> Draws:
    names = dict.fromkeys(name for page in pages.values() for name in page.properties)
    columns = {name: [page.properties.get(name) for page in pages.values()] for name in names}
    return Draws(list(pages), columns, titles=[page.title or "" for page in pages.values()])
