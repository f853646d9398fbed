"""What a wiki knows of its pages beside their text, invented for any wiki."""

import numpy as np

from crawler.graph import Array
from walkcensus.lab.models.chance import uniform

_CLASSES = ("Stub", "Start", "C", "B", "GA")
_SHARES = {"wikidata": 0.9, "lead_image": 0.5, "coordinates": 0.2, "protected": 0.01, "talk": 0.4}


def facts(sizes: Array, redirect: Array) -> dict[str, Array]:
    """Longer articles have more of everything. A `quality` of "" is no assessment."""
    nodes = np.arange(len(sizes))
    standing = np.where(redirect, 0, 2 * sizes / (sizes + 3000))
    found = {name: uniform(nodes, name) < share * standing for name, share in _SHARES.items()}
    grade = np.array(_CLASSES)[(standing * uniform(nodes, "quality") * 2.5).astype(int)]
    return found | {
        "languages": (standing / uniform(nodes, "languages") ** 0.7).clip(0, 300).astype(int),
        "quality": np.where(found["talk"], grade, ""),
    }
