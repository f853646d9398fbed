"""The layers design on a network in memory: its own choices and analysis, without the fetching."""

import numpy as np

from crawler.designs.layers.frontier import Frontier
from crawler.fetching.reader import NodeNumbers
from inference.tally import NO_NODE, NodeBatch, Nodes
from storage.marks import BEFORE_READS, LISTED, NEXT, PROBED, READS, START
from storage.network import Network
from storage.records import Pick
from storage.state import RunState, Settings
from walkcensus.questions import Query
from walkcensus.result import analyse
from walkcensus.run import Run


class Replay:
    """`listed` has ids, or the picks that a run made of its sitemaps."""

    def __init__(self, nodes, start=0, keys=(), listed=(), network=None, flags=()):
        self.nodes, self.start, self.keys = nodes, start, list(keys)
        self.listed = [each if isinstance(each, Pick) else Pick(each, 1, LISTED) for each in listed]
        self.network, self.flags = network or Network("replay", directed=True), set(flags)
        self.names = NodeNumbers(self.keys, not self.keys, lambda *_: None)
        rows = nodes.current_rows()
        ids, lengths = nodes["ids"][rows].tolist(), nodes["lengths"][rows]
        lists = np.split(nodes.links_of(rows), np.cumsum(lengths)[:-1])
        self.lists = dict(zip(ids, lists, strict=True))
        nexts = nodes.values_of(NEXT)[rows] if NEXT in nodes.property_names else ()
        self.nexts = dict(zip(ids, nexts, strict=False))

    @classmethod
    def of_run(cls, run):
        """Of one that was read to the end. An address that it never tried has no page."""
        start, *listed = (pick for pick in run.picks[0] if pick.role in BEFORE_READS)
        return cls(run.tally.nodes, start.page, run.names, listed, run.network, run.flags)

    @classmethod
    def of_lists(cls, lists, dead=(), properties=None, **options):
        count, lengths = len(lists), np.array([len(each) for each in lists])
        none, live = np.zeros(count, int), ~np.isin(np.arange(count), dead)
        links = np.concatenate([np.asarray(each, np.int64) for each in lists])
        properties = {"degree": lengths.astype(float), **(properties or {})}
        columns = (lengths, links, lengths, live, none, none, none, none, none, none + NO_NODE)
        nodes = Nodes()
        nodes.add(NodeBatch(np.arange(count), *columns, properties))
        return cls(nodes, **options)

    def picks(self, seed, requests):
        frontier = Frontier(
            seed, self.names, has_kinds=bool(self.keys), admits=bool if self.keys else None
        )
        picks, stage, plan, listed = [], 0, [Pick(self.start, 0, START)], self.listed
        while plan:
            for pick in plan:
                is_fetched = pick.role in (*READS, PROBED)
                if is_fetched and (requests := requests - 1) < 0:
                    return picks
                links = (
                    self.lists[pick.page].tolist() if is_fetched and pick.page in self.lists else ()
                )
                frontier.add(pick, links, self.nexts.get(pick.page))
                picks += [pick, *(news := frontier.news(pick.stage))]
                for each in news:
                    frontier.add(each)
            if frontier.reads and listed:
                plan, listed = listed, ()
            else:
                plan, stage = frontier.plan(stage) if frontier.unread else [], stage + 1
        return picks

    def result(self, reads, *picks, **questions):
        """After this many reads in all, of one list of picks or of several pooled."""
        run = Run(RunState(Settings("", 0), network=self.network, design="layers"), self.keys)
        run.tally.nodes, run.picks, run.flags = self.nodes, list(picks), self.flags
        run.add_visits(np.full(reads, self.start), np.full(reads, NO_NODE))
        return analyse(run, Query(**questions))

    def results(self, seed, *budgets, **questions):
        """After each of these numbers of requests."""
        picks, results = self.picks(seed, max(budgets)), []
        fetched = [place for place, pick in enumerate(picks) if pick.role in (*READS, PROBED)]
        for budget in budgets:
            made = picks[: fetched[budget]] if budget < len(fetched) else picks
            reads = sum(pick.role in READS for pick in made)
            results.append(self.result(reads, made, **questions))
        return results


def site_with_a_sitemap(pages, shape, seed=0):
    """Its sitemap omits a tenth of the pages, and a tenth of its entries are dead.

    A "tree" has one way to each page. In a "web" each page also links to five, the popular more
    often. A "section" is a web whose omitted pages keep to themselves, behind one link.
    """
    random, tenth = np.random.default_rng(seed), pages // 10
    kept = pages - tenth if shape == "section" else pages
    lists = [[0] if page else [] for page in range(pages)]
    for first, count in ((0, kept), (kept, pages - kept)):
        for page in range(1, count):
            lists[first + (page - 1) // 10].append(first + page)
        if shape != "tree" and count:
            targets = (
                first
                + random.permutation(count)[(random.random((count, 5)) ** 2 * count).astype(int)]
            )
            for page, others in enumerate(targets.tolist(), first):
                lists[page] = list(dict.fromkeys(lists[page] + others))
    if shape == "section":
        lists[0].append(kept)
    omitted = (
        np.arange(kept, pages) if shape == "section" else random.choice(pages, tenth, replace=False)
    )
    dead = np.arange(pages, pages + tenth)
    listed = np.append(np.setdiff1d(np.arange(pages), omitted), dead)
    return Replay.of_lists(lists + [[]] * tenth, dead, listed=listed.tolist())
