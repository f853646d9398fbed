"""A question is a statistic of a property. Its key, label, unit and phase follow from the two."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from crawler.files.workbooks import TableSource
from inference.arrays import Array
from inference.distributions import Scale, fit_power_law, quantile
from inference.intervals import Estimate, Fit, Range
from inference.sample import Sample
from inference.units import LINKS, Units
from inference.walk.paper import DEFAULT_LARGEST_SIZE
from storage.network import Property, Unit
from walkcensus.options.dates import NOW, YEARLY
from walkcensus.options.declaring import declared, parsed
from walkcensus.options.questions import QuestionOptions


class Values(NamedTuple):
    """What a statistic is computed from. The arrays have one entry for each row of the sample."""

    sample: Sample
    values: Array
    inside: Array | None = None  # 1 in the domain, 0 outside it, NaN where that is unknown
    possible: Range | None = None  # the values that a page in the domain could have
    per: Array | None = None  # for a ratio, the values whose total divides theirs

    @property
    def within(self) -> Array:
        """The values, missing outside the domain."""
        if self.inside is None:
            return self.values
        missing = np.array(None) if self.values.dtype == object else np.nan
        return np.where(self.inside == 1, self.values, missing)


@dataclass(frozen=True)
class Statistic:
    """A summary of a property over a domain."""

    name: str  # begins a question's key
    label: str  # {subject} stands for the property, and {Pages} for the nodes that have it
    of: Callable[[Values], Fit | Estimate] = field(compare=False)
    unit: Unit | None = None  # if it is not the property's
    is_mean: bool = False
    is_total: bool = False


def _mean(of: Values) -> Fit:
    return of.sample.mean(of.within, of.possible)


def _total(of: Values) -> Fit:
    return of.sample.total(of.values, of.inside, of.possible)


def _ratio(possible: Range | None, of: Values) -> Fit:
    assert of.per is not None
    return of.sample.ratio(of.within, of.per, possible)


def _quantile(probability: float, of: Values) -> Fit:
    return quantile(of.sample, of.within, probability, of.possible)


MEAN = Statistic("mean", "Mean of {subject}", _mean, is_mean=True)
TOTAL = Statistic("total", "Total of {subject}", _total, is_total=True)
FRACTION = Statistic("fraction", "{Pages} with “{subject}”", _mean, Unit.SHARE, is_mean=True)
MEAN_OF_A_CONDITION = replace(MEAN, label=FRACTION.label, unit=Unit.SHARE)
RATIO = Statistic("ratio", "Total of {subject} ÷ total of {per}", partial(_ratio, None), Unit.PLAIN)
SHARE_OF_LINKS = Statistic("link_share", "", partial(_ratio, Range(0, 1)), Unit.SHARE)


def percentile(probability: float) -> Statistic:
    rank = f"{100 * probability:.10g}"
    ending = {"1": "st", "2": "nd", "3": "rd"}.get(rank[-1] * (rank[-2:-1] != "1"), "th")
    title = "Median" if probability == 0.5 else f"{rank}{ending} percentile"
    return Statistic(f"p{rank}", f"{title} of {{subject}}", partial(_quantile, probability))


@dataclass(frozen=True, kw_only=True)
class Derived(Property):
    """A property that is worked out from stored ones, whatever names the user's questions take."""

    uses: tuple[str, ...] = ()
    values: Callable[[Units], Array] | None = None  # None where only the design can tell them
    possible: Range | None = None


@dataclass(frozen=True)
class Question:
    """One figure of a result. A standard figure may set its own key, label and unit.

    >>> size = Property("bytes", "Mean size of a {noun}", Unit.BYTES)
    >>> [(q.key, q.label({"noun": "page"})) for q in (Question(MEAN, size), Question(TOTAL, size))]
    [('mean_bytes', 'Mean size of a page'), ('total_bytes', 'Total of bytes')]
    >>> Question(percentile(0.9), Property("bytes / 2")).key
    'p90(bytes / 2)'
    """

    statistic: Statistic
    subject: Property
    own_key: str = ""
    own_label: str = ""
    own_unit: Unit | None = None
    per: str = ""  # for a ratio, the expression whose total divides the subject's

    @property
    def key(self) -> str:
        """Its name in the JSON, and in `Result.estimates`."""
        statistic, subject = self.statistic.name, self.subject.name
        if self.own_key:
            return self.own_key
        if self.statistic == FRACTION:
            return f"{subject}_{statistic}"
        is_word = re.fullmatch(r"\w+", subject)
        return f"{statistic}_{subject}" if is_word else f"{statistic}({subject})"

    @property
    def unit(self) -> Unit:
        return self.own_unit or self.statistic.unit or self.subject.unit

    def label(self, words: Mapping[str, str]) -> str:
        """Its name for a reader. `words` are the network's, from `Profile.words`."""
        subject, label = self.subject, self.own_label
        if not label and self.statistic in (MEAN, FRACTION, MEAN_OF_A_CONDITION):
            label = subject.label
        pages = words.get("Articles" if subject.unless else "Nouns")
        named = {"subject": subject.name, "per": self.per, "Pages": pages}
        return (label or self.statistic.label).format(**words, **named)


