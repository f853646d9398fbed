"""What an analysis found. `walkcensus.Result` adds the ways to show it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from inference.intervals import Estimate
from walkcensus.analysis.catalogue import Catalogue, Part, Share
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.content.found import TextFindings
from walkcensus.analysis.designs.layers_table import Kind
from walkcensus.analysis.evidence import Evidence
from walkcensus.analysis.history.found import Series
from walkcensus.analysis.labelling.traits import Traits
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.analysis.sites.broken import broken_links

DISTRIBUTION = "Distribution of"


@dataclass(frozen=True)
class Analysis:
    """What lies behind the findings, for reports, exports and further questions."""

    run: Run
    questions: Questions
    evidence: Evidence
    columns: Columns
    catalogue: Catalogue
    traits: Traits


@dataclass(frozen=True, repr=False)
class Findings:
    method: str
    steps: int
    walkers: int
    pages_read: int
    requests: int
    estimates: dict[str, Estimate]
    warnings: list[Caution]
    confidence: float
    exact: bool
    stopped: str | None
    network: dict[str, str]
    diagnostics: dict[str, Any]
    site_statistics: dict[str, int] | None
    distributions: dict[str, list[Share]]
    subpopulation: Part | None
    groups: list[Part]
    kinds: list[Kind]  # of a site's pages
    design: str
    alone: dict[str, dict[str, Estimate]]  # what each of several samples says by itself
    receipts: list[dict[str, Any]]
    labels: list[dict[str, Any]]  # one for each trait that is known for only some pages
    analysis: Analysis = field(compare=False)  # internal: not among the promised names
    text: TextFindings | None = None
    as_of: str | None = None  # the past date that all the estimates are of
    find_series: Callable[[], Series | None] = field(default=lambda: None, compare=False)

    @property
    def series(self) -> Series | None:
        """The estimates at each date of a wiki's history, and their changes."""
        return self.find_series()

    @property
    def reliable(self) -> bool:
        return not any(warning.serious for warning in self.warnings)

    @property
    def read_between(self) -> list[str] | None:
        """The first and the last day on which pages were read, in UTC, unless that was one day."""
        days = self.analysis.run.read_between()
        return [day.isoformat() for day in days] if len(set(days)) > 1 else None

    @cached_property
    def broken_links(self) -> list[dict[str, Any]]:
        """On a site, each with its `url`, its `status` and the `pages` that hold it."""
        return broken_links(self.analysis.run)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.estimates:
            raise KeyError(f"no estimate {name!r}; known: {', '.join(self.estimates)}")
        return self.estimates[name]

    def sections(self) -> Iterator[tuple[str, Mapping[str, Estimate]]]:
        """Each table with its title. The first, for the whole population, has none."""
        yield "", self.estimates
        for name, shares in self.distributions.items():
            yield f"{DISTRIBUTION} {name}", {share.bin.label: share.estimate for share in shares}
        for name, table in self.text.commonest.items() if self.text else ():
            yield f"Commonest {name}", table
        for part in filter(None, [self.subpopulation, *self.groups]):
            yield f"Where {part.label}", part.estimates
            for name, shares in part.distributions.items():
                title = f"{DISTRIBUTION} {name} where {part.label}"
                yield title, {share.bin.label: share.estimate for share in shares}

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
            "groups": [group.to_dict() for group in self.groups],
            "kinds": [kind.to_dict() for kind in self.kinds],
            "design": self.design,
            "alone": {n: Part(n, each).to_dict()["estimates"] for n, each in self.alone.items()},
            "receipts": self.receipts,
            "labels": self.labels,
            "text": self.text and self.text.to_dict(),
            "as_of": self.as_of,
            "read_between": self.read_between,
            "series": self.series and self.series.to_dict(),
            "broken_links": self.broken_links,
        }
