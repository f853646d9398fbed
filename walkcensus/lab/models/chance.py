"""Random numbers that depend only on a page, so one page is made without making the others."""

import zlib

import numpy as np

from crawler.graph import Array


def uniform(nodes: Array, purpose: str) -> Array:
    """In (0, 1), by SplitMix64's finaliser."""
    mixed = (nodes.astype(np.uint64) + np.uint64(zlib.crc32(purpose.encode()) << 32)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return ((mixed >> np.uint64(12)) + 0.5) / 2**52
