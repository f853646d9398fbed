"""Loading run files, and pooling independent runs of one network."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from storage.errors import InputError
from storage.reading import read_run
from storage.records import NO_NODE
from walkcensus.analysis.run import Run


def load_runs(paths: Sequence[Path]) -> Run:
    if not paths:
        raise InputError("No run file was given. Name at least one.")
    pooled = Run.from_snapshot(read_run(paths[0]))
    seeds = {pooled.settings.seed: paths[0]}
    numbers = {key: index for index, key in enumerate(pooled.names)} if len(paths) > 1 else {}
    for path in paths[1:]:
        snapshot = read_run(path)
        renumber = None
        if snapshot.names:
            ids = [numbers.setdefault(key, len(numbers)) for key in snapshot.names]
            renumber = np.array([*ids, NO_NODE])
            pooled.names = list(numbers)
        other = Run.from_snapshot(snapshot, renumber)
        _refuse_mismatch(pooled, other, paths[0], path)
        if (seed := other.settings.seed) in seeds:
            raise InputError(
                f"{path} repeats the walk of {seeds[seed]} (both have seed {seed}), so pooling"
                " would count it twice. Leave one out, or crawl again with another --seed."
            )
        seeds[seed] = path
        pooled.tally.merge(other.tally)
        pooled.states += other.states
        pooled.picks += other.picks
        pooled.draws += other.draws
        pooled.contents.held += other.contents.held
        pooled.flags |= other.flags
    return pooled


def _refuse_mismatch(pooled: Run, other: Run, first: Path, path: Path) -> None:
    for run, where in ((pooled, first), (other, path)):
        if not (len(run.tally) or any(run.picks) or any(run.draws)):
            raise InputError(f"{where} has no visits yet. Resume it, or leave it out.")
    if other.network.identity != pooled.network.identity:
        raise InputError(
            f"{first} is of {pooled.network.name}, and {path} of a different network,"
            f" {other.network.name}. Estimate them one at a time."
        )
    if other.states[0].design != pooled.states[0].design:
        raise InputError(f"{first} and {path} were sampled by different designs. Estimate each.")
    if other.network.hub_limit != pooled.network.hub_limit:
        raise InputError(f"{first} and {path} cut hubs at different limits. Estimate them apart.")
    if other.tally.weighted != pooled.tally.weighted:
        raise InputError(f"Only one of {first} and {path} follows weights. Estimate them apart.")
