"""The strata within which the draws whose links were read stand for the others."""

import numpy as np

from inference.data.arrays import Array
from inference.data.drawn import Drawn
from inference.intervals import FEWEST_PAGES

_SIZE_QUANTILES = (0.9, 0.75, 0.5, 0.25)


def link_strata(units: Drawn) -> Array:
    """The kinds that were read at different rates, each cut by size where enough are read.

    A page's size says much about its links. A kind of which none was read joins the commonest.
    """
    read = units.read
    counts = np.bincount(units.kinds[read], minlength=units.kinds.max(initial=0) + 1)
    stratum = np.where(counts > 0, np.arange(len(counts)), counts.argmax())[units.kinds]
    sizes = units.values_of("bytes")
    if units.phases_of("bytes") or sizes.dtype == object:
        return np.asarray(stratum)
    for kind in np.flatnonzero(counts):
        of_read = sizes[read][stratum[read] == kind]
        members, above = np.flatnonzero(stratum == kind), 0
        # The first few thousand draws place the edges well enough.
        for edge in np.quantile(np.nan_to_num(sizes[members[:5000]]), _SIZE_QUANTILES):
            count = int((of_read > edge).sum())
            if min(count - above, len(of_read) - count) >= FEWEST_PAGES:
                is_above = sizes[members] > edge
                stratum[members[is_above]] = max(stratum.max() + 1, len(counts))
                members, above = members[~is_above], count
    return np.asarray(stratum)
