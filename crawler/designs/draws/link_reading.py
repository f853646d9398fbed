"""Reading the links of some drawn nodes, and following them until their components are known."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from crawler.designs.draws.drawing import FEWEST_ARCS, FrameSampler, Ids
from crawler.fetching.cache import PageCache
from crawler.randomness import stream
from storage.records import (
    DRAWN,
    FOLLOWED,
    HUB,
    LARGE,
    ORDINARY,
    REDIRECT,
    UNLISTED,
    PageRecord,
    Pick,
    kinds_of,
    large_from,
)
from storage.state import Starts


@dataclass(eq=False)
class Piece:
    """Nodes that are known to be joined: some that were read, and all that those list."""

    members: set[int]
    read: list[PageRecord] = field(default_factory=list)
    has_cut_hub: bool = False
    followed: int = 0  # pages read only to place it

    def absorb(self, other: "Piece") -> None:
        self.members |= other.members
        self.read += other.read
        self.has_cut_hub |= other.has_cut_hub
        self.followed += other.followed


class Components:
    """The connected pieces that the pages read so far make, kept up as more are read."""

    def __init__(self) -> None:
        self.open: list[Piece] = []  # those that may go on beyond what was read
        self._closed: dict[int, Piece] = {}  # by member
        self._read: set[int] = set()

    @property
    def in_closed_pieces(self) -> Collection[int]:
        return self._closed.keys()

    def add(self, pages: Iterable[PageRecord], *, followed: bool = False) -> None:
        # Nearly every page joins the largest piece. Only the others need looking up by member.
        largest = max(self.open, key=lambda each: len(each.members), default=Piece(set()))
        piece_of = {
            node: each for each in self.open if each is not largest for node in each.members
        }
        for page in (each for each in pages if each.id not in self._read):
            self._read.add(page.id)
            if not page.live:
                continue
            members = {page.id, *page.linked_ids()}
            piece = Piece(members, [page], page.status == HUB, int(followed))
            if not largest.members.isdisjoint(members):
                largest.absorb(piece)
                continue
            touching = dict.fromkeys(piece_of[node] for node in members & piece_of.keys())
            kept, *others = sorted([piece, *touching], key=lambda each: -len(each.members))
            for other in others:
                kept.absorb(other)
            for each in {piece, *others}:
                piece_of.update(dict.fromkeys(each.members, kept))
        self.open = [largest] if largest.members else []
        for piece in dict.fromkeys(piece_of.values()):
            if largest.members.isdisjoint(piece.members):
                self.open.append(piece)
            else:
                largest.absorb(piece)
        for piece in [each for each in self.open if self._is_closed(each)]:
            self.open.remove(piece)
            self._closed.update(dict.fromkeys(piece.members, piece))

    def home(self, starts: Iterable[int]) -> Piece | None:
        """The largest piece with a start in it. One that is closed counts only if all are."""
        pieces = [each for each in self.open if not each.members.isdisjoint(starts)]
        pieces = pieces or [self._closed[start] for start in starts if start in self._closed]
        return max(pieces, key=lambda each: (len(each.members), _first_read(each)), default=None)

    def unread(self, piece: Piece, most: int) -> list[int]:
        """A piece's unread nodes, first those of its best linked page, which lead furthest."""
        found: dict[int, None] = {}
        for page in sorted(piece.read, key=lambda page: (-page.length, page.id)):
            links = page.linked_ids()
            found |= dict.fromkeys(link for link in links if link not in self._read)
            if len(found) >= most:
                break
        return list(found)[:most]

    def _is_closed(self, piece: Piece) -> bool:
        return not piece.has_cut_hub and piece.members <= self._read


def _first_read(piece: Piece) -> int:
    """The lowest id that was read in a piece, which breaks ties in a way that a restart repeats."""
    return min(page.id for page in piece.read)


PURPOSE = "links of draws"
_SHARES = {LARGE: 0.14, REDIRECT: 0.42, ORDINARY: 0.44}
_MOST_FOLLOWED = 64  # for one piece; if that does not place it, it stays in doubt


class LinkReader:
    """Reads the links of a subsample of the draws.

    The draws of the lowest ranks are read, which are a random sample of them.

    Redirects and large pages are read more often than their numbers would have it. Redirects have a
    share outside the start's component of their own, and large pages hold much of every total.
    """

    def __init__(self, cache: PageCache, drawing: FrameSampler) -> None:
        self._cache, self._drawing = cache, drawing
        self._journal = journal = cache.journal
        self._kinds: list[Ids] = []  # for each batch
        # A stage that was under way is done again, whatever it had recorded.
        stage = journal.state.plan.stage
        done = [p for p in journal.picks if p.stage < stage and p.role != UNLISTED]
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
        """About `count` draws to read next, with all that were `peeked` at and so paid for."""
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
        chosen = sorted(sorted(due)[:count], key=lambda each: each[1] == REDIRECT)
        return list(dict.fromkeys([*(index for *_, index in chosen), *peeked]))

    async def peek(self, count: int) -> None:
        """Read the first few without placing them, to price the rest and to start the walk."""
        await self._cache.need(self._peeked(count), PURPOSE, together=True)

    async def extend(self, count: int, stage: int, batches: int) -> None:
        """Read and place `count` more draws.

        They are recorded together, so that those hard to place are not left out.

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
        """The walkers' starts, drawn by degree: nearly where a settled walk would be."""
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
        large = large_from(draws)
        self._kinds += [kinds_of(batch, large) for batch in draws[len(self._kinds) :]]
        kinds = np.concatenate(self._kinds[:batches])
        if len(kinds) == len(ids):
            return kinds
        first = np.unique(np.concatenate([batch.ids for batch in draws]), return_index=True)[1]
        return np.asarray(kinds[np.sort(first)])
