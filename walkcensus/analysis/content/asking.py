"""The default measures and the user's questions, put to one stored text after another."""

import fnmatch
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from crawler.isolation import isolated
from crawler.patterns import SlowPatternError, UserPattern
from crawler.sources.mediawiki.facts import FACTS
from crawler.sources.site.selecting import Selection, selected
from crawler.wikitext.measures import COUNTS
from crawler.wikitext.names import Names
from storage.errors import OverLimitError
from storage.texts import TOO_SLOW
from walkcensus.analysis.content.plain import visible_text
from walkcensus.analysis.contents import Text
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.options.text import COUNT, match_pattern

NO_REFERENCES = "no_references"
MEASURES = COUNTS | {NO_REFERENCES: "no <ref> tag; an empty <references /> is none"}
_AROUND = 40  # characters, in an example
_MOST_SLOW, _MOST_SLOW_SHARE = 10, 0.05  # a pattern that is slow more often is given up


class Pattern:
    """Raises SlowPatternError where it takes too long."""

    def __init__(self, written: str) -> None:
        self.is_count, self._compiled = written.startswith(COUNT), match_pattern(written)
        self._tried = self._slow = 0

    def answer(self, text: str) -> int | bool:
        if self._slow > _MOST_SLOW + _MOST_SLOW_SHARE * self._tried:
            raise SlowPatternError
        self._tried += 1
        try:
            if self.is_count:
                return self._compiled.count(text)
            return self.first(text) is not None
        except SlowPatternError:
            self._slow += 1
            raise

    def first(self, text: str) -> Any:
        return self._compiled.search(text)


def template_test(glob: str, names: Names) -> Callable[[str], bool]:
    """For a template's name, in any case. A bar parts several globs.

    >>> test = template_test("Template:infobox_*|Taxobox", Names())
    >>> test("Infobox river"), test("Taxobox"), test("Infobox")
    (True, True, False)
    """
    globs = (names.template_called(each) or each for each in glob.split("|"))
    pattern = UserPattern(f"(?i)^(?:{'|'.join(map(fnmatch.translate, globs))})", "--template", glob)
    return cache(lambda name: bool(pattern.search_name(name)))


def _in_context(text: str, start: int, end: int) -> str:
    """
    >>> _in_context("one\\ntwo three", 4, 7)
    'one «two» three'
    """
    first, last, found = max(start - _AROUND, 0), end + _AROUND, text[start:end]
    found = found if len(found) <= 2 * _AROUND else f"{found[:_AROUND]}…{found[-_AROUND:]}"
    shown = " ".join(f"{text[first:start]}«{found}»{text[end:last]}".split())
    return "…" * (first > 0) + shown + "…" * (last < len(text))


class Asker:
    """`names` are the properties that it gives. The user's own replace measures of that name."""

    def __init__(self, run: Run, asked: Questions) -> None:
        self._is_html, words = run.network.kind == "site", Names(**run.network.wiki_names)
        self.patterns = {name: Pattern(each) for name, each in asked.match.items()}
        self.templates = {name: template_test(each, words) for name, each in asked.template.items()}
        self._selections = {name: Selection(each) for name, each in asked.select.items()}
        named = () if asked.past else run.settings.source_options.get("facts", ())
        facts = [fact.property for n, fact in FACTS.items() if n in named and fact.costs_requests]
        measures = MEASURES if run.network.kind == "mediawiki" else ()
        self.names = list(dict.fromkeys([*asked.of_text, *measures, *facts]))
        self.gives_text = bool(asked.select or facts)
        self.flags = {NO_REFERENCES, *asked.template, *asked.match} - {
            name for name, each in self.patterns.items() if each.is_count
        }

    def searched(self, text: str) -> str | None:
        """What patterns are sought in; None if the page cannot be parsed."""
        return visible_text(text) if self._is_html else text

    def evidence(self, stored: Text, names: Collection[str]) -> str:
        """What one of these properties found in a page."""
        for name, pattern in self.patterns.items():
            with suppress(SlowPatternError):
                text = name in names and self.searched(stored.text or "")
                if text and (found := pattern.first(text)):
                    return _in_context(found.string, *found.span())
        called = (stored.measures or {}).get("template_names", ())
        tests = [test for name, test in self.templates.items() if name in names]
        return " ".join(f"{{{{{each}}}}}" for each in called if any(test(each) for test in tests))

    def answers(self, stored: Text) -> tuple[Sequence[Any], str | None]:
        """A value or None for each of `names`, and why any is missing."""
        found, gap = self._of_measures(stored.measures), stored.gap
        text = stored.text if self.patterns or self._selections else None
        if text is not None and self._selections:
            try:
                found |= isolated("A stored page", selected, text, self._selections)
            except OverLimitError:
                gap = TOO_SLOW
        if text is not None and self.patterns and (text := self.searched(text)) is None:
            gap = TOO_SLOW
        if text is not None:
            for name, pattern in self.patterns.items():
                try:
                    found[name] = pattern.answer(text)
                except SlowPatternError:
                    found[name], gap = None, TOO_SLOW
        return list(map(found.get, self.names)), gap

    def _of_measures(self, measures: Mapping[str, Any] | None) -> dict[str, Any]:
        if not measures:
            return {}
        found = {**measures, NO_REFERENCES: not measures["references"]}
        for name, test in self.templates.items():
            found[name] = any(map(test, measures["template_names"]))
        return found
