"""Drawing from a user's list. Its names take turns in one random order, the heavier ones sooner.

A name's turn is a uniform number over its size, which is its weight. Any beginning of that order is
a sample in proportion to the weights, so a run can stop anywhere and later phases keep the order.
"""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crawler.designs.draws.drawing import FrameSampler, Ids
from crawler.designs.draws.shown import FOR_TABLES, ShownReader
from crawler.fetching.cache import PageCache
from crawler.files.lists import OUT_OF_SCOPE, NameList
from crawler.files.names import property_name
from crawler.files.receipts import announce, shortened
from crawler.frames import Draws
from crawler.lists import MISSING, OUTSIDE, REDIRECTED, Directory, Found
from crawler.randomness import stream
from crawler.web.client import Http
from storage.errors import InputError
from storage.marks import AMOUNT, BROKEN, OF_THE_PAGE, PORTION, TURN
from storage.network import DRAWS, TABLES, TEXT
from storage.records import DRAWN, Pick
from storage.state import ListProgress, RunState

_MOST_IN_VAIN = 300  # names; if none of them is a page, the list is of another network
_LEAST_SIZE, _HEAVY = 0.1, 0.99  # of the mean weight, leaving out those above this quantile
_WHY = dict.fromkeys(BROKEN, MISSING) | dict.fromkeys(["out_of_scope", "not_html"], OUT_OF_SCOPE)

Outcomes = Sequence[Found | str]


async def open_lists(directory: Directory, state: RunState) -> list[NameList]:
    """Read the run's files, which must hold what they did when it began."""
    encoding, weight_by = state.settings.source_options.get("encoding"), directory.weight_by
    for path in directory.files:
        if state.listing and not path.is_file():
            raise InputError(f"This run draws its pages from {path}, which is gone. Put it back.")
    lists = await asyncio.to_thread(directory.read, encoding)
    digest, weights = " ".join(each.digest for each in lists), lists[0].weights
    if state.listing and state.listing.digest != digest:
        raise InputError(
            f"{' or '.join(map(str, directory.files))} has changed since this run began to draw"
            " from it. Put the earlier list back, or start a new run file."
        )
    if not state.listing:
        assert state.network
        receipts = [each.receipt.to_dict() for each in lists]
        state.network = replace(state.network, receipts=[*receipts, *state.network.receipts])
        # Without a floor, the lightest pages would be too rare for any count of pages.
        least = _LEAST_SIZE * weights[weights <= np.quantile(weights, _HEAVY)].mean()
        name = (property_name(weight_by) or "weights") if weight_by else ""
        state.listing = ListProgress(digest, len(weights), float(weights.sum()), name, float(least))
        for receipt in receipts:
            announce(receipt)
    return lists


