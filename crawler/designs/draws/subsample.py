"""Reading the links of some drawn nodes, and following them until each one's component is known."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from crawler.designs.draws.components import Components
from crawler.designs.draws.drawing import FEWEST_ARCS, Drawing, Ids
from crawler.fetching.cache import PageCache
from crawler.randomness import stream
from storage import strata
from storage.observations import DRAWN, FOLLOWED, Pick
from storage.records import PageRecord
from storage.state import Starts

PURPOSE = "links of draws"
_SHARES = {strata.LARGE: 0.14, strata.REDIRECT: 0.42, strata.ORDINARY: 0.44}
_MOST_FOLLOWED = 64  # for one piece; if that does not place it, it stays in doubt


class LinkReader:
    """The draws of the lowest ranks are read, which are a random sample of them.

    Redirects and large pages are read more often than their numbers would have it. Redirects have
    a share outside the start's component of their own, and large pages hold much of every total.
    """

    def __init__(self, cache: PageCache, drawing: Drawing) -> None:
        self._cache, self._drawing = cache, drawing
        self._journal = journal = cache.journal
        self._kinds: list[Ids] = []  # for each batch
        # A stage that was under way is done again, whatever it had recorded.
        stage = journal.state.plan.stage
        done = [p for p in journal.picks if p.stage < stage and p.role != strata.UNLISTED]
        self.read = {pick.page for pick in done if pick.role == DRAWN}
        self._components = Components()
        # Stage by stage as it first went, since a page counts as followed only if it was new.
        for (_, role), picks in groupby(done, key=lambda pick: pick[1:]):
            pages = (cache.pages[pick.page] for pick in picks)
            self._components.add(pages, followed=role == FOLLOWED)

    @property
    def share_on_islands(self) -> float:
        return len(self.read.intersection(self._components.in_closed_pieces)) / max(
            len(self.read), 1
        )

    @property
    def has_unread(self) -> bool:
        return len(self.read) < len(self._drawing.distinct)

    def _upcoming(self, count: int, batches: int, peeked: list[int]) -> list[int]:
        """About `count`, with all that were `peeked` at, which are paid for."""
        ids, ranks = self._drawing.ranks(batches)
        ranks[np.isin(ids, peeked)] = 0
        kinds, is_unread = self._kinds_of(ids, batches), ~np.isin(ids, list(self.read))
        # The nth of a kind is due at n / its share. A kind that has run out leaves room for others.
        due = []
        for kind, share in _SHARES.items():
            rows = np.flatnonzero(is_unread & (kinds == kind))
            if len(rows) > count:
                rows = rows[np.argpartition(ranks[rows], count)[:count]]
            lowest = ids[rows[np.argsort(ranks[rows])]].tolist()
            due += [(place / share, kind, index) for place, index in enumerate(lowest)]
        # Redirects go together, since a batch with any costs a request more.
        chosen = sorted(sorted(due)[:count], key=lambda each: each[1] == strata.REDIRECT)
        return list(dict.fromkeys([*(index for *_, index in chosen), *peeked]))

    async def peek(self, count: int) -> None:
        """Read the first few without placing them, to price the rest and to start the walk."""
        await self._cache.need(self._peeked(count), PURPOSE, together=True)

    async def extend(self, count: int, stage: int, batches: int) -> None:
        """They are recorded together, so that those hard to place are not left out.

        That waits until all are placed. The first do not wait: they give the only size there is,
        and its limits allow for any that the budget leaves in doubt.
        """
        cache, components, state = self._cache, self._components, self._journal.state
        anchors = state.starts.walkers if state.starts else []
        peeked = [index for index in self._peeked(state.plan.peeked) if index not in self.read]
        drawn = self._upcoming(count, batches, peeked)
        for first in [] if self.read else [peeked, drawn]:
            await cache.need(first, PURPOSE, together=True)
            self._record(first, stage, DRAWN)
        await cache.need(drawn, PURPOSE, together=True)
        known = dict.fromkeys([*anchors, *self._journal.visited, *drawn])
        components.add(cache.pages[index] for index in known)
        followed: list[int] = []
        while batch := self._to_follow(anchors):
            await cache.need(batch, PURPOSE, together=True)
            components.add((cache.pages[index] for index in batch), followed=True)
            followed += batch
        self._record(drawn, stage, DRAWN)
        self._record(followed, stage, FOLLOWED)
        self.read.update(drawn)

    def starts(self, peeked: int) -> Starts | None:
        """Among the drawn nodes, by degree: nearly where a walk that had settled would be."""
        settings = self._journal.state.settings
        linked = [page for page in self._pages(peeked) if page.length]
        if not linked:
            return None
        # Systematic sampling, so that walkers share a start only where it has the links for it.
        running = np.cumsum([page.length for page in linked])
        marks = stream(settings.seed, "starts").random() + np.arange(settings.walkers)
        chosen = running.searchsorted(marks / settings.walkers * running[-1], "right")
        return Starts([linked[row].id for row in chosen], [page.id for page in linked], [], 0)

    def most_links_a_node(self, peeked: int) -> float:
        """A standard error above the mean degree, which is itself above the links a node has."""
        ends = [page.facts().get("_link_ends", page.degree) for page in self._pages(peeked)]
        return float(np.mean(ends) + np.std(ends) / math.sqrt(len(ends)))

    def _record(self, ids: list[int], stage: int, role: str) -> None:
        held = {pick.page for pick in self._journal.picks if pick[1:] == (stage, role)}
        self._journal.add_picks([Pick(index, stage, role) for index in ids if index not in held])

    def _peeked(self, count: int) -> list[int]:
        """From the first batches alone, so that later draws do not change which they are."""
        if self._journal.draws[0].arc:
            spread = np.cumsum([bool(batch.share) for batch in self._journal.draws if batch.arc])
            batches = min(int(spread.searchsorted(FEWEST_ARCS)) + 1, len(spread))
            first, ranks = self._drawing.ranks(batches)
            return list(first[np.argsort(ranks)[:count]].tolist())
        ids: dict[int, None] = {}
        for batch in self._journal.draws:
            ids |= dict.fromkeys(batch.ids[:count].tolist())
            if len(ids) >= count:
                break
        return list(ids)[:count]

    def _pages(self, peeked: int) -> list[PageRecord]:
        return [self._cache.pages[index] for index in self._peeked(peeked)]

    def _to_follow(self, starts: Sequence[int]) -> list[int]:
        """From each piece apart from home, one page, and then as many again as it has had."""
        components = self._components
        largest = max(components.open, key=lambda each: len(each.members), default=None)
        home = components.home(starts) if starts else largest
        if starts and home not in components.open:
            return []
        apart = [piece for piece in components.open if piece is not home]
        if home and len(home.members) < _MOST_FOLLOWED:
            # It may be an island itself, so the starts are placed before anything else.
            apart = [each for each in components.open if not each.members.isdisjoint(starts)] or [
                home
            ]
        apart = [piece for piece in apart if piece.followed < _MOST_FOLLOWED]
        # A batch costs some requests however small it is, so the last few pieces get more each.
        spare = self._cache.source.batch_size // (4 * len(apart) or 1)
        return sorted({i for p in apart for i in components.unread(p, max(p.followed, spare, 1))})

    def _kinds_of(self, ids: Ids, batches: int) -> Ids:
        draws = self._journal.draws[:batches]
        large = strata.large_from(draws)
        self._kinds += [strata.kinds_of(batch, large) for batch in draws[len(self._kinds) :]]
        kinds = np.concatenate(self._kinds[:batches])
        if len(kinds) == len(ids):
            return kinds
        first = np.unique(np.concatenate([batch.ids for batch in draws]), return_index=True)[1]
        return np.asarray(kinds[np.sort(first)])
