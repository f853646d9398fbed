"""Which design runs on which network at which budget, and the cache of those runs."""

import os
import zlib
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import walkcensus
from benchmarks.sweep.archives import DATES
from benchmarks.sweep.networks import NETWORKS

WALK, ALL = {"design": "walk"}, {"population": "all"}
# For each family of networks: a design's name, its options, the limit, and the budgets.
# A budget that is a float is a share of the network's nodes.
PLANS = {
    "graph": [("walk", {}, "steps", (400, 2000, 8000))],
    "wiki": [
        ("walk", WALK, "steps", (3000,)),
        ("draws", {}, "max_requests", (10, 40, 80)),
        ("draws, all", ALL, "max_requests", (50,)),
        ("draws and walk", {}, "steps", (2000,)),
    ],
    "uneven wiki": [
        ("draws", {}, "max_requests", (60,)),
        ("draws, all", ALL, "max_requests", (30, 60)),
    ],
    "texts": [
        ("text", {"text": True}, "max_requests", (12, 60)),
        ("history", {"text": True, "as_of": DATES}, "max_requests", (100, 600)),
    ],
    "small wiki": [
        ("walk", WALK, "max_requests", (1500,)),
        ("draws", {}, "max_requests", (50, 100, 5000)),
        ("draws, all", ALL, "max_requests", (80,)),
    ],
    "manual": [("layers", {}, "max_requests", (0.05, 0.25, 0.5, 2.0))],
    "application": [("layers", {}, "max_requests", (0.1, 0.25, 0.5))],
    "directed": [("layers", {}, "max_requests", (500, 3000))],
}
DESIGNS = list(dict.fromkeys(plan[0] for plans in PLANS.values() for plan in plans))


@dataclass(frozen=True)
class Case:
    network: str
    design: str
    limit: str
    amount: float
    options: dict = field(default_factory=dict)

    @property
    def budget(self):
        if isinstance(self.amount, float):
            return f"{self.amount:.0%} read" if self.amount < 1 else "all read"
        return f"{self.amount} {self.limit.removeprefix('max_')}"

    @property
    def counts_all(self):
        """Whether it is of every page, linked or not."""
        return self.options.get("population") == "all" or "text" in self.options

    @property
    def name(self):
        return f"{self.network} {self.design} {self.budget}"

    def seed(self, repeat):
        """No two cases share one, so their errors are independent."""
        return zlib.crc32(self.name.encode()) % 10**6 * 10**4 + repeat


def cases_of(network):
    for design, options, limit, amounts in PLANS[NETWORKS[network].family]:
        yield from (Case(network, design, limit, amount, options) for amount in amounts)


class Cache:
    """One network's run files and true values. The network is built only if one is missing."""

    def __init__(self, folder, network):
        self.folder, self.network = folder, network
        self.folder.mkdir(parents=True, exist_ok=True)

    @cached_property
    def _built(self):
        return self.network.build()

    @cached_property
    def facts(self):
        path = self._made("facts.npz", lambda path: np.savez(path, **self._built[1]))
        with np.load(path) as stored:
            return dict(stored)

    def run(self, case, repeat):
        def crawl(path):
            share = isinstance(case.amount, float)
            amount = round(case.amount * len(self.facts["degree"])) if share else case.amount
            options = {case.limit: amount, "seed": case.seed(repeat), **case.options}
            source = self._built[0]
            with source() if callable(source) else nullcontext(source) as target:
                walkcensus.census(target, db=path, **options)

        name = "-".join(f"{case.design} {case.budget} {repeat}.db".replace(",", "").split())
        return self._made(name, crawl)

    def _made(self, name, write):
        """Renamed when whole, so that several sweeps can share the folder."""
        path, draft = self.folder / name, self.folder / f"draft-{os.getpid()}-{name}"
        if not path.exists():
            write(draft)
            draft.rename(path)
        return path
