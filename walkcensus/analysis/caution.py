"""A reason for doubt."""

from dataclasses import dataclass
from typing import Any

MORE = "Resume with a larger budget."


@dataclass(frozen=True)
class Caution:
    code: str
    message: str
    serious: bool = True  # a serious one makes the result unreliable

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))
