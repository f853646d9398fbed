"""Wikis with text and history. Each text comes with its true measures, so none is parsed."""

import numpy as np

from crawler.sources.mediawiki.archive import WikiArchive
from crawler.sources.mediawiki.facts import MEASURES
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


class KnownArchive(WikiArchive):
    def __init__(self, pages, states, *arguments):
        super().__init__(*arguments)
        self._pages, self._states = pages, states

    async def _with_measures(self, revision):
        page, number = self._pages.revision_with_id(str(revision.id))
        state = next(
            each
            for each in self._states.values()
            if each["exists"][page] and each["revision"][page] == number
        )
        names = [*(each.name for each in MEASURES), "redirect"]
        measures = {name: state[name].item(page) for name in names}
        measures |= {"template_names": [], "category_names": []}
        return Revision(WORD if state[WORD][page] else "other", None, revision.id, measures)
