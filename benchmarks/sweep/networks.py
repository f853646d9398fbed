"""The networks of the sweep, each as a source to crawl and as arrays that hold the truth."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.sparse import csgraph

import walkcensus
from benchmarks.sweep.applications import blog, by_cursor, html_of, in_the_name, served, shop
from benchmarks.sweep.archives import DATES, NOW, KnownArchive, dated_facts, state_at
from crawler.files.graphs import load_graph
from crawler.graph import from_edges
from crawler.sources.local import GraphSource
from tests.networks import wiki_of, wiki_with_islands
from tests.site_truth import MANUALS, link_graph
from tests.support import SHARED
from walkcensus.lab.demo import LIFELIKE_WIKI
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.models.wiki import Numbering
from walkcensus.lab.simulation.wiki import ModelWikiSource

WIKI_PAGES = "40k"  # more than the largest budget can list
VEPS = SHARED / "texts" / "vepwiki.jsonl.xz"
ORIGIN = "http://manual.invalid"
SMOOTHING_STEPS = 30


@dataclass(frozen=True)
class Network:
    family: str  # it decides the designs and budgets
    build: Callable  # gives a source or what serves the network, and the arrays of `facts`
    needs: Path | None = None
    suited: bool = True  # whether its designs claim to give usable intervals on it
    held_out: bool = False  # not looked at while the engine was tuned


def facts(graph, start=None, **more):
    """Each node's true values. `region` is smoothed noise, so it follows communities."""
    listed = graph.out_links if graph.directed else graph.matrix()
    if graph.directed:
        joined = np.zeros(len(graph), bool)
        joined[csgraph.breadth_first_order(listed, start, return_predecessors=False)] = True
    else:
        piece = csgraph.connected_components(listed, directed=False)[1]
        joined = piece == np.bincount(piece).argmax()
    adjacent = graph.matrix().astype(float)
    region = np.random.default_rng(0).normal(size=len(graph))
    for _ in range(SMOOTHING_STEPS):
        region = (region + adjacent @ region / np.maximum(np.diff(graph.indptr), 1)) / 2
    degree = np.diff(listed.indptr) - listed.diagonal()
    more["edges"] = degree / (1 if graph.directed else 2)
    return {"degree": degree, "joined": joined, "region": region, **graph.properties, **more}


def of_graph(graph):
    """With a stored property that, as a page's length does, loosely follows degree."""
    noise = np.random.default_rng(1).lognormal(6, 1, len(graph))
    sizes = (noise * np.sqrt(1 + np.diff(graph.indptr))).astype(int)
    graph = replace(graph, weights=None, names=None, properties={"bytes": sizes})
    source = GraphSource(graph)
    return source, facts(graph, source.start)


def with_a_few_leaves(core=6000, leaves=240):
    """A walk soon marks all of the core, and seldom meets a leaf."""
    graph = nx.barabasi_albert_graph(core, 15, seed=1)
    graph.add_edges_from((core + leaf, leaf * 7 % core) for leaf in range(leaves))
    return known_graph(graph)


def of_wiki(wiki):
    """Its page ids are its nodes' numbers, so that they index the true values."""
    source = ModelWikiSource(replace(wiki, ids=np.arange(len(wiki))))
    return source, facts(wiki, cut=source.pages.in_link_counts > source.hub_limit)


def of_texts(wiki):
    source, known = of_wiki(wiki)
    states = {date: state_at(wiki.texts, date) for date in (*DATES, NOW)}
    source.archive_type = partial(KnownArchive, source.pages, states)
    return source, known | dated_facts(states, known["disambiguation"]) | {
        "edits": wiki.texts.edits
    }


class Manual(walkcensus.Source):
    """A static site's files, read as a crawl would read them but without a server."""

    kind, noun, directed = "site", "pages", True

    def __init__(self, graph, paths, start):
        self.graph, self.start = graph, ORIGIN + start
        self.urls = [ORIGIN + path for path in paths]
        self.number = {url: number for number, url in enumerate(self.urls)}

    async def read(self, key, http):
        node, arcs = self.number[key], self.graph.out_links
        links = arcs.indices[arcs.indptr[node] : arcs.indptr[node + 1]]
        size = int(self.graph.properties["bytes"][node])
        return walkcensus.Page([self.urls[each] for each in links], {"bytes": size})


def _linked(links, sizes, start):
    """A site's graph and facts, from each path's links and size."""
    number = {path: index for index, path in enumerate(links)}
    ends = np.array([(number[a], number[b]) for a in links for b in links[a] if a != b])
    graph = from_edges(len(links), *ends.T, directed=True, properties={"bytes": np.array(sizes)})
    return graph, facts(graph, number[start], path=np.array(list(links)))


def of_manual(folder, start):
    files = link_graph(folder, start)
    path = {file: f"/{Path(file).relative_to(folder)}" for file in sorted(files)}
    links = {path[file]: [path[each] for each in files[file]] for file in path}
    graph, known = _linked(links, [Path(file).stat().st_size for file in path], f"/{start}")
    return Manual(graph, list(links), f"/{start}"), known


