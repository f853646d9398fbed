"""The answer to a comparison."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from walkcensus.analysis.comparing import Compared
from walkcensus.reporting import contrasts

if TYPE_CHECKING:
    import pandas


class Comparison(Compared):
    """Two results, `a` and `b`. `comparison["size"]` has their `difference` and `ratio`."""

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each shared estimate, by its name; `population` says what it is of."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(self._rows()).set_index("quantity")

    def _rows(self) -> Iterator[dict[str, Any]]:
        for title, table in self.tables.items():
            for name, contrast in table.items():
                row = {"quantity": name, "population": title or "all"}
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
        from walkcensus.reporting.templates import render

        return render("contrasts.html", view=contrasts.ComparisonView(self, details=False))
