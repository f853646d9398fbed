"""What is particular to a wiki: articles and redirects, wikitext, and history."""

import fnmatch
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from crawler.files.names import tidy
from crawler.patterns import UserPattern
from crawler.sources.base import OF_HISTORY
from crawler.sources.mediawiki.facts import (
    ALWAYS,
    DISAMBIGUATION,
    FACTS,
    MEASURES,
    NO_REFERENCES,
    REDIRECT,
    WORDS,
    of_articles,
)
from crawler.sources.mediawiki.titles import name_a_flag, title_in
from crawler.sources.site.citing import Cited
from crawler.wikitext import WikiNames, prose
from crawler.wikitext.names import key_of
from inference.arrays import Array
from inference.units import Units
from storage.network import BYTES, DEPTH, TABLES, TEXT, Property, Unit
from walkcensus.cautions import Caution
from walkcensus.networks.profile import Profile
from walkcensus.questions import (
    ALL_PAGES,
    FRACTION,
    MEAN,
    OUTSIDE_SHARE,
    SHARE,
    SIZE,
    SIZE_OF_A_PART,
    TOTAL,
    Derived,
    Question,
)
from walkcensus.run import Run


def _is_redirect(units: Units) -> Array:
    return units.values_of(REDIRECT.name)


def _is_article(units: Units) -> Array:
    return 1 - _is_redirect(units)


def _bytes_of_articles(units: Units) -> Array:
    return np.asarray(_is_article(units) * units.values_of(BYTES.name))


def _of_size(name: str, unless: str = "") -> Derived:
    uses = (REDIRECT.name, BYTES.name)
    return Derived(name, unit=Unit.BYTES, unless=unless, uses=uses, values=_bytes_of_articles)


_REDIRECT = Derived(REDIRECT.name, REDIRECT.label, uses=(REDIRECT.name,), values=_is_redirect)
_ARTICLE = Derived("article", uses=(REDIRECT.name,), values=_is_article)

ARTICLES = Question(TOTAL, _ARTICLE, "articles", "Articles{joined}", Unit.COUNT)
REDIRECTS = Question(TOTAL, _REDIRECT, "redirects", "Redirects{joined}", Unit.COUNT)
ALL_ARTICLES = Question(TOTAL, _ARTICLE, "all_articles", "Articles", Unit.COUNT)
ALL_REDIRECTS = Question(TOTAL, _REDIRECT, "all_redirects", "Redirects", Unit.COUNT)
REDIRECT_FRACTION = Question(FRACTION, _REDIRECT)
ARTICLE_BYTES = Question(TOTAL, _of_size("article_bytes"), "article_bytes", "Size of all articles")
MEAN_ARTICLE_BYTES = Question(
    MEAN, _of_size("article_bytes"), own_label="Size of all articles ÷ pages, redirects included"
)
MEAN_ARTICLE_SIZE = Question(
    MEAN, _of_size("article_size", REDIRECT.name), own_label="Mean size of an article"
)
DISAMBIGUATION_OF_ARTICLES = Question(
    FRACTION,
    Derived(
        DISAMBIGUATION.name,
        "Disambiguation pages, of articles",
        unless=REDIRECT.name,
        uses=(DISAMBIGUATION.name, REDIRECT.name),
        values=lambda units: units.values_of(DISAMBIGUATION.name),
    ),
    "article_disambiguation_fraction",
)
NO_REFERENCES_FRACTION = Question(FRACTION, NO_REFERENCES)

# In a series: the figures shown before the user's questions, and those shown after them.
SERIES_FIRST = (ARTICLES, ARTICLE_BYTES)
SERIES_LAST = (MEAN_ARTICLE_SIZE, NO_REFERENCES_FRACTION)
# These cannot change among the pages that were articles at both dates.
SAME_AMONG_ARTICLES = (SIZE, SIZE_OF_A_PART, SHARE, ARTICLES, REDIRECTS, REDIRECT_FRACTION)


