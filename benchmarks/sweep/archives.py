"""Wikis with text and history. Each text comes with its true measures, so none is parsed."""

from dataclasses import replace

import numpy as np

from crawler.sources.mediawiki.archive import WikiArchive
from crawler.sources.mediawiki.facts import MEASURES
from storage.texts import Revision

DATES, NOW = ("2013-01-01", "2016-01-01", "2019-01-01", "2020-01-01"), "now"
WORD = "football"
SHOWN_COUNTS = ("references", "footnotes", "files", "categories", "external_links")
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
    state.setdefault("footnotes", state["references"])
    for name in SHOWN_COUNTS:
        state.setdefault(f"shown_{name}", state[name])
    counted = (*_MARKS, "footnotes", *(f"shown_{name}" for name in SHOWN_COUNTS))
    return {name: state[name] for name in ("exists", "revision", "bytes", "redirect", *counted)}


def dated_facts(states, disambiguation):
    """As `2016-01-01/words`. What is counted in a text is missing for a redirect.

    Under `today/` are the pages as the wiki shows them, and under any date their wikitext.
    """
    found, now = {}, states[NOW]
    shown = now | {name: now[f"shown_{name}"] for name in SHOWN_COUNTS}
    for date, state in (states | {"today": shown}).items():
        state = state | {
            "no_references": np.where(disambiguation, np.nan, state["references"] == 0)
        }
        for name, values in state.items():
            is_of_text = name in (*_MARKS, "footnotes", "no_references")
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
        texts = self._pages.wiki.texts
        called = texts.templates(page) if texts.template_sources else []
        measures |= {"template_names": called, "category_names": []}
        measures["sure_references"] = measures["references"]
        return Revision(WORD if state[WORD][page] else "other", None, revision.id, measures)

    async def tables(self, pages, http):
        found = await super().tables(pages, http)
        return [(text, self._shown(p, own)) for p, (text, own) in zip(pages, found, strict=True)]

    async def rendered(self, page, title, http):
        return self._shown(page, await super().rendered(page, title, http))

    def _shown(self, page, found):
        now = self._states[NOW]
        true = {n: now[f"shown_{n}"].item(page) for n in SHOWN_COUNTS if n in found.measures}
        return replace(found, measures=found.measures | true)
