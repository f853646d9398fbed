"""What decides a walk, what ends it, and how gently it treads."""

from dataclasses import dataclass, field
from typing import Any

DEFAULT_WALKERS = 16
DEFAULT_REQUESTS = 10_000
DEFAULT_HUB_LIMIT = 2_000


@dataclass(frozen=True)
class Settings:
    """These and the network decide the walk, so they are fixed for the life of a run."""

    target: str
    seed: int
    source: str | None = None
    method: str = "census"
    walkers: int = DEFAULT_WALKERS
    seeds: str | None = None
    pseudotargets: int | None = None
    start: list[str] = field(default_factory=list)
    neighbours: int = 0
    source_options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Limits:
    """Totals over the whole run; the first one reached ends it."""

    steps: int | None = None
    max_requests: int | None = None
    max_time: float | None = None
    precision: float | None = None
    precision_of: str = "size"


@dataclass(frozen=True)
class Politeness:
    contact: str | None = None
    rate: float | None = None
    concurrency: int | None = None
    timeout: float = 60.0  # for one whole request
    patience: float = 600.0  # for an outage
