"""Plain names for the keys of estimates, and which of them a reader came for."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property

from inference.intervals import Estimate
from inference.sample import is_flag
from storage.phases import TEXT
from walkcensus.analysis.catalogue import estimate_name
from walkcensus.analysis.findings import Findings
from walkcensus.reporting.quantity import Quantity, Unit

# In the order in which they are shown.
_NAMES = {
    "all_articles": "Articles",
    "all_redirects": "Redirects",
    "all_pages": "All {nouns}",
    "size": "{Nouns}{joined}",
    "share": "Share of all {nouns}",
    "outside_share": "Share not joined to the start",
    "articles": "Articles{joined}",
    "redirects": "Redirects{joined}",
    "redirect_fraction": "Redirects, as a share",
    "disambiguation_fraction": "Disambiguation pages",
    "mean_article_size": "Mean size of an article",
    "mean_bytes": "Mean size of a {page}",
    "mean_article_bytes": "Size of all articles ÷ pages, redirects included",
    "article_bytes": "Size of all articles",
    "no_references_fraction": "Articles with no reference",
    "mean_words": "Words per {article}",
    "mean_references": "References per {article}",
    "mean_sections": "Sections per {article}",
    "mean_files": "Files per {article}",
    "mean_templates": "Templates per {article}",
    "mean_categories": "Categories per {article}",
    "mean_external_links": "External links per {article}",
    "mean_degree": "Neighbours per {noun}",
    "mean_mutual_degree": "Mutual links per {noun}",
    "edges": "Linked pairs",
    "broken_link_share": "Links that are broken",
    "redirect_share": "Addresses that redirect",
    "error_share": "Addresses that give an error",
    "noindex_fraction": "Pages marked noindex",
    "listed_dead_share": "Listed addresses that are dead",
    "listed_duplicate_share": "Listed addresses that are duplicates",
    "unlisted": "{Nouns} reached but not listed",
    "mean_clustering": "Mean clustering coefficient",
    "mean_neighbour_degree": "Mean degree of the neighbours",
    "mean_strength": "Mean total weight of links",
    "mean_square_degree": "Mean of the squared degree",
    "epidemic_threshold": "Epidemic threshold",
    "degree_exponent": "Exponent of the degree tail",
}
_FACTS = {
    "wikidata_item_fraction": "Articles with a Wikidata item",
    "lead_image_fraction": "Articles with a lead image",
    "coordinates_fraction": "Articles with coordinates",
    "protected_fraction": "Protected articles",
    "talk_page_fraction": "Articles with a talk page",
    "mean_language_links": "Language links per article",
}
_DIRECTED = {"mean_degree": "Links from a {noun}", "edges": "Links"}
_COUNTS = re.compile(r"(all_)?(articles|redirects|pages)|size|edges|unlisted")
_SIZES = re.compile(r"((mean|total|p[\d.]+)_)?(article_)?bytes|mean_article_size")
_STATISTIC = re.compile(r"(mean|total|p[\d.]+)(?:_(.+)|\((.+)\))", re.DOTALL)
# A figure is left to --details where one of these says it better.
_SAID_BY = {
    "articles": ("all_articles",),
    "redirects": ("all_redirects",),
    "redirect_fraction": ("all_redirects",),
    "outside_share": ("size",),
    "mean_bytes": ("mean_article_size",),
    "mean_article_bytes": ("size",),
    "article_bytes": ("mean_words",),
    "disambiguation_fraction": ("mean_words",),
    "mean_mutual_degree": ("mean_degree",),
    "mean_external_links": ("broken_link_share",),
    "all_pages": ("all_articles",),
    "edges": ("all_pages", "mean_bytes"),
}
_SHOWN_AT_ZERO = frozenset(["size", "share", "no_references_fraction", "broken_link_share"])


class Plain:
    def __init__(self, result: Findings) -> None:
        self._result, network = result, result.analysis.run.network
        noun, estimates = network.noun.removesuffix("s"), result.estimates
        self.has_outside = (
            "all_pages" in estimates and result.analysis.questions.population != "all"
        )
        self.has_outside &= estimates.get("all_pages") != estimates["size"]
        self._names = _NAMES | (_DIRECTED if result.analysis.evidence.follows_one_way else {})
        self._words = {
            "noun": noun,
            "nouns": network.noun,
            "Nouns": network.noun.capitalize(),
            "article": "article" if network.kind == "mediawiki" else noun,
            "page": "page's HTML" if network.kind == "site" else noun,
        }
        self._fact_labels = {
            f"{name}_fraction" if network.facts[name] else f"mean_{name}": label
            for name, label in network.fact_labels.items()
        }
        text = result.text
        self._of_text: Mapping[str, str] = text.asked if text else {}

    @cached_property
    def asked(self) -> dict[str, bool]:
        """The keys that answer the user's own questions, and whether each is a share."""
        estimates = self._result.estimates
        if self.is_focused:
            return {key: is_share for key, is_share in self._asked() if key in estimates}
        return {k: k.endswith("_fraction") for k in self._facts if estimates[k].value is not None}

    @cached_property
    def of_parts(self) -> list[str]:
        """What is asked of each part: not the flags that only tell the parts apart."""
        asked, columns = self._result.analysis.questions, self._result.analysis.columns
        defining = {f"{name}_fraction" for name in columns.names_in(asked.where, asked.group_by)}
        return [key for key in self.asked if key not in defining]

    @cached_property
    def is_of_the_past(self) -> bool:
        """Whether a series answers the question. It has no groups, and nothing of today alone."""
        asked = self._result.analysis.questions
        if asked.group_by or asked.distribution or asked.commonest:
            return bool(asked.as_of and self._result.series)
        series, own = self._result.series, self.of_parts if self.is_focused else []
        return series is not None and (not own or any(key in series.main for key in own))

    @cached_property
    def is_focused(self) -> bool:
        """Whether a question was put, beside which the usual figures are left out."""
        result, asked = self._result, self._result.analysis.questions
        lists = asked.distribution, asked.examples, asked.commonest
        return any([result.subpopulation, result.groups, *lists]) or any(
            key in result.estimates for key, _ in self._asked()
        )

    @cached_property
    def _facts(self) -> list[str]:
        """Those of --facts, which are the question only where no other is put."""
        names = self._result.analysis.run.network.facts
        keys = (key for name in names for key in (f"{name}_fraction", f"mean_{name}"))
        return [key for key in keys if key in self._result.estimates]

    def _asked(self) -> Iterator[tuple[str, bool]]:
        analysis = self._result.analysis
        asked, columns, options = analysis.questions, analysis.columns, analysis.run.settings
        for text in asked.mean:
            yield estimate_name("mean", text), is_flag(columns.numbers(text))
        yield from ((estimate_name("total", text), False) for text in asked.total)
        middle_first = sorted(asked.at, key=lambda at: at != 0.5)
        for text in asked.quantiles:
            yield from ((estimate_name(f"p{at * 100:.10g}", text), False) for at in middle_first)
        yield from ((key, key.endswith("_fraction")) for key in self._of_text)
        guesses = columns.names_in(*asked.predicted.values())
        for name in (*columns.own, *options.source_options.get("select", ())):
            if name not in guesses:
                yield from ((f"{name}_fraction", True), (f"mean_{name}", False))

    def quantity(self, key: str, *, of_part: bool = False) -> Quantity:
        is_named_share = key.endswith(("_fraction", "share")) and not _STATISTIC.fullmatch(key)
        unit = Unit.COUNT if _COUNTS.fullmatch(key) else Unit.PLAIN
        unit = Unit.BYTES if _SIZES.fullmatch(key) else unit
        unit = Unit.SHARE if self.asked.get(key, is_named_share) else unit
        joined = " joined to the start" * (self.has_outside and not of_part)
        names = _FACTS if key in self._facts else self._names
        name = names.get(key, "").format(**self._words, joined=joined)
        name = self._fact_labels.get(key) or name or self._derived(key, unit)
        if key == "share" and (part := self.labelled_part(self._result.analysis.questions.where)):
            name = f"Share of the {self._words['nouns']} where {part}"
        elif key == "share" and self._is_part_of_text:
            name = f"Share of all {self._words['article']}s"
        elif not of_part and (part := self.narrowed(key)):
            name += f", where {part}"
        return Quantity(key, name, unit)

    @property
    def _is_part_of_text(self) -> bool:
        asked, columns = self._result.analysis.questions, self._result.analysis.columns
        return TEXT in columns.phases_of(*columns.names_in(asked.where, asked.group_by))

    def labelled_part(self, text: str | None) -> str | None:
        return self._result.analysis.traits.population_of(text)

    def narrowed(self, key: str) -> str | None:
        """The part that an estimate is of, if it rests on labels of a part."""
        found = _STATISTIC.fullmatch(key)
        text = (found[3] or found[2]) if found else key.removesuffix("_fraction")
        is_asked = key in self.asked and key not in self._of_text
        return self.labelled_part(text) if is_asked else None

    def ordered(self, estimates: Mapping[str, Estimate]) -> list[str]:
        """What was asked for comes first, then size and make-up, and links last."""
        order = list(dict.fromkeys([*self.asked, *_NAMES]))
        usual = order.index("mean_degree") - 0.5
        return sorted(estimates, key=lambda key: order.index(key) if key in order else usual)

    def main(self, estimates: Mapping[str, Estimate]) -> list[str]:
        """Without the unknown, the absent, and what another row says better."""
        known = {key for key, each in estimates.items() if (each.value, each.low) != (None, None)}
        said = {key for key, better in _SAID_BY.items() if known.intersection(better)}
        said |= {key for key in known if estimates[key].value == 0} - _SHOWN_AT_ZERO
        if not self.has_outside:
            said |= {"all_pages", "size"} if "all_articles" in known else {"all_pages"}
        return [key for key in self.ordered(estimates) if key in known - said or key in self.asked]

    def _derived(self, key: str, unit: Unit) -> str:
        found = _STATISTIC.fullmatch(key)
        is_wiki = self._result.network["kind"] == "mediawiki"
        is_of_articles = is_wiki and (key in self._of_text or key in self._facts)
        nouns = "articles" if is_of_articles else self._words["nouns"]
        if unit is Unit.SHARE and key.endswith("_fraction"):
            return f"{nouns.capitalize()} with “{key.removesuffix('_fraction')}”"
        if not found:
            return key.replace("_", " ").capitalize()
        subject = found[3] or found[2]
        if unit is Unit.SHARE:
            return f"Share where {subject}"
        statistic = {"mean": "Mean", "total": "Total", "p50": "Median"}.get(found[1])
        return f"{statistic or f'Percentile {found[1][1:]}'} of {subject}"
