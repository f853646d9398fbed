"""The change in a mean or a total between two dates, on the same sampled pages."""

from dataclasses import replace

import numpy as np

from inference.data.arrays import Array
from inference.sample import Sample
from inference.variance import Fit, Linearised, Range

Side = tuple[Array, Array]  # the values at a date, and 1 for the rows in its domain


def change(
    sample: Sample,
    start: Side,
    end: Side,
    possible: Range,
    *,
    is_total: bool,
    among: Array | None = None,
) -> Fit:
    """The two share their errors, so the difference is taken row by row, before the variance.

    `among` flags the rows to keep to. Of those, only the ones with both values count.
    `possible` is the range of a page's value at either date.
    """
    found = _linearised(sample, start, end, possible, is_total, among)
    span = possible.most - possible.least
    if is_total:  # a page that enters the domain or leaves it brings all of its value
        most = max(span, abs(possible.least), abs(possible.most))
        span = most and most * sample.most_pages
    fit = sample.fit(found).within(Range(-span, span))
    return fit if possible.is_flag else sample.of_numbers(fit, found.rows)


def _linearised(
    sample: Sample, start: Side, end: Side, possible: Range, is_total: bool, among: Array | None
) -> Linearised:
    if among is not None:
        inside = (among & (start[1] == 1) & (end[1] == 1)) * 1.0
        within = np.where(inside == 1, end[0] - start[0], np.nan)
        found = (
            sample.linearised_total(within, inside) if is_total else sample.linearised_mean(within)
        )
        # Where no page was seen to change, one still may have, by as much as pages differ.
        apart = sample.linearised_mean(np.where(inside == 1, end[0], np.nan), possible)
        reach = max(apart.extremes) * (float(sample.weights @ apart.rows) if is_total else 1)
        extremes = tuple(each or reach for each in found.extremes)
        return replace(found, extremes=(extremes[0], extremes[1]), rows=apart.rows)
    first, second = (
        sample.linearised_total(values, inside)
        if is_total
        else sample.linearised_mean(np.where(inside == 1, values, np.nan), possible)
        for values, inside in (start, end)
    )
    return second - first
