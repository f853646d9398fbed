"""The picks of one run of the layers design, or of several as if they were one."""

import numpy as np

from inference.designs.layers.explored import Picks
from storage.layers import LISTED, RANDOM, READS, START
from storage.observations import Pick
from walkcensus.analysis.run import Run


def picks_of(run: Run) -> Picks:
    """Pooled runs advance side by side, and a node that any of them chose stands for itself."""
    most = len(run.tally)  # fewer than the reads under --first-steps
    timed = [each for picks in run.picks for each in _timed(picks, most)]
    if len(run.picks) > 1:
        timed.sort(key=lambda each: each[0])
    starts: dict[int, None] = {}
    listed_at: dict[int, int] = {}
    sampled: dict[int, bool] = {}
    for _, (page, _stage, role) in timed:
        if role == START:
            starts[page] = None
        elif role == LISTED:
            listed_at.setdefault(page, len(sampled))
        else:
            sampled[page] = role == RANDOM and sampled.get(page, True)
    ids = (
        np.array(list(each), np.int64) for each in (starts, listed_at, listed_at.values(), sampled)
    )
    return Picks(next(ids), next(ids), next(ids), next(ids), np.array(list(sampled.values()), bool))


def _timed(picks: list[Pick], most_reads: int) -> list[tuple[float, Pick]]:
    """Each with the share of its run's reads that came before it."""
    reads, counted = 0, []
    for pick in picks:
        if pick.role not in (START, LISTED) and reads == most_reads:
            break
        counted.append((reads, pick))
        reads += pick.role in READS
    return [(before / max(reads, 1), pick) for before, pick in counted]
