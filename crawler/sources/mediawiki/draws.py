"""Random pages: from the wiki's random list if it can be trusted, else from random ids."""

from dataclasses import replace
from typing import Any

import numpy as np

from crawler.notices import notices
from crawler.sources.base import Draws
from crawler.sources.mediawiki import listing, random_list
from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, listed
from crawler.sources.mediawiki.pages import Recorder, WikiPage, absorb_into
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY, share_of, summable
from crawler.sources.mediawiki.random_ids import id_bound, shuffled_id
from crawler.sources.mediawiki.random_list import Cursor, Run
from storage.arcs import Arc

Place = dict[str, Any]  # where the draws have got to, as it is stored
Drawn = tuple[Draws | None, Place]
_ENDED: Place = {"ended": True}
_WITHIN_THE_BOUND = 1 - 2**-20  # the bound is a guess, so trying every id is still no listing


class Drawer:
    """One draw. It changes nothing, so that work which is cut short can simply be done again."""

    def __init__(self, api: Api, recorder: Recorder, random: np.random.Generator) -> None:
        self._api, self._recorder, self._random = api, recorder, random

    async def first(self, articles: int) -> Drawn:
        """`articles` is the wiki's own count, and only decides whether a short list is checked."""
        run = await random_list.first_run(self._api, self._recorder, self._random)
        if run:
            is_small = run.arc.end > 1 and articles <= len(run.pages) < ROWS_PER_REPLY
            if is_small or await random_list.random_ids_agree(self._api, run, self._random):
                # The rest are asked for by their arcs.
                return self._of(run), _ENDED | listing.outline(
                    run.pages.values(), share_of(run.arc)
                )
        why = "disagrees with its page ids" if run else "is missing or of an unknown form"
        bound = await id_bound(self._api)
        outcome = "random ids are used, which takes longer" if bound else "no pages are drawn"
        notices.warning(f"The wiki's list of random pages {why}, so {outcome}.")
        if bound is None:
            return None, _ENDED
        return await self._by_ids(bound, int(self._random.integers(2**53)), 0)

    async def following(self, place: Place) -> Drawn:
        if "cursor" in place:  # a run of format 2, which read one long arc
            cursor = Cursor(*place["cursor"])
            return await self.on(Arc(cursor.next, cursor.origin if cursor.wrapped else 1)), _ENDED
        return await self._by_ids(**place) if "bound" in place else (None, _ENDED)

    async def on(self, arc: Arc) -> Draws | None:
        run = await random_list.run_on(self._api, self._recorder, arc)
        if run is None:
            # Ids cannot take over now: they would repeat pages.
            notices.warning("The wiki's list of random pages broke off, so no more are drawn.")
        return run and self._of(run)

    async def _by_ids(self, bound: int, key: int, tried: int) -> Drawn:
        end = min(tried + IDS_PER_REQUEST, bound)
        ids = [shuffled_id(place, bound, key) for place in range(tried, end)]
        pages: dict[int, WikiPage] = {}
        async for answer in self._api.chain({"pageids": listed(ids), **self._recorder.params()}):
            absorb_into(pages, self._api.nodes_in(answer))
        before, after = (summable(each / bound * _WITHIN_THE_BOUND) for each in (tried, end))
        draws = self._shuffled(pages, after - before)
        return draws, {"bound": bound, "key": key, "tried": end} if end < bound else _ENDED

    def _of(self, run: Run) -> Draws:
        return replace(self._shuffled(run.pages, share_of(run.arc)), arc=run.arc)

    def _shuffled(self, pages: dict[int, WikiPage], share: float) -> Draws:
        """A reply is in the order of ids, which is that of age."""
        order = self._random.permutation(sorted(pages)).tolist()
        return self._recorder.draws([pages[index] for index in order], share)
