"""What a run file holds besides pages and observations. Each part has one writer."""

import json
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, TypeVar

from storage.network import Network, Population

Part = TypeVar("Part")


@dataclass(frozen=True)
class Settings:
    """The settings that decide the sample, with the network.

    They are fixed for the life of a run.
    """

    target: str
    seed: int
    source: str | None = None
    design: str = "walk"
    method: str = "census"
    population: str = "component"
    walkers: int = 16
    seeds: str | None = None
    pseudotargets: int | None = None
    start: list[str] = field(default_factory=list)
    neighbours: int = 0
    source_options: dict[str, Any] = field(default_factory=dict)
    url_tokens: list[str] = field(default_factory=list)  # their names; the values are never stored


@dataclass(frozen=True)
class Limits:
    """Totals over the whole run; the first one reached ends it."""

    steps: int | None = None
    max_requests: int | None = None
    max_time: float | None = None
    precision: float | None = None
    precision_of: str | None = None

    @property
    def target(self) -> str:
        """The estimate that `precision` is about."""
        return self.precision_of or "size"


@dataclass(frozen=True)
class Politeness:
    """How gently a run treads. A resume may change it."""

    contact: str | None = None
    rate: float | None = None
    concurrency: int | None = None
    timeout: float = 60.0  # for one whole request
    patience: float = 600.0  # for an outage
    maxlag: int = 5


@dataclass
class Content:
    """What is read besides links. A resume may ask for more."""

    text: bool | None = None  # None keeps the text that comes with a page, and asks for no other
    dates: list[str] = field(default_factory=list)
    yearly: list[str] = field(default_factory=list)  # further dates, some before the wiki began
    rendered: bool = False  # whether a question needs the HTML of all kinds of a wiki's articles
    # For a wiki's draws, once they have text or history.
    links: bool = False  # whether links are read all the same
    population: str = "all"

    @property
    def is_asked(self) -> bool:
        return bool(self.text or self.all_dates)

    @property
    def all_dates(self) -> list[str]:
        return sorted({*self.dates, *self.yearly})


@dataclass
class Seeding:
    """Seed names are drawn at once and stored, so that a resume does not need the dump."""

    wanted: int = 0
    names: list[str] | None = None
    sitemaps: list[str] | None = None
    receipts: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Starts:
    """The ids of the nodes where the walkers begin, and of their seeds and pseudotargets."""

    walkers: list[int]
    seeds: list[int]
    pseudotargets: list[int]
    seeds_skipped: int


@dataclass
class Plan:
    """Where a design that goes by stages stands."""

    stage: int = 0
    doing: str | None = None
    until: int = 0
    goal: int = 0  # the requests that the present stages are sized for
    peeked: int = 0  # draws whose links were read to plan by
    ended: list[str] = field(default_factory=list)
    shares: dict[str, float] = field(default_factory=dict)  # of the budget, where it is aimed
    aimed_at: int = 0  # the requests made by then
    checked_requests: int = 0
    candidates: int = 0  # of the frame, if each batch is a fixed number of so many
    # The draws that go on during this stage: from, to, and the requests by then.
    beside: list[int] = field(default_factory=list)


@dataclass
class ListProgress:
    """How far a run has come through the user's list, whose names it draws in a random order."""

    digest: str  # of the lists' contents
    names: int
    total: float  # of their weights
    weight: str = ""  # the property that holds those, if the list has any
    least_size: float = 1.0  # a lighter name is drawn as soon as one of this weight
    drawn: int = 0
    until: float | None = 0.0  # the time of the next name's turn, if there is one
    # How many of the drawn names led to no member, for each weight that one of those has.
    lost: dict[str, int] = field(default_factory=dict)
    # For each reason why a name is not simply a page: how many were drawn, and the first of them.
    outcomes: dict[str, tuple[int, str]] = field(default_factory=dict)


@dataclass
class Traffic:
    """The requests made so far, and the pauses that hosts have asked for."""

    requests: int = 0
    spent_on: dict[str, int] = field(default_factory=dict)
    pauses: dict[str, tuple[float, bool]] = field(default_factory=dict)  # until, is a quota
    answered: bool = False


