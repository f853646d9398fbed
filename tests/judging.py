"""A judge whose answers are known beforehand, so that hundreds of sittings take seconds."""

import numpy as np

from walkcensus.judges.asking import said
from walkcensus.judges.judging import Sitting
from walkcensus.labels.judged import estimates_of, judge_records


class _Instant(Sitting):
    def _ask(self, calls, pages, show):
        values = self.values[np.array(self._run.keys(np.array(pages, int)), int)]
        self._keep(dict(zip(pages, map(said, values.tolist()), strict=True)))


def simulated(run, values, limit, *, goes_on=False, **options):
    """The estimate and the record of one sitting on a loaded run. `values` are by key."""
    if not goes_on:
        run.contents.held[0].snapshot.hearings.clear()
    sitting = _Instant(run, "trait", len, limit, options, save=lambda _: None)
    sitting.values = values
    sitting.sit()
    estimator = sitting.analysis().estimator
    return estimates_of(estimator, "trait")[0], judge_records(estimator)[0]
