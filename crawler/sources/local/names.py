"""A graph's own names for its nodes, kept in the run file, whose lists hold only numbers."""

import base64
import json
import re
import zlib
from collections.abc import Sequence
from typing import Any

from storage.state import RunState

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def pack_names(names: list[str]) -> dict[str, Any]:
    first = int(names[0]) if _INTEGER.fullmatch(names[0]) else None
    if first is not None and names == list(map(str, range(first, first + len(names)))):
        return {"first": first, "count": len(names)}
    return {"packed": base64.b64encode(zlib.compress(json.dumps(names).encode(), 1)).decode()}


def stored_names(state: RunState) -> Sequence[str | int] | None:
    """The names by node number, as integers if all are; None if the run holds none."""
    stored = state.source.get("names")
    if stored is None:
        return None
    if "first" in stored:
        return range(stored["first"], stored["first"] + stored["count"])
    names: list[str] = json.loads(zlib.decompress(base64.b64decode(stored["packed"])))
    return list(map(int, names)) if all(map(_INTEGER.fullmatch, names)) else names
