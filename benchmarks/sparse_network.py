"""A network that takes no memory, so that a crawl's own can be measured."""

import numpy as np

import walkcensus


class Circulant(walkcensus.Source):
    """Node i links to i ± each of some random offsets. Ids are spread evenly up to `largest`."""

    numbered = True
    batch_size = 64
    start = 0

    def __init__(self, nodes, degree, largest):
        self.nodes, self.gap = nodes, largest // nodes
        offsets = np.random.default_rng(0).choice(nodes // 2 - 1, degree // 2, replace=False) + 1
        self.offsets = np.concatenate([offsets, -offsets])

    async def read_many(self, keys, http):
        return [
            walkcensus.Page(
                (key // self.gap + self.offsets) % self.nodes * self.gap,
                {"bytes": key % 9973, "redirect": key % 7 == 0, "disambiguation": key % 53 == 0},
                title=f"Page number {key}",
            )
            for key in keys
        ]

    async def draw_seeds(self, count, random, http):
        return (random.choice(self.nodes, count) * self.gap).tolist()
