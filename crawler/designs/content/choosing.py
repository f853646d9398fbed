"""The order in which a phase takes the drawn pages."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crawler.fetching.journal import Journal
from crawler.randomness import lots
from storage import phases

# A redirect was seldom an article before, and long articles hold much of every total.
_HISTORY_RATES = {phases.REDIRECT: 0.3, phases.SHORT: 1.0, phases.LONG: 1.7}
_POWER_OF_BYTES = 0.4  # counts are best served by about the square root, and shares by less
_LEAST = 2  # in each stratum, so that it has a variance


class Chooser:
    """Within a stratum the lowest lots go first, so any beginning is a stratified random sample.

    Both phases use the same lots, which puts the pages of the smaller among those of the larger.
    """

    def __init__(self, journal: Journal, phase: str) -> None:
        self._journal, self._phase = journal, phase
        self._order = np.empty(0, np.int64)
        self._batches = self._chosen_before = 0

    @property
    def chosen(self) -> Sequence[int]:
        return self._journal.chosen.get(self._phase, ())

    @property
    def waiting(self) -> NDArray[np.int64]:
        if self._batches < len(self._journal.draws):
            self._batches, self._chosen_before = len(self._journal.draws), len(self.chosen)
            self._order = self._ordered()
        return self._order[len(self.chosen) - self._chosen_before :]

    def _ordered(self) -> NDArray[np.int64]:
        draws = [batch for batch in self._journal.draws if len(batch.ids)]
        if not draws:
            return self._order
        ids, first = np.unique(np.concatenate([b.ids for b in draws]), return_index=True)
        sizes, redirects = (
            np.concatenate([np.array(batch.properties[name], float) for batch in draws])[first]
            for name in ("bytes", "redirect")
        )
        rates: Any
        if self._phase == phases.TEXT:
            strata = phases.text_strata(sizes, redirects)
            rates = 2.0 ** (strata * _POWER_OF_BYTES)
        else:
            strata = phases.history_strata(ids, sizes, redirects, draws)
            rates = np.choose(strata // phases.AGES, list(_HISTORY_RATES.values()))
        waits = ~np.isin(ids, self.chosen)
        rows = np.lexsort((lots(self._journal.state.settings.seed, ids), waits, strata))
        ids, strata, rates, waits = ids[rows], strata[rows], rates[rows], waits[rows]
        start, end = strata.searchsorted(strata), strata.searchsorted(strata, "right")
        place = np.arange(len(ids)) - start
        due = (place + 0.5) / ((end - start) * rates)
        rows = np.lexsort((due, place.clip(max=_LEAST)))
        return np.asarray(ids[rows][(waits & (strata != phases.OUTSIDE))[rows]], np.int64)
