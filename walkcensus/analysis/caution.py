"""A reason for doubt."""

from dataclasses import dataclass, field, replace
from typing import Any

from inference.intervals import Estimate
from walkcensus.analysis.warnings.kind import WarningKind, is_among
from walkcensus.analysis.warnings.registry import kind_of
from walkcensus.questions.question import Question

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


@dataclass(frozen=True)
class Verdict:
    """A run's warnings, and what follows from them. The default restricts nothing."""

    warnings: list[Caution] = field(default_factory=list)
    exact: bool = False
    # All that could be reached was read, so there is no sampling error to stand for the rest.
    is_floor: bool = False
    means_hold: bool = False  # what was left unread is not meant to count

    def supported(self, found: Estimate, question: Question | None = None) -> Estimate:
        """As much of an estimate as the warnings support. `question` is one about the whole."""
        kinds = [each.kind for each in self.warnings]
        if any(is_among(question, kind.withdraws) for kind in kinds):
            return Estimate()
        low, high = found.low, found.high
        if self.is_floor and low == high:
            if found.fit and found.fit.is_total:
                high = None
            elif not self.means_hold:
                low = high = None
        if any(is_among(question, kind.no_upper_limit) for kind in kinds):
            high = None
        doubts = (each.message for each in self.warnings if is_among(question, each.kind.doubts))
        return replace(found, low=low, high=high, doubt=found.doubt or next(doubts, None))
