"""A network of any size that takes no memory, and offers draws with known chances."""

import numpy as np

import walkcensus

BLOCK = 32


def noise(keys, salt):
    """Evenly spread on (0, 1), and the same whenever a key is met."""
    mixed = np.sin(np.asarray(keys) * (12.9898 + salt)) * 43758.5453
    return mixed - np.floor(mixed)


def clique_size(keys):
    return 2 ** (1 + np.asarray(keys) // BLOCK % 4)


class Cliques(walkcensus.Source):
    """Each request draws every node with the same chance. `length` loosely follows degree."""

    start = 0

    def __init__(self, nodes, at_once):
        self.nodes, self.share, self.drawn = nodes, at_once / nodes, set()

    def properties(self, keys):
        length = clique_size(keys) * 10 + 200 * noise(keys, 1)
        return {"length": length.tolist(), "region": (noise(keys, 2) ** 2 * 3 // 1).tolist()}

    async def read(self, key, http):
        size = int(clique_size(key))
        others = [
            each for each in range(key // size * size, (key // size + 1) * size) if each != key
        ]
        return walkcensus.Page(others, self.properties(key))

    async def draw(self, random, http):
        keys = random.choice(self.nodes, random.binomial(self.nodes, self.share), replace=False)
        keys = [key for key in keys.tolist() if key not in self.drawn]
        share = self.share * (1 - len(self.drawn) / self.nodes)
        self.drawn.update(keys)
        return walkcensus.Draws(keys, self.properties(keys), share=share)


def standard_error(estimate):
    return estimate.fit.error.variance**0.5


def filled_sheet(run, folder, count, trait):
    sheet = walkcensus.sample(run, folder / "sheet.csv", count, seed=1)
    values = trait(np.array([row["key"] for row in sheet.rows])).tolist()
    rows = (f"{row['draw']},{value}" for row, value in zip(sheet.rows, values, strict=True))
    sheet.path.write_text("\n".join(["draw,trait", *rows]))
    return sheet
