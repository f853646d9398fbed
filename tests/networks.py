"""Small networks whose make-up is known by construction."""

import numpy as np

import walkcensus
from crawler.graph import from_edges
from walkcensus.lab.models.wiki import WikiGraph


def wiki_of(size, first, second, redirects=None, seed=0):
    """`redirects` flags the pages whose one link is to their target."""
    first, second = np.asarray(first), np.asarray(second)
    graph, target = from_edges(size, first, second), np.full(size, -1)
    redirects = np.zeros(size, bool) if redirects is None else redirects
    target[first[redirects[first]]] = second[redirects[first]]
    sizes = np.random.default_rng(seed).lognormal(7, 1, size).astype(int)
    properties = {
        "bytes": np.where(redirects, 30, sizes),
        "redirect": redirects,
        "disambiguation": np.zeros(size, bool),
    }
    return WikiGraph(
        graph.indptr,
        graph.indices,
        direction=graph.direction,
        properties=properties,
        name="wiki",
        target=target,
    )


def wiki_with_islands(size, outside, seed=0):
    """A fifth are redirects. Of the share `outside`, half stand alone and half are in pairs."""
    random, joined = np.random.default_rng(seed), round(size * (1 - outside))
    articles, pairs = joined - size // 5, np.arange(joined, (joined + size) // 2 - 1, 2)
    ring = np.arange(articles)
    first = np.concatenate([np.tile(ring, 5), np.arange(articles, joined), pairs])
    popular = (articles * random.random(3 * articles + size // 5 + articles) ** 3).astype(int)
    second = np.concatenate([(ring + 1) % articles, popular, pairs + 1])
    redirects = (np.arange(size) >= articles) & (np.arange(size) < joined)
    return wiki_of(size, first[first != second], second[first != second], redirects, seed)


def wiki_of_works(works, pages):
    """Unlinked works, each an index and its chapters."""
    chapters = np.flatnonzero(np.arange(works * pages) % pages)
    return wiki_of(works * pages, chapters - chapters % pages, chapters)


class Drawable(walkcensus.Source):
    """A user's source over a graph, which offers draws from `pool`."""

    start = 0

    def __init__(self, graph, pool=None, at_once=10):
        self.graph, self.at_once = graph, at_once
        self.pool = np.arange(len(graph)) if pool is None else pool

    async def read(self, key, http):
        return walkcensus.Page(
            self.graph.indices[self.graph.row(key)].tolist(), {"odd": key % 2 == 1}
        )

    async def draw(self, random, http):
        return random.choice(self.pool, self.at_once).tolist()
