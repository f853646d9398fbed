"""A reason for doubt."""

from dataclasses import dataclass
from typing import Any

MORE = "Resume with a larger budget."


@dataclass(frozen=True)
class Caution:
    code: str
    message: str
    serious: bool = True  # a serious one makes the result unreliable
    omits: str | None = None  # what the count leaves out, in a few words for the first sentence

    def to_dict(self) -> dict[str, Any]:
        return {"code": self.code, "message": self.message, "serious": self.serious}
