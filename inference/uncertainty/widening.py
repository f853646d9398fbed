"""Widenings for what the spread between walkers cannot show: hubs, aliases and redirects."""

import math
from dataclasses import replace

import numpy as np

from inference.data.arrays import Array, passes, sum_per_list
from inference.data.closure import identities
from inference.data.nodes import NO_NODE
from inference.data.sample import Sample
from inference.intervals import Estimate, wilson_excess
from inference.uncertainty.mixing import effective_count

_MOST_LINKS = 4  # a node with more is most unlikely to link to hubs alone
_POORLY_LINKED = 0.02  # the quantile of degree up to which nodes resemble hidden ones


def hidden_by_hubs(sample: Sample) -> float:
    """h = (Σ hᵢ + 2·√Σ hᵢ²) / Σ 1/w: an upper limit on the nodes behind cut hubs, as a share.

    Such a node links only to hubs, beyond the part of their lists that was read. A visit to a node
    whose k links all lead to cut hubs gives hᵢ = (1/w)·bᵏ/(1 − bᵏ), where b is the share of tries
    at such hubs that were refused. Assumes that these nodes are no more common beyond the cut.
    """
    nodes = sample.nodes
    refused = sample.refused_share(nodes["cut"]).sum()
    if not refused:
        return 0.0
    lengths = sample["lengths"]
    small = np.flatnonzero((lengths <= _MOST_LINKS) & (lengths > 0) & ~sample.counted_by_target)
    linked = nodes.rows(nodes.links_of(sample.rows[small]))
    hubs_linked = sum_per_list((linked >= 0) & nodes["cut"][linked], lengths[small])
    hanging = small[hubs_linked == lengths[small]]
    # Hidden nodes cause no refusals, so the entries from nodes like them are left out too.
    entered = (sample["cut"] & (sample.refused == NO_NODE)).sum() - len(hanging)
    beyond_cut = refused / (refused + max(entered, 1))
    all_beyond = beyond_cut ** lengths[hanging]
    counted = sample.inverse_weight * sample.stands_for
    hidden = counted[hanging] * all_beyond / (1 - all_beyond)
    return float((hidden.sum() + 2 * np.linalg.norm(hidden)) / counted.sum())


def hidden_value_range(sample: Sample, values: Array) -> tuple[float, float]:
    """The least and greatest value among the poorly linked nodes, which hidden ones resemble."""
    known = ~np.isnan(values)
    lengths = sample["lengths"][known]
    alike = values[known][lengths <= np.quantile(lengths, _POORLY_LINKED)]
    return float(alike.min()), float(alike.max())


def with_hidden_nodes(mean: Estimate, hidden: float, least: float, most: float) -> Estimate:
    """Move each limit L out to (L + h·x)/(1 + h), were all the hidden share h at the extreme x.

    It is a worst-case bound for non-coverage. Assumes that their values lie in [least, most].

    >>> wider = with_hidden_nodes(Estimate(10, 9, 11), hidden=0.25, least=1, most=2)
    >>> wider.low, wider.high
    (7.4, 11.0)
    """
    if not hidden or mean.low is None or mean.high is None:
        return mean
    low, high = (
        (mean.low + hidden * least) / (1 + hidden),
        (mean.high + hidden * most) / (1 + hidden),
    )
    return replace(mean, low=min(low, mean.low), high=max(high, mean.high))


def redirect_share_excess(sample: Sample, flags: Array, confidence: float) -> tuple[float, float]:
    """How much lower and higher a share may be: `wilson_excess` times the redirects' weight.

    A few visits stand for all redirects, and a share seen in a few visits is skewed. That does
    not apply to a flag that is alike for all redirects of one degree.
    """
    known = sample.counted_by_target & ~np.isnan(flags)
    lengths, flagged = sample["lengths"][known], flags[known] == 1
    if not np.intersect1d(lengths[flagged], lengths[~flagged]).size:
        return 0.0, 0.0
    share = float(np.average(flagged, weights=sample.visit_weight[known]))
    trials = effective_count(sample, sample.visit_weight * known)
    less, more = wilson_excess(share, trials, confidence)
    part = float(sample.weights[known].sum() / sample.weights[~np.isnan(flags)].sum())
    return part * less, part * more


def doubled_by_aliases(sample: Sample) -> float:
    """d = Σ 1/w over doubtful visits ÷ Σ 1/w. The lower limit of a size is multiplied by 1 − d.

    A visit is doubtful if its node was visited under one alias only, while a list gives its proper
    name too: the walk may count it under both. The limit assumes that it always does.
    """
    alone = (sample["same_as"] != NO_NODE) & (sample.portion == 1)
    if not alone.any():
        return 0.0
    nodes, rows = sample.nodes, sample.distinct[0]
    proper = np.unique(sample["same_as"][alone])
    lists = (nodes.links_of(rows[part]) for part in passes(nodes["lengths"][rows]))
    listed = np.concatenate([proper[np.isin(proper, links)] for links in lists])
    named_in_lists = np.isin(sample["same_as"], listed)
    other_name = identities(nodes)[sample.rows] != sample.rows
    doubtful = alone & named_in_lists & other_name
    return float(sample.inverse_weight[doubtful].sum() / sample.inverse_weight.sum())


def with_unmet_articles(count: Estimate, inverse_weights: Array) -> Estimate:
    """Widen a count of articles, given 1/w of the visits to them, for when nearly all are marked.

    Its error is then that of the few unmarked ones, which the walk may not have met at all. The
    upper arm gains, in quadrature, three visits to the least linked article met, as a count of
    none allows. The lower arm is at least half of the upper: a lucky find raises the estimate.
    """
    if count.value is None or count.low is None or count.high is None or not len(inverse_weights):
        return count
    unmet = 3 * count.value * inverse_weights.max() / inverse_weights.sum()
    above = math.hypot(count.high - count.value, unmet)
    below = max(count.value - count.low, min(above, count.value) / 2)
    return replace(count, low=count.value - below, high=count.value + above).around_a_count()
