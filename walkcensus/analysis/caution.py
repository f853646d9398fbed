"""A reason for doubt."""

from dataclasses import dataclass, field, replace
from typing import Any

from inference.drift import allowing_for, share_at_most
from inference.intervals import Estimate
from storage.state import Drift
from walkcensus.analysis.warnings.kind import WarningKind, is_among
from walkcensus.analysis.warnings.registry import kind_of
from walkcensus.questions.question import ALL_PAGES, SIZE, Question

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
    drift: Drift | None = None  # how the network had changed by a resume
    size: float = 0.0

    def supported(self, found: Estimate, question: Question | None = None) -> Estimate:
        """As much of an estimate as the warnings support. `question` is one about the whole."""
        kinds = [each.kind for each in self.warnings]
        if any(is_among(question, kind.withdraws) for kind in kinds):
            return Estimate()
        if self.is_floor and found.low == found.high:
            if found.fit and found.fit.is_total:
                found = replace(found, high=None)
            elif not self.means_hold:
                found = replace(found, low=None, high=None)
        if drift := self.drift:
            is_size = question in (SIZE, ALL_PAGES)
            share = share_at_most(drift.gone if is_size else drift.changed, drift.checked)
            if found.low == found.high:  # the check may have missed a few
                share = max(share, 1 / drift.checked)
            found = allowing_for(found, share + drift.growth, self.size, has_grown=drift.growth > 0)
        is_open = any(is_among(question, kind.no_upper_limit) for kind in kinds)
        doubts = (each.message for each in self.warnings if is_among(question, each.kind.doubts))
        doubt = found.doubt or next(doubts, None)
        return replace(found, high=None if is_open else found.high, doubt=doubt)
