"""What an analysis found, as plain data. Text and JSON are made from this and nothing else."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any, NamedTuple

from inference.distributions import Bin
from inference.intervals import Estimate
from storage.network import Population, Unit
from walkcensus.cautions import Caution

Estimates = dict[str, Estimate]  # by the keys of their questions


def _plain(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    return {name: estimate.to_dict() for name, estimate in estimates.items()}


@dataclass(frozen=True)
class Share:
    """The part of a population whose values lie in one bin."""

    bin: Bin
    estimate: Estimate

    def to_dict(self) -> dict[str, Any]:
        end = self.bin.end if self.bin.end is None or math.isfinite(self.bin.end) else None
        where = {"label": self.bin.label, "start": self.bin.start, "end": end}
        return where | self.estimate.to_dict()


Distributions = dict[str, list[Share]]


@dataclass(frozen=True)
class Part:
    """The estimates for one subpopulation or group."""

    label: str
    estimates: Estimates
    distributions: Distributions = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)  # of a group, as a reader calls them
    pages: str = ""  # in words, if a condition alone decides them

    @property
    def sides(self) -> tuple[str, ...]:
        return tuple(f"{text}: {each}" for text, each in self.values.items())

    @property
    def name(self) -> str:
        """The label for a reader, in which a flag is yes or no."""
        return ", ".join(self.sides) or self.label

    @property
    def value(self) -> str:
        """What tells it from the other groups."""
        return "".join(self.values.values()) if len(self.values) == 1 else self.name

    def to_dict(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "estimates": _plain(self.estimates),
            "distributions": {
                name: [share.to_dict() for share in shares]
                for name, shares in self.distributions.items()
            },
        }


@dataclass(frozen=True, kw_only=True)
class KindOfPage(Part):
    """A site's pages of one pattern. That is its label, and also the `kind` of its pages."""

    example: str
    exclude: str | None = None  # if it is endless, the pattern for --exclude that leaves it out

    @property
    def pattern(self) -> str:
        return self.label

    @property
    def endless(self) -> bool:
        return self.exclude is not None

    def to_dict(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("pattern", "example", "endless", "exclude")}
        return own | {"estimates": _plain(self.estimates)}


@dataclass(frozen=True)
class Example:
    title: str
    url: str
    words: str  # those that matched, with a few around them; empty if none did


@dataclass(frozen=True)
class TextFindings:
    """What a result says of the text, besides its estimates."""

    read: int  # pages whose text was read
    left_out: dict[str, int]  # how many of those, by the reason
    asked: dict[str, str]  # the estimates that answer the user's questions, with what each counts
    measures: dict[str, str]  # the same for the default ones
    commonest: dict[str, Estimates]  # templates, categories or domains, with their shares
    examples: dict[str, dict[str, list[Example]]]  # for each flag, under "yes" and "no"
    note: str
    rendered: int  # of a wiki's articles, those whose HTML was read too
    as_shown: list[str]  # the estimates that rest on a wiki's own tables or its rendered pages

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "commonest": {kind: _plain(shares) for kind, shares in self.commonest.items()},
            "examples": {
                flag: {side: list(map(asdict, pages)) for side, pages in sides.items()}
                for flag, sides in self.examples.items()
            },
        }


@dataclass(frozen=True)
class LinkChecks:
    """The external links that were drawn and checked."""

    checked: int  # distinct addresses
    dead: list[dict[str, Any]]  # each with its `url`, its `status` and the sampled `pages` with it
    unknown: list[dict[str, Any]]  # the same, for those that could not be told dead or alive
    days: list[str]  # on which any were checked, in UTC


@dataclass(frozen=True)
class Change:
    """Each estimate at `end`, less the same at `start`."""

    start: str
    end: str
    whole: Estimates
    both: Estimates  # among the pages that were articles at both dates

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"whole": _plain(self.whole), "both": _plain(self.both)}


@dataclass(frozen=True)
class Series:
    """The estimates at each date of a wiki's history, and their changes."""

    by_date: dict[str, Estimates]  # YYYY-MM-DD in order, and then "now"
    changes: list[Change]  # between neighbouring dates, and then from the first to the last
    main: list[str]  # the estimates to show first: the size, and the user's questions
    population: str  # "all", or the subpopulation's label
    of_wikitext: list[str]  # the keys under which today's result has what the wiki shows instead

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "by_date": {day: _plain(table) for day, table in self.by_date.items()},
            "changes": [change.to_dict() for change in self.changes],
        }


@dataclass(frozen=True)
class Heading:
    """A question as a reader meets it."""

    key: str
    place: int  # in the order of showing
    label: str  # over the whole population's figure
    label_in_a_part: str
    label_with_the_part: str  # for a sentence, in which no title names the subpopulation
    unit: Unit
    narrowed_to: str | None  # the part that the figure is of, if it rests on labels of a part
    said_by: tuple[str, ...]  # the keys of figures beside which this one says nothing new
    for_all_nodes: str | None  # the key of the same figure for all nodes, linked or not
    is_shown_at_zero: bool


@dataclass(frozen=True)
class Outline:
    """The questions of a result, and which of them the reader came for."""

    headings: dict[str, Heading]  # by key
    words: dict[str, str]
    asked: list[str]  # the keys that answer the user's own questions
    of_parts: list[str]  # the same, without the flags that only tell the parts apart
    part: str  # the subpopulation's pages in words, if there is one
    group_by: tuple[str, ...]
    is_focused: bool  # a question was put, beside which the usual figures are left out
    is_of_parts: bool  # a subpopulation, groups or a distribution was asked for
    is_of_the_past: bool  # the series answers the question
    is_a_count: bool  # the user only named a labelled kind of page, and wants its number
    judges: list[str]  # the names of those whose answers the questions are about
    asks_statistics: bool  # a mean, a total or a quantile
    has_outside: bool  # some nodes are known to lie outside the population
    of_labelled_parts: list[str]  # the distributions that rest on labels of a part
    unasked_notes: list[str]  # the codes of notes about a property that no question names


