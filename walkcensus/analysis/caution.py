"""A reason for doubt."""

from dataclasses import dataclass
from typing import Any

from walkcensus.analysis.warnings.kind import WarningKind
from walkcensus.analysis.warnings.registry import kind_of

MORE = "Resume with a larger budget."


@dataclass(frozen=True)
class Caution:
    code: str
    message: str
    serious: bool | None = None  # a serious one makes the result unreliable; None asks its kind
    omits: str | None = None  # what the count leaves out, in a few words for the first sentence

    def __post_init__(self) -> None:
        serious = self.kind.serious if self.serious is None else self.serious
        object.__setattr__(self, "serious", bool(serious))

    @property
    def kind(self) -> WarningKind:
        return kind_of(self.code)

    def to_dict(self) -> dict[str, Any]:
        return {"code": self.code, "message": self.message, "serious": self.serious}
