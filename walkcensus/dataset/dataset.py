"""A run as a table: a column for each property, and a sample for each phase.

A phase is something that had to happen to a page for a property of it to be known: its links were
read, or its text. A figure is estimated from the sample of the phases of all that it depends on.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol
from urllib.parse import quote

import numpy as np

from inference.allowances import Lost, allowing, matters
from inference.arrays import Array, is_missing, one_by_one
from inference.intervals import Estimate, Fit, Range, Sides, rests_on_too_few
from inference.sample import Sample
from inference.subsample import padded
from inference.units import LINKS, VISITS, Phases, Units
from storage.errors import InputError
from storage.network import TEXT, Network, Population, Property
from walkcensus.cautions import MORE, Caution, Doubt
from walkcensus.dataset import expressions
from walkcensus.dataset.conditions import condition_in_words
from walkcensus.findings import LinkChecks
from walkcensus.networks.profile import ApiProfile, GraphProfile, Profile
from walkcensus.networks.site import SiteProfile
from walkcensus.networks.wiki import WikiProfile
from walkcensus.questions import Question
from walkcensus.run import RESERVED, Run, column_of
from walkcensus.wording import noun_for

EXPORT_COLUMNS = ("step", "walker", "weight", "link_weight", "hub_credit", "refused", "selected")
UNREAD, NO_OTHERS = "were left out or could not be read", "There are no others."
_PROFILES: dict[str, type[Profile]] = {
    "mediawiki": WikiProfile,
    "site": SiteProfile,
    "api": ApiProfile,
    "edges": GraphProfile,
}
# For the design's own phases: what completes "12 pages …", and how to get more of them.
_OF_THE_DESIGN = {
    LINKS: ("whose links were read", "Resume with a larger budget and --precision-of mean_degree."),
    VISITS: ("that the walk visited", MORE),
}

Weigh = Callable[[Phases], Sample]  # gives the phases' sample, weighted as a query asks
PageTexts = Iterable[tuple[int, Mapping[str, str]]]  # each id, with its text under `text_names`


def profile_of(network: Network) -> Profile:
    return _PROFILES.get(network.kind, Profile)(network)


@dataclass
class Called:
    """What a user's function has asked of pages, and what it has answered."""

    phases: Phases = frozenset()
    needs_text: bool = False
    answers: dict[int, Any] = field(default_factory=dict)  # by page


def weight_of(run: Run) -> str:
    """The name of the column by which a run drew from its list, or nothing."""
    name = listing.weight if (listing := run.states[0].listing) else ""
    is_taken = name in (*RESERVED, "text", *profile_of(run.network).properties)
    return f"listed_{name}" if name and (is_taken or not name.isidentifier()) else name


class Sampling(ABC):
    """The rows that a design sampled, with their weights and errors."""

    weighted_by = ""  # the column by which it drew them. Its samples are then weighted by that

    design = ""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.profile = profile_of(run.network)
        self.called: dict[str, Called] = {}  # so that no function is called twice for a page

    @property
    @abstractmethod
    def sample(self) -> Sample:
        """The sample for the properties that are known of every row."""

    @property
    def population(self) -> Population:
        return self.run.network.population

    def sample_in(self, phases: Phases) -> Sample:
        """The sample for those that only some of the same rows have."""
        return self.sample

    def of_pages(self, sample: Sample) -> Sample:
        """One of its samples, in which each page counts once."""
        return sample

    @cached_property
    def edge_ends(self) -> Array:
        """A value for each row, whose mean is the mean degree with no hub's list cut short.

        A link to a cut hub tells of the hub's own list only where both ends list their links.
        """
        network, units = self.run.network, self.sample.units
        one_way = network.mutual or network.directed
        return units.values_of("degree") if one_way else units.full_degree()

    def frames(self) -> list[Sample]:
        """The samples that pages to label may be drawn from, the best first."""
        return [self.sample]

    def offered(self, standard: list[Question]) -> list[Question]:
        """The standard questions about the whole, with any that this design adds or cannot put."""
        return standard

    def answer(self, question: Question, usual: Callable[[], Estimate]) -> Estimate:
        """Its estimate for the whole population. `usual` gives that of the phases' samples."""
        return usual()


