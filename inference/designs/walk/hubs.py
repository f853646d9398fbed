"""What cutting hubs short, and other names for one node, can hide from a walk."""

import numpy as np

from inference.data.arrays import sum_per_list
from inference.data.closure import identities
from inference.data.nodes import NO_NODE
from inference.data.sample import Sample

_MOST_LINKS = 4  # a node with more is most unlikely to link to hubs alone


def hidden_by_hubs(sample: Sample) -> float:
    """An upper estimate of the nodes out of reach behind cut hubs, as a share of the others.

    Such a node links only to hubs, beyond the part of their lists that was read. Assumes that it
    is no more common there than in the part that was read.
    """
    nodes = sample.nodes
    refused = sample.refused_share(nodes["cut"]).sum()
    if not refused:
        return 0.0
    lengths = sample["lengths"]
    small = np.flatnonzero((lengths <= _MOST_LINKS) & (lengths > 0) & ~sample["owned"])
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


def doubled_by_aliases(sample: Sample) -> float:
    """The share of nodes that may be counted twice: visited only by another name than their own."""
    alone = (sample["same_as"] != NO_NODE) & (sample.portion == 1)
    if not alone.any():
        return 0.0
    nodes = sample.nodes
    named_in_lists = np.isin(sample["same_as"], nodes.links_of(sample.distinct[0]))
    other_name = identities(nodes)[sample.rows] != sample.rows
    doubtful = alone & named_in_lists & other_name
    return float(sample.inverse_weight[doubtful].sum() / sample.inverse_weight.sum())
