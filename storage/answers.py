"""What judges were asked about a run's pages, and what they answered."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

DEAD_LINKS = "dead links"  # the name under which checks of links are kept, which no judge can have


class Answer(NamedTuple):
    """A verdict on a page, or on one item of it, such as a link. It replaces an earlier one."""

    name: str  # of the judge
    page: int
    item: str  # empty for the page itself
    wave: int
    chance: float  # with which that wave drew it
    value: str | None
    failure: str | None = None  # why there is no value


@dataclass
class Hearing:
    """All that a run holds of one judge."""

    plan: dict[str, Any]  # who judges, and how the pages were drawn; only its writer knows more
    answers: dict[tuple[int, str], Answer] = field(default_factory=dict)  # by page and item


def pack_plan(plan: dict[str, Any]) -> bytes:
    return zlib.compress(json.dumps(plan, separators=(",", ":")).encode(), 1)


def hearings_of(plans: Iterable[tuple[str, bytes]], answers: Iterable[Any]) -> dict[str, Hearing]:
    """The rows of the tables `judge` and `answer`, by the judge's name."""
    found = {name: Hearing(json.loads(zlib.decompress(plan))) for name, plan in plans}
    for answer in map(Answer._make, answers):
        found[answer.name].answers[answer.page, answer.item] = answer
    return found
