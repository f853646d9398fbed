"""Wikis with text and history. Each text comes with its true measures, so none is parsed."""

import numpy as np

from crawler.sources.archive import MOST_REQUESTS_TO_LIST, Archive
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY
from crawler.wikitext.measures import MEASURES
from storage.histories import History
from storage.texts import Revision

DATES, NOW = ("2013-01-01", "2016-01-01", "2019-01-01", "2020-01-01"), "now"
WORD = "football"
# For real texts, which come without counts. `WORD` stands for a country that some articles name.
_MARKS = {
    "words": " ",
    "references": "<ref",
    "sections": "\n==",
    "files": "|thumb",
    "templates": "{{",
    "categories": "[[Kategorii:",
    "external_links": "://",
    WORD: "Suomenma",
}


def state_at(texts, date):
    date = None if date == NOW else date
    state = texts.truth(date)
    for name, mark in _MARKS.items():
        if name not in state:
            state[name] = texts.measured(lambda text, mark=mark: text.count(mark), date)
    state[WORD] = state[WORD] > 0
    return {name: state[name] for name in ("exists", "revision", "bytes", "redirect", *_MARKS)}


def dated_facts(states):
    """As `2016-01-01/words`. What is counted in a text is missing for a redirect."""
    found = {}
    for date, state in states.items():
        state = state | {"no_references": state["references"] == 0}
        for name, values in state.items():
            is_of_text = name in (*_MARKS, "no_references")
            found[f"{date}/{name}"] = (
                np.where(state["redirect"], np.nan, values) if is_of_text else values
            )
    return found


class KnownArchive(Archive):
    def __init__(self, texts):
        self.names, self._texts, self._count = {}, texts, len(texts.edits)
        self.states = {date: state_at(texts, date) for date in (*DATES, NOW)}

    async def open(self, http, *, with_pages):
        return self

    async def texts(self, pages, http):
        latest = self.states[NOW]["revision"]
        return await self.revisions([self._id(page, latest[page]) for page in pages], http)

    async def revisions(self, ids, http):
        http.charge()
        return list(map(self._revision, ids))

    async def history(self, page, http):
        listed = self._texts.history(page)
        http.charge(min(len(listed) // ROWS_PER_REPLY + 1, MOST_REQUESTS_TO_LIST))
        entries = [(self._id(page, at), each.time, each.size) for at, each in enumerate(listed)]
        return History.of(page, entries[::-1], len({each.user for each in listed}))

    async def revision_at(self, page, date, http):
        raise AssertionError("every history is listed whole")

    def _id(self, page, number):
        return int(number) * self._count + page + 1

    def _revision(self, revision):
        number, page = divmod(revision - 1, self._count)
        state = next(
            each
            for each in self.states.values()
            if each["exists"][page] and each["revision"][page] == number
        )
        measures = {
            name: state[name].item(page) for name in (*(each.name for each in MEASURES), "redirect")
        }
        measures |= {"template_names": [], "category_names": []}
        return Revision(WORD if state[WORD][page] else "other", None, revision, measures)