@dataclass(frozen=True)
class FurtherPhase:
    """A subsample for which more is known than the design itself records."""

    known: Array  # flags its rows
    subsample: Callable[[Sample], Sample]  # from the sample of the phases before it
    whose: str  # completes "12 pages …"
    remedy: str  # how to get more of them
    lost: Array | None = None  # flags those of its rows that could not be read after all
    unless: str = ""  # the flag of the pages that it never holds
    after: Phases = frozenset()  # those among whose pages it chooses


@dataclass(frozen=True)
class Verdicts:
    """A judge's answers, as a dataset holds them."""

    column: str
    judge: str  # in words
    reads: str  # what it was given of a page
    kind: str  # of answer
    part: tuple[str | None, str | None]  # the --where and --title of its pages
    pages: int
    failures: list[str]  # for each of those without an answer, why
    is_learnt: bool
    waves: int


@dataclass(frozen=True)
class Basis:
    """A sample, and what to say of a figure that rests on too few of its pages."""

    sample: Sample
    noun: str
    whose: str = ""
    remedy: str = MORE
    for_totals: "Basis | None" = None  # if its own sample is weighted, which no total is
    as_drawn: "Basis | None" = None  # with the design's own weights

    def estimate(self, fit: Fit, shift: Sides = (0.0, 0.0), gap: str = UNREAD) -> Estimate:
        """The fit's interval, with its doubt if it has one.

        `shift` is how far the figure might move, were it not for what `gap` says of some pages.
        """
        found = self.sample.estimate(fit)
        if any(shift):
            doubt = Doubt(f"Some {self.noun} {gap}. Its interval allows for what they might hold.")
            widened = self.sample.estimate(allowing(fit, shift))
            found = replace(widened, doubt=doubt if matters(shift, found) else None)
        if not rests_on_too_few(fit):
            return found
        count, remedy = int(fit.pages or 0), f". {self.remedy}".rstrip()
        opening = "It rests on only " if count else "It rests on "
        pages = f" {noun_for(count, self.noun)} {self.whose}".rstrip()
        if fit.effective_pages >= count / 2:
            return replace(found, doubt=Doubt(opening, count, pages + remedy))
        heavy = f"{pages}, and a few of them carry nearly all the weight{remedy}"
        return replace(found, doubt=Doubt("It rests on ", count, heavy))


class Labels(Protocol):
    """The traits that are known for only some pages. Each question about them has its own phase."""

    partial: list[str]

    def basis_for(self, names: frozenset[str], values: Array, inside: Array | None) -> Basis: ...

    def population_of(self, text: str | None) -> str | None: ...

    def guesses(self) -> dict[str, dict[int, Any]]: ...


