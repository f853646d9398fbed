"""Properties that need the neighbours' own lists, from a bounded random subsample of them."""

from collections.abc import Iterable

import numpy as np

from crawler.fetching.cache import PageCache
from crawler.fetching.recording import properties_json
from crawler.randomness import stream
from storage.network import VISITS, Property
from storage.records import LINK, PageRecord

NEIGHBOUR_DEGREE = Property("neighbour_degree", "Mean degree of the neighbours", phase=VISITS)
CLUSTERING = Property("clustering", "Mean clustering coefficient", phase=VISITS)
OF_NEIGHBOURS = (
    NEIGHBOUR_DEGREE,
    CLUSTERING,
    Property("inhomogeneity", phase=VISITS),
    Property("neighbour_strength", phase=VISITS),
    Property("neighbour_loop_weight", phase=VISITS),
    Property("neighbours_read", phase=VISITS, is_quantity=False),
)


async def describe_neighbourhoods(
    cache: PageCache, ids: Iterable[int], most: int | None, seed: int
) -> None:
    """Each property is a mean or a sum over neighbours, so a uniform subsample leaves no bias."""
    pages = [cache.pages[index] for index in dict.fromkeys(ids)]
    pages = [page for page in pages if most is None or "neighbours_read" not in page.facts()]
    chosen = [_subsample(cache, page, most, seed) for page in pages]
    await cache.need([index for some in chosen for index in some], "neighbours")
    for page, some in zip(pages, chosen, strict=True):
        read = [cache.pages[index] for index in some if cache.pages[index].live]
        properties = page.facts() | neighbour_statistics(page, read)
        cache.put(page._replace(properties=properties_json(properties)))


def _neighbours(page: PageRecord) -> set[int]:
    return set(page.linked_ids()) - {page.id}


def _subsample(cache: PageCache, page: PageRecord, most: int | None, seed: int) -> list[int]:
    links = np.frombuffer(page.links, LINK)
    links = links[links != page.id]
    if most is not None and len(links) > most:
        random = stream(seed, f"neighbours of {cache.names.key_of(page.id)}")
        links = random.choice(links, most, replace=False)
    return [int(index) for index in links]


def neighbour_statistics(page: PageRecord, read: list[PageRecord]) -> dict[str, float]:
    """k_nn = ⟨k_j⟩, C = ⟨shared neighbours⟩/(k − 1) and ρ = k·⟨(k^−½ − k_j^−½)²⟩.

    These are the properties of Kion-Crosby and Morozov (2018). The means run over the neighbours j
    in `read`, which must be a uniform sample of them.
    """
    found = {"neighbours_read": float(len(read))}
    if not read:
        return found
    degree, own = page.degree, _neighbours(page)
    degrees = np.array([max(other.degree, 1) for other in read], float)
    shared = np.mean([len(own & _neighbours(other)) for other in read])
    found["neighbour_degree"] = degrees.mean()
    found["clustering"] = float(shared / (degree - 1)) if degree > 1 else 0.0
    found["inhomogeneity"] = degree * np.mean((degree**-0.5 - degrees**-0.5) ** 2)
    if "strength" in page.facts():
        theirs = [other.facts() for other in read]
        for name in ("strength", "loop_weight"):
            found[f"neighbour_{name}"] = float(np.mean([each.get(name, 0) for each in theirs]))
    return found
