"""Which nodes are joined to the start, as far as the lists that were read can tell."""

from dataclasses import dataclass

import numpy as np

from inference.data.arrays import Array, component_labels
from inference.data.drawn import IN_DOUBT
from inference.data.nodes import Nodes


@dataclass(frozen=True)
class Membership:
    outside: Array  # for each row of the nodes: 0, 1, or IN_DOUBT
    whole: Array | None  # the rows of the start's component, if all of it was read


def find_membership(nodes: Nodes, starts: Array) -> Membership:
    """A node is inside once links join it to the start, and outside once all joined to it is read.

    Where the starts lie apart, the largest piece that may go on is the population, or else the
    largest of all. With no starts, any node may be one.
    """
    rows = nodes.current_rows()
    rows = rows[nodes["live"][rows]]
    lengths, links = nodes["lengths"][rows], nodes.links_of(rows)
    far = nodes.rows(links).astype(np.int64)
    is_unread = far < 0
    unread, place = np.unique(links[is_unread], return_inverse=True)
    exists = is_unread | nodes["live"][far]
    far[is_unread] = len(nodes) + place
    count = len(nodes) + len(unread)
    label = component_labels(np.repeat(rows, lengths)[exists], far[exists], count)

    is_open = np.zeros(label.max(initial=0) + 1, bool)
    is_open[label[len(nodes) :]] = is_open[label[rows[nodes["cut"][rows]]]] = True
    candidates = label[nodes.rows(starts) if len(starts) else rows]
    if not len(candidates):
        return Membership(np.ones(len(nodes)), None)
    home = candidates[np.argmax((np.bincount(label) + count * is_open)[candidates])]
    label = label[: len(nodes)]
    outside = np.where(label == home, 0, np.where(is_open[label] & is_open[home], IN_DOUBT, 1))
    return Membership(outside, None if is_open[home] else rows[label[rows] == home])
