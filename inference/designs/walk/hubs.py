"""The nodes that a walk cannot meet, because they link only to hubs whose lists were cut."""

import numpy as np

from inference.data.arrays import Array, sum_per_list
from inference.data.nodes import NO_NODE
from inference.data.units import Units, Visits

_MOST_LINKS = 4  # a node with more is most unlikely to link to hubs alone


def hidden_by_hubs(visits: Visits) -> float:
    """h = (Σ hᵢ + 2·√Σ hᵢ²) / Σ 1/w: an upper limit on the nodes behind cut hubs, as a share.

    Such a node links only to hubs, beyond the part of their lists that was read. A visit to a node
    whose k links all lead to cut hubs gives hᵢ = (1/w)·bᵏ/(1 − bᵏ), where b is the share of tries
    at such hubs that were refused. Assumes that these nodes are no more common beyond the cut.
    """
    nodes = visits.nodes
    refused = visits.refused_share(nodes["cut"]).sum()
    if not refused:
        return 0.0
    lengths = visits["lengths"]
    small = np.flatnonzero((lengths <= _MOST_LINKS) & (lengths > 0) & ~visits.counted_by_target)
    linked = nodes.rows(nodes.links_of(visits.rows[small]))
    hubs_linked = sum_per_list((linked >= 0) & nodes["cut"][linked], lengths[small])
    hanging = small[hubs_linked == lengths[small]]
    # Hidden nodes cause no refusals, so the entries from nodes like them are left out too.
    entered = (visits["cut"] & (visits.refused == NO_NODE)).sum() - len(hanging)
    beyond_cut = refused / (refused + max(entered, 1))
    all_beyond = beyond_cut ** lengths[hanging]
    counted = visits.inverse_weight * visits.stands_for
    hidden = counted[hanging] * all_beyond / (1 - all_beyond)
    return float((hidden.sum() + 2 * np.linalg.norm(hidden)) / counted.sum())


def uncut_degrees(units: Units, weights: Array, ends: Array) -> Array:
    """Degrees, with the `ends` of edges that they lack shared evenly among the cut hubs."""
    degree, is_cut = units.values_of("degree"), units["cut"]
    hubs = float(weights @ is_cut)
    lacking = max(float(weights @ np.nan_to_num(ends - degree)), 0)
    return np.asarray(degree + is_cut * (lacking / hubs if hubs else 0))


def like_the_hidden(visits: Visits) -> Array:
    """Flags the visits to poorly linked nodes, which those behind cut hubs resemble."""
    lengths = visits["lengths"]
    return np.asarray(lengths <= max(_MOST_LINKS, lengths.min()))
