"""The answer to a census."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from inference.estimators.paper.estimator import PaperEstimator
from inference.estimators.paper.posterior import RatePosterior, SizePosterior
from inference.estimators.paper.returns import ReturnTimes, return_times
from inference.uncertainty.intervals import Estimate
from walkcensus.analysis.catalogue import Part, Share
from walkcensus.reporting import text

if TYPE_CHECKING:
    import pandas

    from walkcensus.analysis.analyse import Analysis
    from walkcensus.analysis.checks import Caution


@dataclass(frozen=True, repr=False)
class Result:
    """Estimates with intervals, and how far to trust them. `result["size"]` is one `Estimate`."""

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
        }

    def to_pandas(self) -> pandas.DataFrame:
        """One row for each estimate, indexed by its name; `population` says what it is of."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        rows = [
            {"quantity": name, **estimate.to_dict(), "population": title or "all"}
            for title, estimates in text.sections(self)
            for name, estimate in estimates.items()
        ]
        numbers = dict.fromkeys(Estimate().to_dict(), float)
        return pandas.DataFrame(rows).astype(numbers).set_index("quantity")

    def size_posterior(self) -> SizePosterior:
        """The paper's posterior of N: `mode`, `mean`, `quantile(p)` and `density(n)`."""
        return self._paper().posterior

    def rate_posterior(self, where: str) -> RatePosterior:
        """The paper's gamma posterior of q_x, the rate at which the walk meets such nodes."""
        return self._paper().rate_posterior(self.analysis.sample_columns().numbers(where) == 1)

    def return_times(self) -> ReturnTimes:
        """Steps between hits on pseudotargets: `times`, `rate` and `distance` from exponential."""
        return return_times(self.analysis.fit.sample)

    def _paper(self) -> PaperEstimator:
        analysis = self.analysis
        return PaperEstimator(analysis.fit.sample, self.confidence, analysis.questions.max_size)

    def __repr__(self) -> str:
        return text.summary(self)

    def _repr_html_(self) -> str:
        from walkcensus.reporting.templates import render

        return render("summary.html", result=self)