def _size(of: Values) -> Fit:
    return of.sample.size()


def _threshold(packets: float, of: Values) -> Fit:
    squares = of.sample.units.values_of("degree") ** 2
    return of.sample.product([(of.values, 2), (squares, -1)]).within(Range(0, 1)) * (1 / packets)


def _exponent(hub_limit: float, of: Values) -> Estimate:
    tail = fit_power_law(of.sample, of.values, hub_limit)
    return tail.exponent if tail else Estimate()


def _returned_links(units: Units) -> Array:
    return np.asarray((1 - units.refused_share(np.ones(len(units.nodes), bool))) * units["lengths"])


def of_links(
    name: str, values: Callable[[Units], Array] | None = None, possible: Range | None = None
) -> Derived:
    """A derived property that is known where a node's links were read."""
    return Derived(name, phase=LINKS, uses=("degree",), values=values, possible=possible)


EVERY_NODE = Derived("node", values=lambda units: np.ones(len(units)))
MEMBERSHIP = Derived("member")  # of the domain that is asked about
EDGE_ENDS = of_links(
    "edge_ends", possible=Range(0)
)  # has the mean of the degree, as well as the design can give it
DEGREE = Property("degree", "Neighbours per {noun}", phase=LINKS, least=0, counts="neighbours")
_SQUARE_DEGREE = of_links("square_degree", lambda units: units.values_of("degree") ** 2, Range(0))

_COUNT = Statistic("size", "", _size, Unit.COUNT, is_total=True)
SIZE = Question(_COUNT, EVERY_NODE, "size", "{Nouns}{joined}")
ALL_PAGES = Question(_COUNT, EVERY_NODE, "all_pages", "All {nouns}")
OUTSIDE_SHARE = Question(
    FRACTION, of_links("outside"), "outside_share", "Share not joined to the start"
)
SIZE_OF_A_PART = Question(TOTAL, MEMBERSHIP, "size", "{Nouns}", Unit.COUNT)
SHARE = Question(FRACTION, MEMBERSHIP, "share", "Share of {whole}")
MEAN_DEGREE = Question(MEAN, EDGE_ENDS, "mean_degree", "{per_node}")
MEAN_DEGREE_OF_A_PART = Question(MEAN, DEGREE, own_label="{per_node}")
EDGES = Question(
    replace(TOTAL, name="half", of=lambda of: _total(of._replace(values=of.values / 2))),
    *(EDGE_ENDS, "edges", "{Edges}", Unit.COUNT),
)
MEAN_MUTUAL_DEGREE = Question(
    MEAN, of_links("mutual_degree", _returned_links), own_label="Mutual links per {noun}"
)
MEAN_SQUARE_DEGREE = Question(MEAN, _SQUARE_DEGREE, own_label="Mean of the squared degree")
LISTED_DEAD_SHARE = Question(
    FRACTION, Derived("dead"), "listed_dead_share", "Listed addresses that are dead"
)
LISTED_DUPLICATE_SHARE = Question(
    FRACTION, Derived("copy"), "listed_duplicate_share", "Listed addresses that are duplicates"
)
CITED_LINKS = Property("cited_links", least=0, is_quantity=False)  # what a domain has a share of
DEAD_LINK_SHARE = Question(
    FRACTION, Derived("dead_link"), "dead_link_share", "External links that are dead"
)
UNKNOWN_LINK_SHARE = Question(
    FRACTION, Derived("unknown_link"), "unknown_link_share", "External links of unknown state"
)
UNLISTED = Question(
    TOTAL, Derived("unlisted"), "unlisted", "{Nouns} reached but not listed", Unit.COUNT
)


def epidemic_threshold(packets: float = 2.0) -> Question:
    """⟨k⟩²/⟨k²⟩ over the packets for each node, as in the paper's epidemic."""
    statistic = Statistic("threshold", "Epidemic threshold", partial(_threshold, packets))
    return Question(statistic, EDGE_ENDS, "epidemic_threshold")