class WikiProfile(Profile):
    minor_flag = REDIRECT.name
    lists_only_live_nodes = True
    reports_lag = True
    titles_are_normal = True
    text_costs_requests = True
    has_history = True
    text_options = ("match", "template", "commonest", "categories", "select")
    renders_apart = True
    citing_phase = TABLES
    measures = (*MEASURES, NO_REFERENCES)
    key_prefix = "page id "
    text_noun = "wikitext"
    text_note = (
        "Figures about text are of articles, without redirects. The share with no reference leaves"
        " out disambiguation pages too."
    )
    first = (
        *(ALL_ARTICLES, ALL_REDIRECTS, ALL_PAGES, SIZE, SHARE, OUTSIDE_SHARE, ARTICLES, REDIRECTS),
        *(REDIRECT_FRACTION, DISAMBIGUATION_OF_ARTICLES, DISAMBIGUATION),
        *(MEAN_ARTICLE_SIZE, BYTES, MEAN_ARTICLE_BYTES),
        *(ARTICLE_BYTES, NO_REFERENCES, *MEASURES),
    )
    said_by: ClassVar = {
        **Profile.said_by,
        ARTICLES: [ALL_ARTICLES],
        REDIRECTS: [ALL_REDIRECTS],
        REDIRECT_FRACTION: [ALL_REDIRECTS],
        ALL_PAGES: [ALL_ARTICLES],
        BYTES: [MEAN_ARTICLE_SIZE],
        MEAN_ARTICLE_BYTES: [SIZE],
        ARTICLE_BYTES: [WORDS],
        DISAMBIGUATION: [DISAMBIGUATION_OF_ARTICLES],
    }
    shown_at_zero = (*Profile.shown_at_zero, NO_REFERENCES)
    for_all_nodes: ClassVar = {SIZE: ALL_PAGES, ARTICLES: ALL_ARTICLES, REDIRECTS: ALL_REDIRECTS}

    @property
    def words(self) -> dict[str, str]:
        return super().words | {"articles": "articles", "Articles": "Articles"}

    def questions(self, units: Units) -> list[Question]:
        promised = [] if len(units) else [Question(FRACTION, DISAMBIGUATION), Question(MEAN, BYTES)]
        sizes = [MEAN_ARTICLE_BYTES, MEAN_ARTICLE_SIZE]
        shares = [REDIRECT_FRACTION]
        if DISAMBIGUATION.name in units.property_names:  # it is not known for the past
            shares.append(DISAMBIGUATION_OF_ARTICLES)
        return [*promised, *shares, *sizes, ARTICLES, REDIRECTS, ARTICLE_BYTES]

    def unknown(self, units: Units) -> set[str]:
        """Without the extension that marks them, no page has the flag, which is not 0%."""
        if not len(units):
            return {DISAMBIGUATION.name, BYTES.name}
        is_marked = (units.values_of(DISAMBIGUATION.name) == 1).any()
        return set() if self.network.marks_disambiguation or is_marked else {DISAMBIGUATION.name}

    def notes_on(self, units: Units) -> Iterator[Caution]:
        if len(units) and self.unknown(units):
            yield Caution(
                "no_disambiguation_data",
                "This wiki marks no disambiguation pages (it lacks the Disambiguator extension), so"
                " their share is unknown, not 0%.",
            )

    def cited(self, run: Run, ids: Array) -> Iterator[tuple[int, Cited]]:
        for stored in run.contents.texts(ids.tolist(), kind=TABLES):
            if measures := stored.measures:
                yield stored.page, Cited(measures["external_urls"])

    def readable(self, text: str) -> str:
        return prose(text, self._names).strip()

    def measured(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        return {**stored, NO_REFERENCES.name: not stored["references"]}

    def read_with_text(self, run: Run) -> list[Property]:
        named = run.settings.source_options.get("facts", ())
        asked = (fact.property for name, fact in FACTS.items() if name in named)
        return [each for each in asked if each.phase == TEXT]

    def categories_asked(self, given: Sequence[str]) -> dict[str, str]:
        flags: dict[str, str] = {}
        for written in map(title_in, given):
            prefix, colon, rest = written.partition(":")
            name = rest if colon and key_of(prefix) in self._names.category else written
            name_a_flag(flags, f":{self._names.title(name)}", "in")
        # One that the crawl recorded is known of every page.
        return {n: title[1:] for title, n in flags.items() if n not in self.network.facts}

    def template_test(self, glob: str) -> Callable[[str], bool]:
        """A test of a template's name, in any case. A bar parts several globs.

        >>> from storage.network import Network
        >>> test = WikiProfile(Network("")).template_test("Template:infobox_*|Taxobox")
        >>> test("Infobox river"), test("Taxobox"), test("Infobox")
        (True, True, False)
        """
        globs = (self._names.template_called(each) or each for each in glob.split("|"))
        either = "|".join(map(fnmatch.translate, globs))
        pattern = UserPattern(f"(?i)^(?:{either})", "--template", glob)
        return cache(lambda name: bool(pattern.search_name(name)))

    def way_to_text(self, run: Run) -> str:
        return f"Read it with {run.resuming_with('--text')}"

    def plain_name(self, name: str) -> str:
        return tidy(title_in(name))

    def _own_properties(self) -> Iterable[Property]:
        labels = self.network.fact_labels
        chosen = (of_articles(name, labels.get(name, "")) for name in self.network.facts)
        facts = (fact.property for fact in (*ALWAYS, *FACTS.values()))
        return (*chosen, *facts, *self.measures, *OF_HISTORY, DEPTH)

    @cached_property
    def _names(self) -> WikiNames:
        return WikiNames(**self.network.wiki_names)
