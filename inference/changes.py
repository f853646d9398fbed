"""The change in a mean or a total between two dates, on the same sampled pages."""

from dataclasses import replace

import numpy as np

from inference.data.arrays import Array
from inference.sample import Sample
from inference.variance import Fit

Side = tuple[Array, Array]  # the values at a date, and 1 for the rows in its domain


def change(
    sample: Sample, start: Side, end: Side, *, is_total: bool, among: Array | None = None
) -> Fit:
    """The two share their errors, so the difference is taken row by row, before the variance.

    `among` flags the rows to keep to. Of those, only the ones with both values count.
    """
    if among is not None:
        inside = (among & (start[1] == 1) & (end[1] == 1)) * 1.0
        within = np.where(inside == 1, end[0] - start[0], np.nan)
        found = (
            sample.linearised_total(within, inside) if is_total else sample.linearised_mean(within)
        )
        # Where no page was seen to change, one still may have, by as much as pages differ.
        apart = sample.linearised_mean(np.where(inside == 1, end[0], np.nan))
        reach = max(apart.extremes) * (float(sample.weights @ apart.rows) if is_total else 1)
        extremes = tuple(each or reach for each in found.extremes)
        return sample.fit(replace(found, extremes=(extremes[0], extremes[1]), rows=apart.rows))
    first, second = (
        sample.linearised_total(values, inside)
        if is_total
        else sample.linearised_mean(np.where(inside == 1, values, np.nan))
        for values, inside in (start, end)
    )
    return sample.fit(second - first)
