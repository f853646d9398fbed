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


def stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode(errors="replace")), 1])
