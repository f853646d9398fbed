"""The picks of one run of the layers design, or of several as if they were one."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from inference.data.arrays import Array
from inference.designs.layers.explored import ChainStates, Picks
from storage import layers as roles
from storage.observations import Pick
from walkcensus.analysis.run import Run


def picks_of(run: Run) -> Picks:
    """Pooled runs advance side by side, and a node that any of them chose stands for itself."""
    most = len(run.tally)  # fewer than the reads under --first-steps
    timed = [each for picks in run.picks for each in _timed(picks, most)]
    if len(run.picks) > 1:
        timed.sort(key=lambda each: each[0])
    starts: dict[int, None] = {}
    sampled: dict[int, bool] = {}
    listed: dict[int, tuple[int, int]] = {}
    implied: dict[int, tuple[int, int]] = {}
    states: dict[int, int] = {}
    for _, (page, _stage, role), heading in timed:
        if role == roles.START:
            starts[page] = None
        elif role in (roles.LISTED, roles.IMPLIED):
            (listed if role == roles.LISTED else implied).setdefault(page, (len(sampled), heading))
        elif role in roles.CHAIN_STATES:
            states[page] = max(states.get(page, 0), roles.CHAIN_STATES.index(role))
        elif role in (*roles.READS, roles.PROMOTED):
            sampled[page] = role == roles.RANDOM and sampled.get(page, True)
    state, lengths = _array(states.values()), Counter(first for _, first in implied.values())
    flags = (state == each for each in range(len(roles.CHAIN_STATES)))
    return Picks(
        _array(starts),
        _array(sampled),
        np.array(list(sampled.values()), bool),
        *_columns(listed),
        *_columns(implied),
        ChainStates(_array(states), _array(lengths[first] for first in states), *flags),
    )


def _timed(picks: list[Pick], most_reads: int) -> list[tuple[float, Pick, int]]:
    """Each with the share of its run's reads before it, and the sitemap or chain that it is of."""
    reads, heading, counted = 0, -1, []
    for pick in picks:
        if reads == most_reads and pick.role in (*roles.READS, roles.PROMOTED):
            break
        if pick.role in (roles.SITEMAP, *roles.CHAIN_STATES):
            heading = pick.page
        counted.append((reads, pick, heading))
        reads += pick.role in roles.READS
    return [(before / max(reads, 1), pick, heading) for before, pick, heading in counted]


def _array(numbers: Iterable[int]) -> Array:
    return np.fromiter(numbers, np.int64)


def _columns(named: dict[int, tuple[int, int]]) -> tuple[Array, Array, Array]:
    at, by = np.array(list(named.values()), np.int64).reshape(-1, 2).T
    return _array(named), at, by
