"""A model of Wikipedia's links: articles of very unequal popularity, and many redirects."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from crawler.graph import IN, OUT, Array, Graph, from_edges
from walkcensus.lab.models.model_texts import ModelTexts, uniform
from walkcensus.lab.models.texts import KnownTexts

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


@dataclass(frozen=True)
class Numbering:
    """Each is a share of the pages. The faults go to the oldest, in this order."""

    at_zero: float = 0.0
    products: float = 0.0  # of two uniform numbers, as pages made in 2004 and 2005 have
    crowded: float = 0.0  # into the lower half
    changing: float = 0.0  # have another number for half of a simulated run's requests

    def numbers(self, pages: int, random: np.random.Generator) -> Array:
        numbers = random.integers(10**12, size=pages) / 10**12
        ends = np.cumsum([self.at_zero, self.products, self.crowded]) * pages
        at_zero, products, crowded, _ = np.split(numbers, ends.astype(int))
        at_zero[:] = 0
        products[:] = (products * random.random(len(products))).round(12)
        crowded[:] = (crowded / 2).round(12)
        return numbers

    def changed(self, numbers: Array, random: np.random.Generator) -> Array:
        """As from MediaWiki 1.43, where a page that is touched may get a new number."""
        fresh = Numbering().numbers(len(numbers), random)
        return np.where(random.random(len(numbers)) < self.changing, fresh, numbers)


NO_TARGET = -1
_ARTICLE_SHARE = 0.4
_MOST_LINKS = 3000
_LINKS_TO_REDIRECTS, _LINKED_REDIRECTS = 0.07, 0.3
_DISAMBIGUATION_SHARE = 0.1
_MOST_POPULAR_TO_ANSWER = 100
_BOX_SPREAD, _LARGEST_BOX = 0.8, 1000


@dataclass(frozen=True, eq=False)
class WikiGraph(Graph):
    """Has `direction`, and the properties bytes, redirect and disambiguation."""

    target: Array = field(default_factory=lambda: np.empty(0, int))  # of each redirect
    ids: Array | None = None  # rising page ids, where they are not 1, 2, 3…
    other_pages: int = 0  # in other namespaces; only the site's statistics show them
    marks_disambiguation: bool = True
    numbering: Numbering = field(default_factory=Numbering)
    stored_texts: KnownTexts | None = None
    templated: float = 0.0  # the share of articles whose footnotes all come from templates

    @cached_property
    def texts(self) -> KnownTexts:
        def links(node: int) -> list[str]:
            assert self.direction is not None
            row = self.row(node)
            return list(map(self.title, self.indices[row][self.direction[row] & OUT > 0].tolist()))

        def target(node: int) -> str:
            return "Nowhere" if self.target[node] == NO_TARGET else self.title(self.target[node])

        sizes, redirect = self.properties["bytes"], self.properties["redirect"]
        return self.stored_texts or ModelTexts(sizes, redirect, target, links, self.templated)

    @cached_property
    def facts(self) -> dict[str, Array]:
        return facts(self.properties["bytes"], self.properties["redirect"])

    def page_id(self, node: int) -> int:
        return node + 1 if self.ids is None else int(self.ids[node])

    def node_with_id(self, page_id: int) -> int | None:
        if self.ids is None:
            return page_id - 1 if 0 < page_id <= len(self) else None
        return self._by_id.get(page_id)

    @cached_property
    def page_ids(self) -> Array:
        return np.arange(1, len(self) + 1) if self.ids is None else self.ids

    @cached_property
    def _by_id(self) -> dict[int, int]:
        return {page_id: node for node, page_id in enumerate(self.page_ids.tolist())}

    @cached_property
    def statistics(self) -> dict[str, int]:
        articles = int((~self.properties["redirect"]).sum())
        return {"pages": len(self) + self.other_pages, "articles": articles}

    def title(self, node: int) -> str:
        return self.names[node] if self.names else "Page " + str(node + 1).zfill(self._digits)

    @cached_property
    def _digits(self) -> int:
        """Numbers are padded, so that titles sort as ids do."""
        return len(str(len(self)))


def as_wiki(graph: Graph) -> WikiGraph:
    """Any graph as a wiki of articles. An edge without a direction is a link each way."""
    if isinstance(graph, WikiGraph):
        return graph
    both_ways = np.full(len(graph.indices), OUT | IN, np.int8)
    none = np.zeros(len(graph), bool)
    return WikiGraph(
        graph.indptr,
        graph.indices,
        direction=both_ways if graph.direction is None else graph.direction,
        names=graph.names,
        properties={
            "bytes": 200 + 40 * np.diff(graph.indptr),
            "redirect": none,
            "disambiguation": none,
        },
        name=graph.name,
        target=np.full(len(graph), NO_TARGET),
    )


def model_wiki(
    random: Generator,
    nodes: int = 10**6,
    communities: int = 1,
    mixing: float = 0.2,
    links: float = 3.4,
    cap: float = 0.004,
    returned: float = 0.0,
    boxed: float = 0.0,
    box_size: int = 20,
    unlinked: float = 0.0,
    crowded: float = 0.0,
    at_zero: float = 0.0,
    templated: float = 0.0,
) -> WikiGraph:
    """Articles have lognormal(`links`, 1.1) links, to articles drawn by Pareto(1.2) popularity.

    None has more than the share `cap` of all popularity. With communities, all but the share
    `mixing` of an article's links stay within its own.

    As in real wikis, the share `returned` of those links can be answered by a link back, and the
    share `boxed` of articles can be in navigation boxes, of about `box_size` articles that all
    link to each other. The share `unlinked` of articles have no links but from their redirects.

    The oldest pages have `page_random` 0, for the share `at_zero`, or under 0.5, for `crowded`.

    The share `templated` of articles get their footnotes from templates alone. In such a wiki,
    templates also add categories and pictures.
    """
    is_article = np.zeros(nodes, bool)
    is_article[random.choice(nodes, max(int(nodes * _ARTICLE_SHARE), 2), replace=False)] = True
    articles, redirects = (
        np.flatnonzero(kind).astype(np.int32) for kind in (is_article, ~is_article)
    )
    popularity = 1 + random.pareto(1.2, len(articles))
    popularity = np.minimum(popularity, max(cap * popularity.sum(), 10))
    target = np.full(nodes, NO_TARGET, np.int32)
    target[redirects] = _draw(random, articles, np.sqrt(popularity), len(redirects))

    appeal = np.zeros(nodes)
    appeal[articles] = (1 - _LINKS_TO_REDIRECTS) * popularity / popularity.sum()
    linked = redirects[random.random(len(redirects)) < _LINKED_REDIRECTS]
    fame = 1 + random.pareto(1.3, len(linked))
    appeal[linked] = _LINKS_TO_REDIRECTS * fame / fame.sum()

    counts = np.clip(np.round(random.lognormal(links, 1.1, len(articles))), 1, _MOST_LINKS).astype(
        int
    )
    community = random.integers(communities, size=nodes)
    community[redirects] = community[target[redirects]]
    local = (
        random.binomial(counts, 1 - min(mixing, 1)) if communities > 1 else np.zeros_like(counts)
    )
    first = [redirects, np.repeat(articles, counts - local)]
    second = [
        target[redirects],
        _draw(random, np.arange(nodes, dtype=np.int32), appeal, len(first[1])),
    ]
    for index in np.unique(community[articles]) if communities > 1 else ():
        members, own = np.flatnonzero(community == index), community[articles] == index
        first.append(np.repeat(articles[own], local[own]))
        second.append(_draw(random, members.astype(np.int32), appeal[members], len(first[-1])))
    if returned:
        # A hub does not answer its thousands of in-links.
        answers = np.zeros(nodes, bool)
        answers[articles] = popularity < _MOST_POPULAR_TO_ANSWER
        for part in range(1, len(first)):
            picked = random.random(len(first[part]), np.float32) < returned
            picked &= answers[second[part]]
            first.append(second[part][picked])
            second.append(first[part][picked])
    if boxed:
        members = random.permutation(articles[random.random(len(articles)) < boxed])
        for boxes in _boxes(random, members[community[members].argsort(kind="stable")], box_size):
            first.append(np.repeat(boxes, boxes.shape[1], axis=1).ravel())
            second.append(np.tile(boxes, boxes.shape[1]).ravel())
    origin, end = np.concatenate(first), np.concatenate(second)
    del first, second
    proper = origin != end
    if unlinked:
        apart = is_article & (random.random(nodes) < unlinked)
        apart[redirects] = apart[target[redirects]]
        proper[len(redirects) :] &= ~(apart[origin] | apart[end])[len(redirects) :]
    origin, end = origin[proper], end[proper]
    graph = from_edges(nodes, origin, end)

    size = random.integers(20, 80, nodes)
    size[articles] = 300 + 100 * counts * random.lognormal(0, 0.5, len(articles))
    properties = {
        "bytes": size,
        "redirect": ~is_article,
        "disambiguation": is_article & (random.random(nodes) < _DISAMBIGUATION_SHARE),
    }
    wiki = WikiGraph(
        graph.indptr, graph.indices, None, graph.direction, None, properties, "Model wiki", target
    )
    return replace(wiki, numbering=Numbering(at_zero=at_zero, crowded=crowded), templated=templated)


def _boxes(random: Generator, members: Array, usual_size: int) -> Iterator[Array]:
    """Runs of members, of lognormal lengths. Those of one length come together, one in each row."""
    drawn = random.lognormal(np.log(usual_size), _BOX_SPREAD, len(members) // 2 + 1)
    ends = np.minimum(np.cumsum(np.clip(drawn, 2, _LARGEST_BOX).astype(int)), len(members))
    sizes = np.diff(ends, prepend=0)
    for size in np.unique(sizes[sizes > 1]):
        yield members[ends[sizes == size, None] - size + np.arange(size)]


def _draw(random: Generator, pages: Array, weights: Array, count: int) -> Array:
    """Weighted draws with replacement; counting and shuffling beats a search for each."""
    drawn = np.repeat(pages, random.multinomial(count, weights / weights.sum()))
    random.shuffle(drawn)
    return drawn
