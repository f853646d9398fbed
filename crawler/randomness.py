"""Random numbers that depend on the seed and a position alone, so there is no state to save."""

import zlib

import numpy as np
from numpy.typing import NDArray


def step_draws(seed: int, first_step: int, steps: int) -> NDArray[np.float64]:
    """One uniform number for each step. Steps take turns among walkers, so each has its own.

    Built from raw PCG64 output, which numpy keeps the same across its releases.
    """
    raw = np.random.PCG64(seed).advance(first_step).random_raw(steps)
    draws: NDArray[np.float64] = (raw >> np.uint64(11)) * 2.0**-53
    return draws


def lots(seed: int, ids: NDArray[np.int64]) -> NDArray[np.uint64]:
    """A lasting random number for each id, by the mixing function of SplitMix64."""
    key = np.random.PCG64([seed, 2]).random_raw(1)
    mixed: NDArray[np.uint64] = key + ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed


def stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode(errors="replace")), 1])
