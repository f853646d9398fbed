"""The answer to a census."""

from __future__ import annotations

from typing import TYPE_CHECKING

from inference.estimators.paper.posterior import RatePosterior, SizePosterior
from inference.estimators.paper.returns import ReturnTimes, return_times
from inference.intervals import Estimate
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.findings import Findings
from walkcensus.reporting import text

if TYPE_CHECKING:
    import pandas


class Result(Findings):
    """Estimates with intervals, and how far to trust them. `result["size"]` is one `Estimate`."""

    @classmethod
    def of(cls, findings: Findings) -> Result:
        return cls(**vars(findings))

    def to_pandas(self) -> pandas.DataFrame:
        """One row for each estimate, indexed by its name; `population` says what it is of."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        rows = [
            {"quantity": name, **estimate.to_dict(), "population": title or "all"}
            for title, estimates in self.sections()
            for name, estimate in estimates.items()
        ]
        numbers = dict.fromkeys(Estimate().to_dict().keys() - {"doubt"}, float)
        return pandas.DataFrame(rows).astype(numbers).set_index("quantity")

    def size_posterior(self) -> SizePosterior:
        """The paper's posterior of N: `mode`, `mean`, `quantile(p)` and `density(n)`."""
        return self.analysis.evidence.paper.posterior

    def rate_posterior(self, where: str) -> RatePosterior:
        """The paper's gamma posterior of q_x, the rate at which the walk meets such nodes."""
        paper, analysis = self.analysis.evidence.paper, self.analysis
        columns = Columns(analysis.run, paper.sample, analysis.questions)
        return paper.rate_posterior(columns.numbers(where) == 1)

    def return_times(self) -> ReturnTimes:
        """Steps between hits on pseudotargets: `times`, `rate` and `distance` from exponential."""
        return return_times(self.analysis.evidence.visits.sample)

    def __repr__(self) -> str:
        return text.summary(self)

    def _repr_html_(self) -> str:
        from walkcensus.reporting.templates import render

        return render("summary.html", result=self)
