"""What every sample design is given and must do, and the one rule for when a run ends."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

from crawler.fetching.cache import PageCache
from crawler.sources.base import Source
from storage.state import Checks, Limits, Settings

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
        excess: Callable[[], float | None] = lambda: None,
    ) -> None:
        """`variances` tells what each phase of the sample adds to that of the wanted estimate.

        `phase` is one that the estimate needs, and that the run might otherwise go without.
        `excess` tells how many times wider than wanted its interval is.
        """
        self.excess = excess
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


class Design(ABC):
    """Decides what to read next, and adds what it observes to the journal.

    Its choices follow from the seed and the journal alone, never from what happens to be in the
    cache. So timing, concurrency and restarts cannot change the sample.
    """

    needs = ""  # what a source must offer, in words, if not every one does

    def __init__(self, cache: PageCache) -> None:
        self.cache = cache
        self.journal = cache.journal
        self.settings = cache.journal.state.settings

    @classmethod
    def suits(cls, source: Source, settings: Settings) -> bool:
        return True

    @abstractmethod
    async def run(self, stopping: StoppingRule) -> str:
        """Go on from the journal's end, and return why it stopped, or raise NoMoreRequests."""
