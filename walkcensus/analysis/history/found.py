"""What a result says of the past."""

from dataclasses import dataclass
from typing import Any

from inference.intervals import Estimate

Table = dict[str, Estimate]


@dataclass(frozen=True)
class Change:
    """Each estimate at `end`, less the same at `start`."""

    start: str
    end: str
    whole: Table
    both: Table  # among the pages that were articles at both dates

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"whole": _plain(self.whole), "both": _plain(self.both)}


@dataclass(frozen=True)
class Series:
    by_date: dict[str, Table]  # YYYY-MM-DD in order, and then "now"
    changes: list[Change]  # between neighbouring dates, and then from the first to the last
    main: list[str]  # the estimates to show first: the size, and the user's questions
    population: str  # "all", or the subpopulation's label

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "by_date": {date: _plain(table) for date, table in self.by_date.items()},
            "changes": [change.to_dict() for change in self.changes],
        }


def _plain(table: Table) -> dict[str, Any]:
    return {name: estimate.to_dict() for name, estimate in table.items()}