class ListSampler(FrameSampler):
    """Looks the names up in their turn. A batch is those of one request.

    Its rows are the names that lead to a member, so several may be of one page.
    """

    keeps_order = True

    def __init__(
        self,
        cache: PageCache,
        directory: Directory,
        lists: Sequence[NameList],
        reader: ShownReader | None,
    ) -> None:
        super().__init__(cache)
        state = cache.journal.state
        assert state.listing
        self._directory, self._progress = directory, state.listing
        self._reader = reader if state.content.text else None
        self._names, *self._others = lists
        self._times = stream(self._seed, "list").random(len(self._names))
        self._times /= self._sizes(slice(None))
        self._order = np.argsort(self._times, kind="stable")
        self._turns = 0, np.empty((2, 0))  # of the distinct pages, as of so many batches

    @property
    def brings_text(self) -> bool:
        """Text comes with the names, unless earlier ones are still waiting for theirs."""
        return bool(self._reader) and self._all_have(TEXT)

    def turns(self, ids: Ids) -> tuple[Ids, Ids]:
        if self._turns[0] < len(self._batches):
            batches = [each for each in self._batches if len(each.ids)]
            drawn = np.concatenate([each.ids for each in batches])
            columns = [
                np.concatenate([each.properties[name] for each in batches])
                for name in (TURN, OF_THE_PAGE)
            ]
            self._turns = len(self._batches), np.array(columns)[:, np.unique(drawn, True)[1]]
        times, weights = self._turns[1][:, self.distinct.searchsorted(ids)]
        return times, np.maximum(weights, 1 / (self._progress.until or math.inf))

    def price_of_the_rest(self) -> float:
        return math.inf  # drawing on loses nothing, wherever it is cut off

    async def draw_up_to(self, batches: int) -> bool:
        web, progress, at_once = self._cache.web, self._progress, self._directory.at_once
        if not self._batches:
            await self._take_from_a_listing()
        while len(self._batches) < batches and not self.has_all:
            web.budget.require(1, DRAWS)
            # No more than the budget covers, or the quickest would take the last of it.
            covered = max(web.budget.left / self.requests_for(2), 1)
            count = int(min(batches - len(self._batches), web.concurrency, covered))
            places = self._order[progress.drawn : progress.drawn + count * at_once].tolist()
            await self._draw([places[at : at + at_once] for at in range(0, len(places), at_once)])
            if not self.count and (self.has_all or self._is_in_vain):
                raise InputError(self._why_empty())
        return len(self._batches) >= batches and not self.has_all

    async def _draw(self, pieces: list[list[int]]) -> None:
        """Side by side. They are recorded in order, as far as the first that failed."""
        with_text = self.brings_text
        are_cheap = self.spent <= (1 + FOR_TABLES) * len(self._batches) + 1
        more = {"with_text": with_text, "with_tables": are_cheap and self._all_have(TABLES)}
        asked = [Http(self._cache.web, DRAWS) for _ in pieces]
        looking = (
            self._look_up(piece, http, **more) for piece, http in zip(pieces, asked, strict=True)
        )
        answers = await asyncio.gather(*looking, return_exceptions=True)
        for places, http, outcomes in zip(pieces, asked, answers, strict=True):
            if isinstance(outcomes, BaseException):
                raise outcomes
            self._record(places, outcomes, len(places))
            http.forget()

    async def _look_up(self, places: list[int], http: Http, **more: bool) -> Outcomes:
        names = [self._names[place] for place in places]
        outcomes = await self._directory.look_up(names, http, **more)
        return [await self._read(name) for name in names] if outcomes is None else outcomes

    async def _read(self, key: str) -> Found | str:
        cache = self._cache
        await cache.need([index := cache.names.id_of(key)], DRAWS)
        if not (page := cache.pages[index]).live:
            return _WHY.get(page.status, page.status.replace("_", " "))
        end = cache.names.key_of(cache.identity(index))
        return Found(end, [str(end)], is_redirected=end != key)

    async def _take_from_a_listing(self) -> None:
        """Where the other subjects are few, their members are sought in the list instead."""
        http = Http(self._cache.web, DRAWS)
        if (members := await self._directory.members(len(self._names), http)) is None:
            return
        found = {}
        for each in members:
            own = self._names.places_of(each.names[:2])
            for place in self._names.places_of(each.names):
                found[place] = each._replace(is_redirected=place not in own)
        places = sorted(found, key=self._times.item)
        if others := len(self._names) - len(places):
            first = next(place for place in range(len(self._names)) if place not in found)
            self._note(OUTSIDE, first, others)
        self._record(places, [found[place] for place in places], len(self._names))
        http.forget()
        if not self.count:
            raise InputError(self._why_empty())

    def _record(self, places: list[int], outcomes: Outcomes, drawn: int) -> None:
        """`drawn` names are done with, of which these are all that could be members."""
        progress, weights, rows = self._progress, self._names.weights, []
        for place, outcome in zip(places, outcomes, strict=True):
            found = outcome if isinstance(outcome, str) else self._in_all_lists(outcome, place)
            if isinstance(found, str):
                weight = repr(weights.item(place))
                progress.lost[weight] = progress.lost.get(weight, 0) + 1
                self._note(found, place)
                continue
            if found.is_redirected:
                self._note(REDIRECTED, place)
            rows.append((found, {**found.properties, **self._marks(found, place)}))
        before, progress.drawn = progress.drawn, progress.drawn + drawn
        following = self._order[progress.drawn : progress.drawn + 1].tolist()
        progress.until = self._times.item(following[0]) if following else None
        columns = {name: [row[name] for _, row in rows] for name in (rows[0][1] if rows else ())}
        keys, titles = [each.key for each, _ in rows], [each.title or "" for each, _ in rows]
        ids = self._ids_of(keys)
        new = dict(zip(ids.tolist(), (each for each, _ in rows), strict=True))
        new = {index: new[index] for index in dict.fromkeys(ids[self._is_new(ids)].tolist())}
        share = progress.drawn / progress.names - before / progress.names
        self._add(Draws(keys, columns, titles=titles if any(titles) else None, share=share))
        self._keep(new)

    def _in_all_lists(self, found: Found, place: int) -> Found | str:
        names = [*found.names, self._names[place]]
        return found if all(each.places_of(names) for each in self._others) else OUTSIDE

    def _marks(self, found: Found, place: int) -> dict[str, Any]:
        """A page counts once, so the names that are known to lead to it share it by their sizes."""
        known, weights = sorted(self._names.places_of(found.names)), self._names.weights
        is_known = place in known
        portion = self._sizes([place])[0] / self._sizes(known).sum() if is_known else not known
        return {
            TURN: self._times.item(place),
            AMOUNT: weights.item(place),
            PORTION: float(portion),
            OF_THE_PAGE: float(weights[known if is_known else [*known, place]].sum()),
        }

    def _keep(self, new: dict[int, Found]) -> None:
        """What came with the names counts as chosen by its phase."""
        journal, stage = self._journal, self._journal.state.plan.stage
        if self._directory.reads_pages:
            journal.add_picks([Pick(index, stage, DRAWN) for index in new])
        for index, found in new.items():
            if self._reader and found.text:
                self._reader.keep(index, found.text, found.tables)
                journal.add_chosen(TEXT, [index])
                journal.add_chosen(TABLES, [index] if found.tables else [])

    def _note(self, outcome: str, place: int, count: int = 1) -> None:
        outcomes = self._progress.outcomes
        before, example = outcomes.get(outcome) or (0, shortened(self._names[place]))
        outcomes[outcome] = before + count, example

    def _sizes(self, places: list[int] | slice) -> np.ndarray[Any, Any]:
        return np.maximum(self._names.weights[places], self._progress.least_size)

    def _all_have(self, phase: str) -> bool:
        return len(self._journal.chosen.get(phase, ())) == len(self.distinct)

    @property
    def _is_in_vain(self) -> bool:
        progress = self._progress
        return progress.drawn >= _MOST_IN_VAIN and OUTSIDE not in progress.outcomes

    def _why_empty(self) -> str:
        progress = self._progress
        reasons = (f"{n:,} {why}, such as {name!r}" for why, (n, name) in progress.outcomes.items())
        return (
            f"None of the {progress.drawn:,} names that were tried from {self._names.receipt.file}"
            f" is a page to count: {'; '.join(reasons)}. Check that the list is of this network."
        )