class Dataset:
    """A run's columns, with a sample for each phase.

    It begins with what the run stores. Phases, labels and the user's functions add columns.

    `units` are the sample's rows, unless others are given: more for labels, or all for an export.
    """

    def __init__(self, sampling: Sampling, units: Units | None = None) -> None:
        self.sampling = sampling
        self.run, self.profile = sampling.run, sampling.profile
        self.units = units = sampling.sample.units if units is None else units
        self.flags = set(self.run.flags)
        listed = [name for name in units.property_names if not name.startswith("_")]
        # Sorted, because the order in which properties first appear depends on timing.
        self.stored = sorted(set(listed) - set(RESERVED))
        self.measured: dict[str, Array] = {}  # from text, history and addresses
        self.own: dict[str, Array] = {}  # from the user's labels and functions
        self.declared = dict(self.profile.properties)
        self.unknown = self.profile.unknown(units)
        self.has_links = True
        self.further: dict[str, FurtherPhase] = {}
        self.labels: Labels | None = None
        self.verdicts: dict[str, Verdicts] = {}  # by the judge's name
        self.parts: dict[str, str] = {}  # in words, for each column that is of one part alone
        self.remarks: set[str] = set()  # a sheet's free text, which is estimated only on request
        self.receipts: list[dict[str, Any]] = []
        self.cautions: list[Caution] = []
        self.refusals: dict[str, Callable[[], InputError]] = {}  # what only another run could tell
        self.wanted: set[str] = set()  # these get an estimate even if no page has a value
        self.touched: set[str] = set()  # by the user's functions
        self.skipped: dict[str, Array] = {}  # the rows that each of those was not called for
        self.lost = np.zeros(len(units), bool)  # rows whose stored properties are hidden
        # The text itself is too large for a column.
        self.texts: Callable[[Array], PageTexts] = lambda ids: ()
        self.text_names: Iterable[str] = ()
        self.shown: set[str] = set()  # the columns that are a wiki's own, and not its wikitext's
        self.text_phases: Phases = frozenset()
        self.left_out: Counter[str] = Counter()  # pages, by the reason
        # Questions about the pages' external links, each answered for a domain's flags or for all.
        self.answers: dict[Question, Callable[[Array | None, Weigh], Estimate]] = {}
        self.link_checks: Callable[[Array | None], LinkChecks | None] = lambda inside: None
        self._phases: dict[str, Phases] = {}
        self._bases: dict[Phases, Basis] = {}

    @property
    def names(self) -> list[str]:
        of_links = ["degree"] if self.has_links else []
        return ["key", "title", *of_links, *self.stored, *self.measured, *self.own]

    @property
    def reserved(self) -> frozenset[str]:
        """The names that a file of labels cannot add, because the run or its export has them."""
        return frozenset([*RESERVED, *self.names, *self.units.property_names, *EXPORT_COLUMNS])

    def __getitem__(self, name: str) -> Array:
        if name in self.own:
            return self.own[name]
        if name in self.measured:
            return self.measured[name]
        if name == "title":
            return self._titles
        if name == "key":
            return column_of(self.run.keys(self.units["ids"]))
        if name not in self.names and name in self.refusals:
            raise self.refusals[name]()
        if name not in self.names and len(self.units):
            raise InputError(f"There is no property {name!r}. Known: {', '.join(self.names)}.")
        return self.units.values_of(name)

    def property_of(self, text: str) -> Property:
        """The declaration of a column, or a bare one for an expression."""
        return self.declared.get(text) or Property(text)

    def in_words(self, where: str | None, title: str | None = None, *, holds: bool = True) -> str:
        """The pages of a subpopulation, such as "articles that have no reference"."""
        nouns = self.nouns_for(where)
        return f"{nouns} that {condition_in_words(where, title, self.property_of, holds=holds)}"

    def nouns_for(self, *texts: str | None) -> str:
        """The word for the pages of which these expressions can be told."""
        is_of_text = TEXT in self.phases_of(*self.names_in(*texts))
        return self.profile.words["articles" if is_of_text else "nouns"]

    def add(self, name: str, values: Array, *, is_flag: bool, phases: Phases = frozenset()) -> None:
        """Add a column of the user's own."""
        self.own[name] = values
        self._declare(Property(name), is_flag, phases)

    def add_measured(
        self, declared: Property, values: Array, *, is_flag: bool, phases: Phases
    ) -> None:
        """Add a column of a further phase. It takes the place of a stored one of that name."""
        self.measured[declared.name] = values
        self.stored = [each for each in self.stored if each != declared.name]
        self._declare(declared, is_flag, phases)

    def phases_of(self, *names: str) -> Phases:
        """The phases that a page must be in, for all these properties to be known."""
        each = (self._phases[n] if n in self._phases else self.units.phases_of(n) for n in names)
        return frozenset().union(*each)

    def known_in(self, phases: Phases) -> Array:
        """Flags for the rows that are in all these phases."""
        known = np.ones(len(self.units), bool)
        for phase in phases:
            further = self.further.get(phase)
            known &= further.known if further else self.units.known_in(phase)
        return known

    def lost_in(self, phases: Phases) -> Array:
        """Flags for the rows that these phases chose, and could not read."""
        lost = (self.further[phase].lost for phase in phases & self.further.keys())
        return np.asarray(np.any([self.lost, *(each for each in lost if each is not None)], axis=0))

    def excused(self, *names: str) -> Array:
        """Flags for the rows that lack these properties for a known reason."""
        skipped = (self.skipped[name] for name in names if name in self.skipped)
        return np.asarray(np.any([self.lost_in(self.phases_of(*names)), *skipped], axis=0))

    def lost_from(self, phases: Phases) -> Lost | None:
        """The rows with weight that these phases could not read; None if there are none."""
        rows = self.lost_in(phases)
        if not rows.any() or not (rows := rows & (self.basis_in(phases).sample.weights != 0)).any():
            return None
        sizes = self.units.values_of("bytes")
        return Lost(rows, np.full(len(rows), np.nan) if sizes.dtype == object else sizes)

    def basis(self, *names: str) -> Basis:
        """The sample for values that depend on these properties."""
        return self.basis_in(self.phases_of(*names))

    def basis_in(self, phases: Phases) -> Basis:
        phases = phases.union(*(self.further[each].after for each in phases & self.further.keys()))
        if phases not in self._bases:
            sample = padded(self.sampling.sample_in(phases), self.units)
            of_design = (words for phase, words in _OF_THE_DESIGN.items() if phase in phases)
            whose, remedy = next(of_design, ("", MORE))
            for name, phase in self.further.items():
                if name in phases:
                    sample, whose, remedy = phase.subsample(sample), phase.whose, phase.remedy
            is_of_the_crawl = remedy in (MORE, *(each for _, each in _OF_THE_DESIGN.values()))
            if is_of_the_crawl and self.run.remedy != MORE:
                remedy = self.run.remedy
            self._bases[phases] = Basis(sample, self.run.network.noun, whose, remedy)
        return self._bases[phases]

    def is_partial(self, name: str) -> bool:
        """Whether some pages of its phases' sample have a value, and others have none."""
        missing = is_missing(self[name])
        unexplained = missing & ~self.excused(name)
        return bool(self.basis(name).sample.weights[unexplained].any() and not missing.all())

    def possible(self, text: str, values: Array) -> Range:
        """The range of a property or an expression, of which these are the numbers seen."""
        least = None if text in self.flags else self.property_of(text).least
        if least is None or (np.floor(values) < values).any() or (values < 0).any():
            return Range.like(values)
        return Range(0 if (values < least).any() else least, is_whole=True)  # editors may be hidden

    def remedy(self, basis: Basis, phases: Phases, inside: Array | None) -> str:
        """The basis's own remedy, unless it could bring no further page of the domain."""
        everyone = self.basis().sample
        eligible = found = (everyone.weights != 0) & (True if inside is None else inside != 0)
        for phase in phases & self.further.keys():
            eligible = eligible & (self.units.values_of(self.further[phase].unless) != 1)
        if everyone.has_every_page and basis.sample.weights[eligible].all():
            # Further links may yet show that some of them lie outside the population.
            return basis.remedy if everyone.outside_chances[eligible].any() else NO_OTHERS
        return "" if found.any() and not eligible.any() else basis.remedy

    def has_mean(self, name: str) -> bool:
        values = self[name]
        is_number = values.dtype != object and self.property_of(name).is_quantity
        return is_number and (name in self.wanted or not np.isnan(values).all())

    def evaluate(self, text: str, instead: Mapping[str, float | Array] | None = None) -> Array:
        """An expression's value in each row. `instead` replaces the values of some properties."""
        count, given = len(self.units), instead or {}

        def column(name: str) -> Array:
            return np.full(count, given[name]) if name in given else self[name]

        if text in self.names:
            return column(text)
        values = expressions.evaluate(text, column, count)
        # What it settles without a later phase, as "redirect or degree > 9" can, is no fair sample.
        known = self.known_in(self.phases_of(*self.names_in(text)))
        return np.where(known, values, np.array(None) if values.dtype == object else np.nan)

    def numbers(self, text: str) -> Array:
        values = self.evaluate(text)
        if values.dtype == object:
            raise InputError(f"{text} is text, not a number. Use --distribution or --group-by.")
        return values

    def names_in(self, *texts: str | None) -> frozenset[str]:
        """The properties that these expressions depend on."""
        found: set[str] = set()

        def note(name: str) -> Array:
            values = self[name]
            found.add(name)
            return values[:1]

        for text in filter(None, texts):
            if text in self.names:
                found.add(text)
            else:
                expressions.evaluate(text, note, min(len(self.units), 1))
        return frozenset(found)

    def selection(self, where: str | None, title: str | None) -> Array | None:
        """1 inside the subpopulation, 0 outside, NaN where it cannot be told; None without one."""
        inside = None
        if where is not None:
            values = self.numbers(where)
            inside = np.where(np.isnan(values), np.nan, values != 0)
        if title is not None:
            titled = expressions.matches(self["title"], title)
            inside = titled if inside is None else np.where(titled == 0, 0.0, inside)
        return inside

    def plain(self, name: str, rows: Array | slice = slice(None)) -> list[Any]:
        """A column as Python values: booleans for flags, integers if whole, None if missing."""
        return list(self.cells(name, rows))

    def cells(self, name: str, rows: Array | slice = slice(None)) -> Iterator[Any]:
        """The same, one at a time, since Python's numbers take several times an array's room."""
        values = self[name][rows]
        if values.dtype == object:
            return iter(values)
        known = values[~np.isnan(values)]
        whole = (np.abs(known) < 2**53).all() and (known % 1 == 0).all()
        return one_by_one(values, bool if name in self.flags else int if whole else float)

    def urls(self, rows: Array, date: str | None = None) -> list[str]:
        """Where a person can read these pages; with a date, the revisions that stood then."""
        titles, keys = (self.plain(name, rows) for name in ("title", "key"))
        pattern = self.run.network.page_url
        urls = [_url(pattern, *each) for each in zip(titles, keys, strict=True)]
        if not (date and pattern):
            return urls
        past = self.run.contents.past(date)
        return [
            f"{url}{'&' if '?' in url else '?'}oldid={past[page].revision}"
            for url, page in zip(urls, self.units["ids"][rows].tolist(), strict=True)
        ]

    def readable_texts(
        self, ids: Iterable[int], date: str | None = None
    ) -> Iterator[tuple[int, str | None]]:
        """Each distinct id with the text that a reader sees, or None, in the file's order."""
        for stored in self.run.contents.texts(ids, date):
            text = None if stored.gap else stored.text
            yield stored.page, text and self.profile.readable(text)

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """The first row of each page, in order of id, and each row's place among those."""
        _, first, which = np.unique(self.units["ids"], return_index=True, return_inverse=True)
        return first, which

    @cached_property
    def _titles(self) -> Array:
        return self.run.titles(self.units)

    def _declare(self, declared: Property, is_flag: bool, phases: Phases) -> None:
        name = declared.name
        self.declared[name], self._phases[name] = declared, phases
        self.flags = self.flags | {name} if is_flag else self.flags - {name}
        self.unknown.discard(name)


def _url(pattern: str | None, title: object, key: object) -> str:
    if pattern and not pattern.startswith("{"):  # a website's keys are URLs already
        name = quote(str(title).replace(" ", "_"), safe="/:@")
        return pattern.replace("{key}", quote(str(key), safe=":@")).replace("{title}", name)
    return next((str(n) for n in (key, title) if str(n).startswith(("http://", "https://"))), "")
