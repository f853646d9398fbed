"""The answer to a census."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from inference.designs.paper.posterior import RatePosterior, SizePosterior
from inference.designs.paper.returns import ReturnTimes, return_times
from inference.intervals import Estimate
from walkcensus.analysis.findings import Findings
from walkcensus.analysis.gathering import columns_of
from walkcensus.analysis.history.found import Series
from walkcensus.reporting.terminal import summary
from walkcensus.reporting.view import View

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Result(Findings):
    """Estimates with intervals, and how far to trust them. `result["size"]` is one `Estimate`."""

    @classmethod
    def of(cls, findings: Findings) -> Result:
        return cls(**vars(findings))

    def to_pandas(self) -> pandas.DataFrame:
        """One row for each estimate, indexed by its name; `population` says what it is of.

        A run that read the past has a `date` column, and a row for each date and each change.
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        kinds = [(f"Kind {kind.label}", kind.estimates) for kind in self.kinds]
        rows = [
            {"quantity": name, **estimate.to_dict(), "population": title or "all"}
            for title, estimates in (*self.sections(), *kinds)
            for name, estimate in estimates.items()
        ]
        if series := self.series:
            rows = [row | {"date": "now"} for row in rows] + list(_dated_rows(series))
        numbers = dict.fromkeys(Estimate().to_dict().keys() - {"doubt"}, float)
        return pandas.DataFrame(rows).astype(numbers).set_index("quantity")

    def plot(self, what: str | None = None) -> Figure:
        """A Matplotlib figure: the report's first, or another by its name, such as `page-sizes`.

        The name of a property, or an expression, gives its distribution.
        """
        from walkcensus.reporting.plotting import plot  # matplotlib is slow to import

        return plot(self, what)

    def details(self) -> str:
        """Every figure under its key, and how the sample was made: what `--details` prints."""
        return summary(self, details=True)

    def size_posterior(self) -> SizePosterior:
        """The paper's posterior of N: `mode`, `mean`, `quantile(p)` and `density(n)`."""
        return self.analysis.evidence.paper.posterior

    def rate_posterior(self, where: str) -> RatePosterior:
        """The paper's gamma posterior of q_x, the rate at which the walk meets such nodes."""
        paper, analysis = self.analysis.evidence.paper, self.analysis
        columns = columns_of(analysis.run, paper.visits, analysis.questions)
        return paper.rate_posterior(columns.numbers(where) == 1)

    def return_times(self) -> ReturnTimes:
        """Steps between hits on pseudotargets: `times`, `rate` and `distance` from exponential."""
        return return_times(self.analysis.evidence.walk.visits)

    def __repr__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        from walkcensus.reporting.templates import render

        return render("summary.html", view=View(self, details=False))


def _dated_rows(series: Series) -> Iterator[dict[str, Any]]:
    tables = [(date, series.population, t) for date, t in series.by_date.items() if date != "now"]
    for change in series.changes:
        span = f"{change.start} to {change.end}"
        tables += [(span, series.population, change.whole), (span, "at both dates", change.both)]
    for date, population, table in tables:
        for name, estimate in table.items():
            yield {"quantity": name, **estimate.to_dict(), "population": population, "date": date}
