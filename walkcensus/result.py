"""The answer to a census, and to a comparison of several."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from inference.intervals import Estimate
from inference.walk.paper import RatePosterior, ReturnTimes, SizePosterior, return_times
from storage.errors import InputError
from walkcensus.analysis import Analysed, Analysis
from walkcensus.comparing import Compared
from walkcensus.findings import Findings, Series
from walkcensus.questions import Query
from walkcensus.reporting import contrasts
from walkcensus.reporting.methods import methods_paragraph, works_cited
from walkcensus.reporting.view import View, summary
from walkcensus.run import Run

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result(Findings):
    """Estimates with intervals, and how far to trust them. `result["size"]` is one `Estimate`."""

    _analysis: Analysis | None = field(default=None, compare=False)

    @classmethod
    def of(cls, analysis: Analysis, findings: Findings | None = None) -> Result:
        return cls(**vars(findings or analysis.findings()), _analysis=analysis)

    @property
    def analysis(self) -> Analysis:
        if self._analysis is None:
            raise InputError(
                "This result is a copy, which holds the figures and not the run. Give the run file."
            )
        return self._analysis

    def __getstate__(self) -> dict[str, Any]:
        """The figures can be pickled. The run stays behind."""
        return vars(self) | {"_analysis": None}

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
            dates = dict.fromkeys(series.of_wikitext, "now, as shown")
            rows = [row | {"date": dates.get(str(row["quantity"]), "now")} for row in rows]
            rows += _dated_rows(series)
        numbers = dict.fromkeys(Estimate().to_dict().keys() - {"doubt"}, float)
        return pandas.DataFrame(rows).astype(numbers).set_index("quantity")

    def plot(self, what: str | None = None) -> Figure:
        """A Matplotlib figure: the report's first, or another by its name, such as `page-sizes`.

        The name of a property, or an expression, gives its distribution.
        """
        from walkcensus.reporting.panels import plot  # matplotlib is slow to import

        return plot(Analysed(self, self.analysis), what)

    def details(self) -> str:
        """Every figure under its key, and how the sample was made: what `--details` prints."""
        return summary(self, details=True)

    def methods(self) -> str:
        """A methods paragraph for a paper, and below it the works that it cites."""
        paragraph = methods_paragraph(self, self.analysis)
        return "\n".join([paragraph, "", *works_cited(paragraph)]).strip()

    def size_posterior(self) -> SizePosterior:
        """The paper's posterior of N: `mode`, `mean`, `quantile(p)` and `density(n)`."""
        return self.analysis.evidence.paper.posterior

    def rate_posterior(self, where: str) -> RatePosterior:
        """The paper's gamma posterior of q_x, the rate at which the walk meets such nodes."""
        paper = self.analysis.evidence.paper
        return paper.rate_posterior(self.analysis.dataset_of(paper.visits).numbers(where) == 1)

    def return_times(self) -> ReturnTimes:
        """Steps between hits on pseudotargets: `times`, `rate` and `distance` from exponential."""
        return return_times(self.analysis.evidence.walk.visits)

    def __repr__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        from walkcensus.reporting.output import render

        return render("summary.html", view=View(self, details=False))


def analyse(run: Run, query: Query | None = None) -> Result:
    return Result.of(Analysis(run, query or Query()))


def _dated_rows(series: Series) -> Iterator[dict[str, Any]]:
    """All but those for "now" that today's result has too."""
    tables = [
        (date, series.population, {k: t[k] for k in t if date != "now" or k in series.of_wikitext})
        for date, t in series.by_date.items()
    ]
    for change in series.changes:
        span = f"{change.start} to {change.end}"
        tables += [(span, series.population, change.whole), (span, "at both dates", change.both)]
    for date, population, table in tables:
        for name, estimate in table.items():
            yield {"quantity": name, **estimate.to_dict(), "population": population, "date": date}


class Comparison(Compared):
    """Several results side by side.

    Of two, `a` and `b`, `comparison["size"]` has the `difference` and the `ratio`. Of more,
    `comparison["size"][name]` is one run's estimate.
    """

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each shared estimate, by its name; `population` says what it is of.

        With more than two runs, there is one for each estimate and `run`.
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(self._rows()).set_index("quantity")

    def _rows(self) -> Iterator[dict[str, Any]]:
        for title, table in self.tables.items():
            for name, contrast in table.items():
                row = {"quantity": name, "population": title or "all"}
                if not self.is_a_pair:
                    yield from (row | {"run": n} | each.to_dict() for n, each in contrast.items())
                    continue
                figures = {
                    f"{part}{suffix}": figure
                    for part, each in vars(contrast).items()
                    for suffix, figure in (
                        ("", each.value),
                        ("_low", each.low),
                        ("_high", each.high),
                    )
                }
                doubt = contrast.a.doubt or contrast.b.doubt
                yield row | figures | {"significant": contrast.significant, "doubt": doubt}

    def details(self) -> str:
        """Every shared figure under its key, with the ratios: what `--details` prints."""
        return contrasts.summary(self, details=True)

    def __repr__(self) -> str:
        return contrasts.summary(self)

    def _repr_html_(self) -> str:
        from walkcensus.reporting.output import render

        return render("contrasts.html", view=contrasts.ComparisonView(self, details=False))
