"""What designs observe besides visits: batches of random draws, and the pages that they pick."""

import json
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from storage.arcs import Arc

# Picks of the design "draws": a drawn node whose links were read, and one read only to place it.
DRAWN, FOLLOWED = "drawn", "followed"
_ROWS_AT_ONCE = 2000  # a listing is one batch, and as Python's objects would take much memory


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
        rows: Iterator[tuple[int, str | None, str]],
        share: float | None,
        drawn_at: float,
        arc: str | None,
    ) -> "DrawBatch":
        ids, titles, lists = array("q"), list[str | None](), dict[str, list[Any]]()
        while part := list(islice(rows, _ROWS_AT_ONCE)):
            pages, named, texts = zip(*part, strict=True)
            ids.extend(pages)
            titles += named
            described = json.loads(f"[{','.join(texts)}]")
            for name in described[0]:
                lists.setdefault(name, []).extend([each[name] for each in described])
        columns = {name: compact(values) for name, values in lists.items()}
        place = Arc(*json.loads(arc)) if arc else None
        return cls(np.array(ids), titles if any(titles) else None, columns, share, drawn_at, place)


def compact(values: list[Any]) -> Any:
    """The values as an array, if all are booleans or all are integers that fit one."""
    is_plain = set(map(type, values)) in ({bool}, {int}) and max(map(abs, values)) < 2**63
    return np.array(values) if is_plain else values
