"""The layers design on a network in memory: its own choices and analysis, without the fetching."""

import numpy as np

from crawler.designs.layers.frontier import Frontier
from inference.data.nodes import NO_NODE, NodeBatch, Nodes
from storage.layers import LISTED, READS, START
from storage.observations import Pick
from storage.state import Network, RunState, Settings
from walkcensus.analysis.analyse import analyse
from walkcensus.analysis.run import Run


class Replay:
    def __init__(self, nodes, start=0, keys=(), listed=(), network=None, flags=()):
        self.nodes, self.start, self.keys, self.listed = nodes, start, list(keys), list(listed)
        self.network, self.flags = network or Network("replay", directed=True), set(flags)
        rows = nodes.current_rows()
        lists = np.split(nodes.links_of(rows), np.cumsum(nodes["lengths"][rows])[:-1])
        self.lists = dict(zip(nodes["ids"][rows].tolist(), lists, strict=True))

    @classmethod
    def of_run(cls, run):
        """Of one that was read to the end."""
        start = run.states[0].starts.walkers[0]
        return cls(run.tally.nodes, start, run.names, network=run.network, flags=run.flags)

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

    def picks(self, seed, reads):
        frontier = Frontier(seed, self.keys.__getitem__ if self.keys else int)
        picks, stage = [], 0
        plan = [Pick(self.start, 0, START)]
        while plan:
            for pick in plan:
                is_read = pick.role in READS
                if is_read and frontier.reads == reads:
                    return picks
                frontier.add(pick, self.lists[pick.page].tolist() if is_read else ())
                picks.append(pick)
            if frontier.reads == 1 and plan[-1].role in READS and self.listed:
                plan = [Pick(page, stage, LISTED) for page in self.listed]
            else:
                plan, stage = frontier.plan(stage) if frontier.unread else [], stage + 1
        return picks

    def result(self, reads, *picks):
        """After this many reads in all, of one list of picks or of several pooled."""
        run = Run(RunState(Settings("", 0), network=self.network, design="layers"), self.keys)
        run.tally.nodes, run.picks, run.flags = self.nodes, list(picks), self.flags
        run.add_visits(np.full(reads, self.start), np.full(reads, NO_NODE))
        return analyse(run)

    def results(self, seed, *budgets):
        picks = self.picks(seed, max(budgets))
        return [self.result(reads, picks) for reads in budgets]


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