def of_application(model):
    """It is crawled over HTTP, since only a real site's lists are searched for their ends."""
    links, listed = model()
    pages = html_of(links)
    return partial(served, pages, listed), _linked(links, list(map(len, pages.values())), "/")[1]


def wiki_with_index_pages(pages=40_000, indexes=20):
    """Every page is listed on one of a few, which a sample of pages seldom holds."""
    random, each = np.random.default_rng(1), np.arange(pages)
    linking = np.repeat(each, random.integers(1, 4, pages))
    first = np.concatenate([each, linking, 1000 + each % indexes])
    second = np.concatenate([(each + 1) % pages, random.integers(pages, size=len(linking)), each])
    return wiki_of(pages, first[first != second], second[first != second])


def real_graph(name, directed=False, **marks):
    path = SHARED / name
    family = "directed" if directed else "graph"
    return Network(family, lambda: of_graph(load_graph(path, directed=directed)), path, **marks)


def real_wiki(name, pages=WIKI_PAGES, **marks):
    path = SHARED / "wikis" / f"{name}.npz"
    family = "wiki" if pages else "small wiki"
    return Network(family, lambda: of_wiki(known_graph(path, pages)), path, **marks)


def model_graph(name, **marks):
    return Network("graph", lambda: of_graph(walkcensus.model(name, nodes="20k")), **marks)


def model_wiki(build, family="wiki", **marks):
    return Network(family, lambda: of_wiki(build()), **marks)


def uneven(held_out=False, **doses):
    """Its ids rise with age, as a real wiki's do, so the faults fall on its longer pages."""
    numbering = Numbering(**doses)
    return Network(
        "uneven wiki",
        lambda: of_wiki(replace(known_graph(VEPS, WIKI_PAGES), numbering=numbering)),
        VEPS,
        held_out=held_out,
    )


def manual(package, **marks):
    folder, start = MANUALS[package]
    return Network("manual", partial(of_manual, folder, start), folder / start, **marks)


NETWORKS = {
    "wikispeedia": real_graph("graphs/wikispeedia.tsv.gz"),
    "as_internet": real_graph("graphs/as_internet_2006.tsv.gz"),
    "lastfm": real_graph("graphs/lastfm_asia.tsv.gz"),
    "condmat": real_graph("graphs/condmat_2003_weighted.tsv.gz"),
    "power_grid": real_graph("graphs/power_grid.tsv.gz", suited=False),
    "deezer": real_graph("graphs/deezer_hu.tsv.gz", held_out=True),
    "squirrel": real_graph("graphs/wiki_squirrel.tsv.gz", held_out=True),
    "scale_free": model_graph("preferential-attachment"),
    "small_world": model_graph("small-world"),
    "leafy": Network("graph", lambda: of_graph(with_a_few_leaves())),
    "hidden_metric": model_graph("hidden-metric", held_out=True),
    "scwiki": real_wiki("scwiki"),
    "vepwiki": real_wiki("vepwiki"),
    "kkwiki": real_wiki("kkwiki", suited=False),
    "miwiki": real_wiki("miwiki", held_out=True),
    "cppreference": real_wiki("cppreference", held_out=True),
    "model_wiki": model_wiki(partial(walkcensus.model, LIFELIKE_WIKI, nodes=WIKI_PAGES)),
    "index_pages": model_wiki(wiki_with_index_pages, suited=False),
    "crowded": uneven(crowded=0.2),
    "at_zero": uneven(at_zero=0.06),
    "products": uneven(products=0.2, changing=0.05, held_out=True),
    "vepwiki_texts": Network("texts", lambda: of_texts(known_graph(VEPS, "20k")), VEPS),
    "model_texts": Network("texts", lambda: of_texts(walkcensus.model("wiki", nodes="20k"))),
    "templated_texts": Network(
        "texts", lambda: of_texts(walkcensus.model("wiki", nodes="20k", templated=0.25))
    ),
    "small_scwiki": real_wiki("scwiki", None),
    "small_cppreference": real_wiki("cppreference", None),
    "small_islands": model_wiki(partial(wiki_with_islands, 8000, 0.1), "small wiki"),
    "small_indieweb": real_wiki("indieweb", None, held_out=True),
    "postgresql": manual("postgresql-doc-15"),
    "openjdk": manual("openjdk-17-doc"),
    "django": manual("python-django-doc", held_out=True),
    "blog": Network("application", partial(of_application, blog)),
    "blog_cursors": Network("application", partial(of_application, partial(blog, by_cursor))),
    "blog_named_pages": Network("application", partial(of_application, partial(blog, in_the_name))),
    "shop": Network("application", partial(of_application, shop)),
    "slashdot": real_graph("directed/slashdot.npz", directed=True),
    "wikispeedia_arcs": real_graph("graphs/wikispeedia.tsv.gz", directed=True, held_out=True),
}
