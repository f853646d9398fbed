"""What an analysis found. `walkcensus.Result` adds the ways to show it."""

from dataclasses import dataclass, field
from typing import Any

from inference.uncertainty.intervals import Estimate
from walkcensus.analysis.catalogue import Catalogue, Part, Share
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.designs.base import Evidence
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run


@dataclass(frozen=True)
class Analysis:
    """What lies behind the findings, for reports, exports and further questions."""

    run: Run
    questions: Questions
    evidence: Evidence
    columns: Columns
    catalogue: Catalogue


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
    design: str
    alone: dict[str, dict[str, Estimate]]  # what each of several samples says by itself
    receipts: list[dict[str, Any]]
    analysis: Analysis = field(compare=False)  # internal: not among the promised names

    @property
    def reliable(self) -> bool:
        return not any(warning.serious for warning in self.warnings)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.estimates:
            raise KeyError(f"no estimate {name!r}; known: {', '.join(self.estimates)}")
        return self.estimates[name]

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
            "design": self.design,
            "alone": {n: Part(n, each).to_dict()["estimates"] for n, each in self.alone.items()},
            "receipts": self.receipts,
        }