@dataclass
class Progress:
    """How long a run has gone on, and why it last stopped."""

    seconds: float = 0.0
    began_at: float = field(default_factory=time.time)
    stopped: str | None = None
    saved_at: float | None = None


@dataclass(frozen=True)
class Drift:
    """How the network had changed by a resume, among the stored nodes that were checked."""

    checked: int
    differing: int
    changed: int  # those that differ more than slightly
    gone: int  # those of the changed that no longer exist
    growth: float  # new nodes, as a share of the earlier ones

    @property
    def share(self) -> float:
        return self.changed / self.checked + self.growth


@dataclass
class Checks:
    """How far a run is in testing whether it has reached its precision."""

    checked_round: int = 0
    narrow_checks: int = 0  # successive checkpoints at which the wanted precision was met


@dataclass
class RunState:
    """All that a run file holds besides pages and observations."""

    # Written by whoever starts or resumes the run.
    settings: Settings
    limits: Limits = field(default_factory=Limits)
    politeness: Politeness = field(default_factory=Politeness)
    version: str = ""
    content: Content = field(default_factory=Content)
    questions: dict[str, Any] = field(default_factory=dict)  # asked of every analysis
    # By the crawl.
    network: Network | None = None
    design: str = "walk"  # the one that `settings.design` came to
    progress: Progress = field(default_factory=Progress)
    drift: Drift | None = None
    # By the design.
    seeding: Seeding = field(default_factory=Seeding)
    starts: Starts | None = None
    plan: Plan = field(default_factory=Plan)
    listing: ListProgress | None = None
    # By the stopping rule, by HTTP, and by the source, which alone knows what its part holds.
    checks: Checks = field(default_factory=Checks)
    traffic: Traffic = field(default_factory=Traffic)
    source: dict[str, Any] = field(default_factory=dict)

    def afresh(self) -> "RunState":
        """The same run before it read anything, but with what it has spent of its limits."""
        given = self.settings, self.limits, self.politeness, self.version, self.content
        return RunState(
            *given,
            self.questions,
            seeding=self.seeding,
            progress=Progress(self.progress.seconds),
            traffic=replace(self.traffic, spent_on={}),
        )

    @classmethod
    def from_rows(cls, rows: Mapping[str, str]) -> "RunState":
        stored = {row: json.loads(text) for row, text in rows.items()}
        parts = {name: stored[name] for name in _PLAIN if name in stored}
        for name, (kind, row) in _TYPED.items():
            if row in stored:
                parts[name] = part_of(kind, stored[row])
        return cls(**parts)

    def to_rows(self) -> dict[str, str]:
        rows: dict[str, Any] = {name: getattr(self, name) for name in _PLAIN}
        for name, (_, row) in _TYPED.items():
            if part := getattr(self, name):
                rows[row] = rows.get(row, {}) | asdict(part)
        return {row: json.dumps(value) for row, value in rows.items()}


_PLAIN = ("version", "design", "source", "questions")
# Each part's type, and its row in the table `state`.
_TYPED: dict[str, tuple[type, str]] = {
    "settings": (Settings, "settings"),
    "limits": (Limits, "limits"),
    "politeness": (Politeness, "manners"),
    "content": (Content, "content"),
    "network": (Network, "network"),
    "seeding": (Seeding, "seeding"),
    "drift": (Drift, "drift"),
    "starts": (Starts, "starts"),
    "plan": (Plan, "plan"),
    "listing": (ListProgress, "listing"),
    "progress": (Progress, "progress"),
    "checks": (Checks, "progress"),
    "traffic": (Traffic, "progress"),
}


def part_of(kind: type[Part], values: Mapping[str, Any]) -> Part:
    """A part, from those of the values that belong to it."""
    if kind is Network:
        values = {**values, "population": Population(**values["population"])}
    names = {each.name for each in fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in values.items() if name in names})
