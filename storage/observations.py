"""What designs observe besides visits: batches of random draws, and the pages that they pick."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from storage.arcs import Arc

# Picks of the design "draws": a drawn node whose links were read, and one read only to place it.
DRAWN, FOLLOWED = "drawn", "followed"


class Pick(NamedTuple):
    """A page that a design chose, when, and why. The design gives `stage` and `role` meaning."""

    page: int
    stage: int
    role: str


@dataclass(frozen=True, eq=False)
class DrawBatch:
    """Nodes drawn uniformly, as columns. A column is a list of JSON values, or an array."""

    ids: NDArray[np.int64]
    titles: Sequence[str | None] | None
    properties: Mapping[str, Any]
    share: float | None  # each node's chance of being among them, where that is known
    drawn_at: float
    arc: Arc | None = None

    def rows(self) -> Iterator[tuple[int, str | None, str]]:
        columns = {
            name: values.tolist() if isinstance(values, np.ndarray) else values
            for name, values in self.properties.items()
        }
        encode = json.JSONEncoder(separators=(",", ":")).encode
        for row, page in enumerate(self.ids.tolist()):
            properties = {name: values[row] for name, values in columns.items()}
            yield page, self.titles[row] if self.titles else None, encode(properties)

    @classmethod
    def from_rows(
        cls,
        rows: list[tuple[int, str | None, str]],
        share: float | None,
        drawn_at: float,
        arc: str | None,
    ) -> "DrawBatch":
        described = json.loads(f"[{','.join(row[2] for row in rows)}]")
        columns = (
            {name: [each[name] for each in described] for name in described[0]} if rows else {}
        )
        ids, titles = np.array([row[0] for row in rows], np.int64), [row[1] for row in rows]
        place = Arc(*json.loads(arc)) if arc else None
        return cls(ids, titles if any(titles) else None, columns, share, drawn_at, place)
