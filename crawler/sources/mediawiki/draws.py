"""Random pages: from the wiki's random list if it can be trusted, else from random ids."""

from typing import Any

import numpy as np

from crawler.notices import notices
from crawler.sources.base import Draws
from crawler.sources.mediawiki import random_list
from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, listed
from crawler.sources.mediawiki.pages import Recorder, WikiPage, absorb_into
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY, summable
from crawler.sources.mediawiki.random_ids import id_bound, shuffled_id
from crawler.sources.mediawiki.random_list import Cursor, Run

Place = dict[str, Any]  # where the draws have got to, as it is stored
Drawn = tuple[Draws | None, Place]
_ENDED: Place = {"ended": True}


class Drawer:
    """One draw. It changes nothing, so that work which is cut short can simply be done again."""

    def __init__(self, api: Api, recorder: Recorder, random: np.random.Generator) -> None:
        self._api, self._recorder, self._random = api, recorder, random

    async def first(self, articles: int) -> Drawn:
        """`articles` is the wiki's own count, and only decides whether a short list is checked."""
        run = await random_list.next_run(self._api, self._recorder, Cursor.anywhere(self._random))
        if run:
            is_small = run.then is None and articles <= len(run.pages) < ROWS_PER_REPLY
            if is_small or await random_list.random_ids_agree(self._api, run, self._random):
                return self._after(run, 0)
        why = "disagrees with its page ids" if run else "is missing or of an unknown form"
        bound = await id_bound(self._api)
        outcome = "random ids are used, which takes longer" if bound else "no pages are drawn"
        notices.warning(f"The wiki's list of random pages {why}, so {outcome}.")
        if bound is None:
            return None, _ENDED
        return await self._by_ids(bound, int(self._random.integers(2**53)), 0)

    async def following(self, place: Place) -> Drawn:
        if "cursor" in place:
            return await self._by_list(Cursor(*place["cursor"]), place["drawn"])
        return await self._by_ids(**place) if "bound" in place else (None, _ENDED)

    async def _by_list(self, cursor: Cursor, drawn: int) -> Drawn:
        run = await random_list.next_run(self._api, self._recorder, cursor)
        if run is None or random_list.ends_too_soon(run, drawn):
            # Ids cannot take over now: they would repeat pages.
            notices.warning("The wiki's list of random pages broke off, so no more are drawn.")
            return None, _ENDED
        return self._after(run, drawn)

    async def _by_ids(self, bound: int, key: int, tried: int) -> Drawn:
        end = min(tried + IDS_PER_REQUEST, bound)
        ids = [shuffled_id(place, bound, key) for place in range(tried, end)]
        pages: dict[int, WikiPage] = {}
        async for answer in self._api.chain({"pageids": listed(ids), **self._recorder.params()}):
            absorb_into(pages, self._api.nodes_in(answer))
        draws = self._shuffled(pages, summable(end / bound) - summable(tried / bound))
        return draws, {"bound": bound, "key": key, "tried": end} if end < bound else _ENDED

    def _after(self, run: Run, drawn: int) -> Drawn:
        place = run.then and {"cursor": list(run.then), "drawn": drawn + len(run.pages)}
        return self._shuffled(run.pages, run.share), place or _ENDED

    def _shuffled(self, pages: dict[int, WikiPage], share: float) -> Draws:
        """A reply is in the order of ids, which is that of age."""
        order = self._random.permutation(sorted(pages)).tolist()
        return self._recorder.draws([pages[index] for index in order], share)