@dataclass(frozen=True)
class Account:
    """How the sample was made."""

    effort: list[str]  # clauses that give its size
    source_notes: list[str]
    design_notes: list[str]
    phases: list[str]  # what a run of draws did, each a clause with its count of pages
    remarks: list[str]  # a sheet's columns of free text
    days: list[date]  # the first and the last on which anything was read
    source_options: dict[str, Any]


class Listing(NamedTuple):
    """One table of a result."""

    title: str
    estimates: Mapping[str, Estimate]
    part: Part | None = None  # None for the whole population
    of: str | None = None  # what its rows are shares of; None if they answer questions
    heading: str = ""  # the title for a reader
    names: Mapping[str, str] = {}  # and the same for its bins


@dataclass(frozen=True, repr=False)
class Findings:
    method: str
    steps: int
    walkers: int
    pages_read: int
    requests: int
    estimates: Estimates
    warnings: list[Caution]
    confidence: float
    exact: bool
    stopped: str | None
    network: dict[str, str]
    diagnostics: dict[str, Any]
    site_statistics: dict[str, int] | None
    distributions: Distributions
    subpopulation: Part | None
    groups: list[Part]
    kinds: list[KindOfPage]
    design: str
    alone: dict[str, Estimates]  # what each of several samples says by itself
    receipts: list[dict[str, Any]]
    labels: list[dict[str, Any]]  # one for each trait that is known for only some pages
    judges: list[dict[str, Any]]  # one for each name under which pages were judged
    text: TextFindings | None
    as_of: str | None  # the past date that all the estimates are of
    series: Series | None
    broken_links: list[dict[str, Any]]  # each with its `url`, its `status` and its `pages`
    link_checks: LinkChecks | None
    weight_by: str | None  # what shares and means are weighted by. No count or total is
    # For showing it. The reference leaves these out.
    population: Population = field(compare=False)
    outline: Outline = field(compare=False)
    account: Account = field(compare=False)

    @property
    def reliable(self) -> bool:
        return not any(warning.serious for warning in self.warnings)

    @property
    def read_between(self) -> list[str] | None:
        """The first and the last day on which pages were read, in UTC, unless that was one day."""
        days = self.account.days
        return [day.isoformat() for day in days] if len(set(days)) > 1 else None

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.estimates:
            raise KeyError(f"no estimate {name!r}; known: {', '.join(self.estimates)}")
        return self.estimates[name]

    def sections(self) -> Iterator[tuple[str, Mapping[str, Estimate]]]:
        """Each table with its title. The first, for the whole population, has none."""
        return ((each.title, each.estimates) for each in listings(self))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        counts = ("method", "steps", "walkers", "pages_read", "requests", "reliable")
        context = ("confidence", "exact", "stopped", "network", "diagnostics", "site_statistics")
        whole = Part("all", self.estimates, self.distributions).to_dict()
        return {
            **{name: getattr(self, name) for name in counts},
            "warnings": [warning.to_dict() for warning in self.warnings],
            "estimates": whole["estimates"],
            **{name: getattr(self, name) for name in context},
            "distributions": whole["distributions"],
            "subpopulation": self.subpopulation and self.subpopulation.to_dict(),
            "groups": [group.to_dict() | {"values": group.values} for group in self.groups],
            "kinds": [kind.to_dict() for kind in self.kinds],
            "design": self.design,
            "alone": {name: _plain(each) for name, each in self.alone.items()},
            "receipts": self.receipts,
            "labels": self.labels,
            "judges": self.judges,
            "text": self.text and self.text.to_dict(),
            "as_of": self.as_of,
            "weight_by": self.weight_by,
            "read_between": self.read_between,
            "series": self.series and self.series.to_dict(),
            "broken_links": self.broken_links,
            "link_checks": self.link_checks and asdict(self.link_checks),
        }


def title_of(part: Part | None) -> str:
    """The title of the table that holds a part's estimates."""
    return f"Where {part.label}" if part else ""


def weighting(weight_by: str | None) -> str:
    """What follows the name of a figure that is weighted."""
    return f" (by {weight_by})" if weight_by else ""


def listings(found: Findings) -> Iterator[Listing]:
    """Every table of a result, the whole population's first."""
    by, whole_part = weighting(found.weight_by), found.subpopulation

    def among(part: Part) -> str:
        return f"among {found.outline.part}" if part is whole_part else f"where {part.name}"

    def distributions(of: Distributions, part: Part | None) -> Iterator[Listing]:
        for name, shares in of.items():
            title, heading = (
                f"Distribution of {name}{where}{by}"
                for where in ([f" where {part.label}", f" {among(part)}"] if part else ["", ""])
            )
            estimates = {each.bin.label: each.estimate for each in shares}
            words = {each.bin.label: each.bin.name for each in shares}
            yield Listing(title, estimates, part, name, heading, words)

    yield Listing("", found.estimates)
    yield from distributions(found.distributions, None)
    for name, table in found.text.commonest.items() if found.text else ():
        kind = name.removesuffix(f" where {whole_part.label}") if whole_part else name
        heading = f"Commonest {kind} {among(whole_part)}{by}" if whole_part else ""
        yield Listing(f"Commonest {name}{by}", table, of=name, heading=heading)
    for part in filter(None, [found.subpopulation, *found.groups]):
        heading = among(part)[0].upper() + among(part)[1:]
        yield Listing(title_of(part), part.estimates, part, heading=heading)
        yield from distributions(part.distributions, part)