def degree_exponent(hub_limit: float = np.inf) -> Question:
    """The exponent of the power law that best fits the large degrees, up to `hub_limit`."""
    statistic = Statistic("exponent", "Exponent of the degree tail", partial(_exponent, hub_limit))
    return Question(statistic, DEGREE, "degree_exponent")


# A statistic's function takes no part in comparing, so these equal the questions that are asked.
EPIDEMIC_THRESHOLD, DEGREE_EXPONENT = epidemic_threshold(), degree_exponent()
EXTENDED = (MEAN_SQUARE_DEGREE, EPIDEMIC_THRESHOLD, DEGREE_EXPONENT)
OF_LINKS = (OUTSIDE_SHARE, MEAN_DEGREE, EDGES, MEAN_MUTUAL_DEGREE, *EXTENDED)


@dataclass(frozen=True)
class Query:
    """The options of one analysis, parsed."""

    method: str | None = None  # the run's own
    design: str | None = None
    population: str | None = None
    confidence: float = 0.95
    burn_in: float | None = None
    first_steps: int | None = None
    where: str | None = None
    title: str | None = None
    mean: Sequence[str] = ()
    total: Sequence[str] = ()
    ratio: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    distribution: Sequence[str] = ()
    bins: int = 12
    scale: Scale = "auto"
    quantiles: Sequence[str] = ()
    at: Sequence[float] = (0.25, 0.5, 0.75)
    group_by: Sequence[str] = ()
    weight_by: str | None = None  # the run's own; empty for none
    labels: Sequence[TableSource] = ()
    encoding: str | None = None
    properties: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    learn: Sequence[str] = ()
    predicted: Mapping[str, str] = field(default_factory=dict)  # trait: the guesses at it
    match: Mapping[str, str] = field(default_factory=dict)
    template: Mapping[str, str] = field(default_factory=dict)
    select: Mapping[str, str] = field(default_factory=dict)
    categories: Sequence[str] = ()
    domain: Mapping[str, str] = field(default_factory=dict)
    dead_links: bool = False  # whether their share is what was asked, and not one figure of many
    commonest: Sequence[str] = ()
    examples: Sequence[str] = ()
    as_of: Sequence[str] = ()
    extended: bool = False
    packets: float = 2.0  # for each node, as in the paper's epidemic
    max_size: float = DEFAULT_LARGEST_SIZE
    judged: str = ""  # the name of the judge that has just been asked
    unanswerable: frozenset[str] = frozenset()  # expressions to pass over, as at a past date

    @property
    def statistics(self) -> list[tuple[Statistic, str]]:
        """Each statistic that is asked for, with its expression."""
        asked = [
            *((MEAN, text) for text in self.mean),
            *((TOTAL, text) for text in self.total),
            *((percentile(at), text) for text in self.quantiles for at in self.at),
        ]
        return [(statistic, text) for statistic, text in asked if text not in self.unanswerable]

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        """Each ratio that is asked for, with its two expressions."""
        return {n: pair for n, pair in self.ratio.items() if self.unanswerable.isdisjoint(pair)}

    @property
    def expressions(self) -> list[str]:
        """What is asked about, besides the subpopulation."""
        named = [*(text for _, text in self.statistics), *chain(*self.ratios.values())]
        return list(dict.fromkeys(filter(None, [*named, *self.distribution, *self.group_by])))

    @property
    def of_text(self) -> list[str]:
        """The names of the user's own properties of the text."""
        return [*self.match, *self.template, *self.select, *self.domain]

    @property
    def date(self) -> str | None:
        """The one date that the questions are about. Several give a series beside today."""
        return self.as_of[0] if len(self.as_of) == 1 and YEARLY not in self.as_of else None

    @property
    def past(self) -> str | None:
        """The one date that is asked about, unless it is now."""
        return None if self.date == NOW else self.date

    @property
    def part_label(self) -> str:
        """The subpopulation in words, or nothing if there is none."""
        return selection_label(self.where, self.title)

    def after(self, kept: Mapping[str, Any]) -> "Query":
        """The query with the questions that a run keeps, but for names given anew."""
        named: dict[str, Any] = {
            option: {n: v for n, v in kept.get(option, {}).items() if n not in self.of_text}
            | dict(getattr(self, option))
            for option in ("match", "template", "select", "domain")
        }
        lists: dict[str, Any] = {
            option: getattr(self, option) or kept.get(option, ())
            for option in ("commonest", "examples")
        }
        return replace(self, **named, **lists)


def selection_label(where: str | None, title: str | None) -> str:
    return " and ".join(filter(None, [where, title and f"title matches {title}"]))


def parse_query(options: Mapping[str, Any]) -> Query:
    return Query(**parsed(options, declared(QuestionOptions)))
