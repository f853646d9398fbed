"""When a run ends: one rule for every design, in a crawl and in a study."""

import math
from collections.abc import Callable, Mapping

from storage.state import Checks, Limits

NARROW_CHECKS = 3  # stopping at the first narrow interval would select the lucky ones
_FIRST_CHECK, _GROWTH = 4, 1.07


class StoppingRule:
    """Checkpoints lie a fixed share apart, so they are cheap in all.

    A design measures its progress in rounds of its own. The budget and the clock stop it from
    outside, by `NoMoreRequests` and by cancelling.
    """

    def __init__(
        self,
        limits: Limits,
        checks: Checks,
        is_narrow: Callable[[], bool],
        variances: Callable[[], Mapping[str, float]] = dict,
        phase: str = "",
    ) -> None:
        """`variances` tells what each phase of the sample adds to that of the wanted estimate.

        `phase` is one that the estimate needs, and that the run might otherwise go without.
        """
        self.phase = phase
        self.variances = variances
        self.limits = limits
        self.last_step = limits.steps or math.inf
        self.next_check = _FIRST_CHECK
        self._checks = checks
        self._is_narrow = is_narrow
        self._pass(checks.checked_round)

    def is_precise(self, rounds: int) -> bool:
        """Call when `rounds` has reached `next_check`, which then moves on."""
        if self.is_narrow_again():
            return True
        self._pass(rounds)
        return False

    def is_narrow_again(self) -> bool:
        checks = self._checks
        if self.limits.precision:
            checks.narrow_checks = checks.narrow_checks + 1 if self._is_narrow() else 0
        return bool(self.limits.precision) and checks.narrow_checks >= NARROW_CHECKS

    def up_to(self, steps: int, *, with_checks: bool) -> "StoppingRule":
        """The rule for one stretch of a walk within a larger design."""
        checks = self._checks if with_checks else Checks(checked_round=steps)
        return StoppingRule(Limits(steps=steps), checks, self._is_narrow)

    def _pass(self, rounds: int) -> None:
        self._checks.checked_round = rounds
        while self.next_check <= rounds:
            self.next_check = math.ceil(self.next_check * _GROWTH)
