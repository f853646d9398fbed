"""What each figure of a result means, in sentences for a paper."""

from collections.abc import Iterator

from crawler.designs.walk.design import CLUSTERING, NEIGHBOUR_DEGREE
from crawler.fetching.reader import STRENGTH
from crawler.sources.mediawiki.facts import REDIRECT
from storage.network import BYTES, Property, Unit
from walkcensus import questions
from walkcensus.analysis import Analysis
from walkcensus.findings import Findings, weighting
from walkcensus.networks import site, wiki
from walkcensus.options.questions import DOMAINS
from walkcensus.questions import Derived, Question
from walkcensus.reporting.tables import in_brief
from walkcensus.wording import listed

_ARTICLES = "counts the pages that are not redirects"
_REDIRECTS = "counts the pages that only forward to another"
_WIKITEXT = "counts bytes of wikitext"
# What follows the name of a standard figure, or of any figure of a standard property.
_STANDARD: dict[Question | Property, str] = {
    questions.SIZE: "counts the members of the population",
    questions.ALL_PAGES: "counts all {nouns}, linked or not",
    questions.OUTSIDE_SHARE: "is the share of all {nouns} that no path of links joins to the start",
    questions.EDGES: "counts {edges}",
    questions.DEGREE: "counts {neighbours}",
    questions.EDGE_ENDS: "counts {neighbours}",
    questions.MEAN_MUTUAL_DEGREE: "counts the links that are returned",
    questions.MEAN_SQUARE_DEGREE: "is ⟨k²⟩, where k is a {noun}'s number of neighbours",
    questions.EPIDEMIC_THRESHOLD: "is ⟨k⟩²/⟨k²⟩ over {packets:g} packets for each {noun}",
    questions.DEGREE_EXPONENT: "is that of a power law fitted to the large degrees by likelihood",
    questions.DEAD_LINK_SHARE: "is a share of links, each counted once for each page that has it",
    questions.UNKNOWN_LINK_SHARE: "is the share that could not be told dead or alive",
    questions.LISTED_DEAD_SHARE: "is the share of a sitemap's or list's entries that give no page",
    questions.LISTED_DUPLICATE_SHARE: "is the share of such entries that repeat another page",
    questions.UNLISTED: "counts the {nouns} that only links lead to",
    site.BROKEN_LINK_SHARE: "is the share of a page's internal links that are broken, on average",
    site.REDIRECT_SHARE: "is the share of the addresses found that forward to another",
    site.ERROR_SHARE: "is the share of the addresses found that answer with an error",
    wiki.ARTICLES: _ARTICLES,
    wiki.ALL_ARTICLES: f"{_ARTICLES}, linked or not",
    wiki.ALL_REDIRECTS: f"{_REDIRECTS}, linked or not",
    **dict.fromkeys((wiki.REDIRECTS, wiki.REDIRECT_FRACTION, REDIRECT), _REDIRECTS),
    **dict.fromkeys((wiki.ARTICLE_BYTES, wiki.MEAN_ARTICLE_SIZE), _WIKITEXT),
    wiki.MEAN_ARTICLE_BYTES: _WIKITEXT,
    wiki.DISAMBIGUATION_OF_ARTICLES: "is the share of articles that the wiki itself marks as such",
    BYTES: "counts bytes of {text}",
    STRENGTH: "sums the weights of a {noun}'s links",
    CLUSTERING: "is the share of the pairs of a {noun}'s neighbours that are linked, on average",
    NEIGHBOUR_DEGREE: "is the mean number of neighbours that a {noun}'s neighbours have",
}


def shown_questions(result: Findings, analysis: Analysis) -> dict[str, Question]:
    """The questions of a report's main tables, by their labels and in the order of showing."""
    estimator, outline = analysis.estimator, result.outline
    known = {each.key: each for each in (*estimator.of_a_part, *estimator.of_the_whole)}
    keys = {row.quantity.key for each in in_brief(result, roomy=True) for row in each.rows}
    keys |= {*outline.asked, *(result.series.main if result.series else ())}
    headings = sorted(
        (outline.headings[key] for key in keys & known.keys()), key=lambda h: (h.place, h.key)
    )
    return {each.label: known[each.key] for each in headings}


def definitions(result: Findings, analysis: Analysis) -> Iterator[str]:
    """A sentence for each figure shown, and for each other property that a question names."""
    dataset, query, meanings = analysis.dataset, analysis.query, _Meanings(analysis)
    named, defined, by = set(analysis.named), set(), weighting(result.weight_by)
    alike: dict[str, list[str]] = {}
    for label, question in shown_questions(result, analysis).items():
        subject = question.subject
        name = subject.name if subject.name in dataset.flags and not subject.label else label
        alike.setdefault(meanings.of_a_figure(question), []).append(name.removesuffix(by))
        if not question.per:
            defined.add(question.subject.name)
    for name in sorted(named - defined - {"title"}):
        alike.setdefault(meanings.of_a_property(dataset.property_of(name)), []).append(name)
    for meaning, labels in alike.items():
        names = listed([f"“{label}”" for label in dict.fromkeys(labels)])
        yield f"{'Each of ' * (len(set(labels)) > 1)}{names} {meaning}."
    for kind in query.commonest:
        by = "their share of external links" if kind == DOMAINS else "the share of pages with them"
        yield f"The commonest {kind} were chosen from the sample, by {by}."


class _Meanings:
    """Gives what follows the name of a figure or a property in its definition."""

    def __init__(self, analysis: Analysis) -> None:
        self._dataset = dataset = analysis.dataset
        is_one_way, words = analysis.evidence.follows_one_way, dataset.profile.words
        linked = "that it links to" if is_one_way else "with a link to it or from it"
        pairs = f"pairs of {words['nouns']} with a link in either direction"
        self._words = words | {
            "neighbours": f"for each {words['noun']} the distinct {words['nouns']} {linked}",
            "edges": f"links between {words['nouns']}" if is_one_way else pairs,
            "text": dataset.profile.text_noun,
            "packets": analysis.query.packets,
        }

    def of_a_figure(self, question: Question) -> str:
        subject = question.subject
        if question in _STANDARD:
            return _STANDARD[question].format(**self._words)
        if question == questions.SHARE:
            return "is the size of the subpopulation, over that of the whole"
        if question.per:
            return "is a ratio of two totals, and not a mean of each page's ratio"
        if isinstance(subject, Derived) or subject.name in self._dataset.names:
            return self.of_a_property(subject)
        return f"is worked out for each {self._words['noun']} first"

    def of_a_property(self, declared: Property) -> str:
        dataset, name = self._dataset, declared.name
        if declared in _STANDARD:
            return _STANDARD[declared].format(**self._words)
        if declared.definition:
            is_flag = name in dataset.flags or declared.unit is Unit.SHARE
            return f"{'refers to those with' if is_flag else 'counts'} {declared.definition}"
        if any(name == each.column for each in dataset.verdicts.values()):
            return "rests on the judge's verdicts"
        if name in dataset.own or name == dataset.sampling.weighted_by:
            return "rests on values that we supplied"
        return "rests on what the source itself reports"
