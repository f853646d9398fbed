"""Rehearse a labelling: invent traits on a known graph, draw sheets, and fill them in."""

import csv
import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crawler.graph import Array, Graph
from inference.intervals import Estimate, normal_quantile
from storage.errors import InputError
from walkcensus.analysis import Analysis
from walkcensus.dataset.functions import PageView
from walkcensus.lab.models.wiki import WikiGraph
from walkcensus.labels.planning import plan_sheet
from walkcensus.labels.records import series_of
from walkcensus.questions import Query
from walkcensus.wording import wrapped

TRAITS = ("by_degree", "by_community")
_SMOOTHING_STEPS = 30


def invented_traits(graph: Graph, seed: int = 0) -> dict[str, Array]:
    """Two flags that about 30% of the nodes have.

    One is likelier the higher a node's degree. The other is nearly confined to the regions where
    noise, averaged again and again over neighbours, stays highest: those that a walk is slow to
    leave.
    """
    random, adjacent = np.random.default_rng(seed), graph.matrix().astype(np.float32)
    degree, field = np.diff(graph.indptr), random.normal(size=len(graph))
    for _ in range(_SMOOTHING_STEPS):
        field = (field + adjacent @ field / np.maximum(degree, 1)) / 2
    counts = np.bincount(degree)
    rank = (np.cumsum(counts) - counts / 2)[degree] / len(graph)
    chances = (
        0.9 * rank**2,
        np.where(field > np.quantile(field, 0.7), 0.9, 0.04),
    )
    return {name: random.random(len(graph)) < p for name, p in zip(TRAITS, chances, strict=True)}


def node_keys(graph: Graph) -> Array:
    """The key that a run of this graph gives each node."""
    return graph.page_ids if isinstance(graph, WikiGraph) else np.arange(len(graph))


def _of_page(keys: Array, flags: Array, page: PageView) -> bool:
    return bool(flags[keys.searchsorted(page["key"])])


@dataclass(frozen=True)
class Rehearsal:
    """`flags` and `guesses` have a value for each node, and `keys` rise with the nodes."""

    pages: int
    flags: dict[str, Array]
    guesses: dict[str, Array]
    keys: Array

    @classmethod
    def of(cls, graph: Graph, pages: int | None, accuracy: float | None) -> "Rehearsal | None":
        if pages is None:
            if accuracy is not None:
                raise InputError("--model-accuracy is part of a labelling. Add --label 200.")
            return None
        flags, guesses = invented_traits(graph), {}
        if accuracy is not None:
            random = np.random.default_rng(1)
            for name in TRAITS:
                flags[f"{name}_predicted"] = flags[name]
                guesses[f"{name}_predicted"] = flags[name] ^ (random.random(len(graph)) > accuracy)
        return cls(pages, flags, guesses, node_keys(graph))

    def with_traits(self, graph: Graph) -> Graph:
        """The graph whose true values include those of the traits."""
        return replace(graph, properties=graph.properties | self.flags)

    def estimates(self, analysis: Analysis) -> dict[str, Estimate]:
        crawl = analysis.evidence.sample
        if not len(crawl.units) or not crawl.weights.any():
            return {}
        estimator = self.labelled(analysis, analysis.run.settings.seed).estimator
        return {f"{name}_fraction": estimator.variable(name).estimate() for name in self.flags}

    def labelled(self, analysis: Analysis, seed: int) -> Analysis:
        """The analysis with a sheet that is written, filled in and read back, as a user's is."""
        run, frames, asked = analysis.run, analysis.evidence.frames(), analysis.query
        series = series_of(run, asked, seed)
        plan = plan_sheet(frames, analysis.dataset, [], series, self.pages, None)
        nodes = self.keys.searchsorted(analysis.dataset.plain("key", plan.units))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "sheet.csv")
            with path.open("w", newline="") as file:
                labels = (flags[nodes].astype(int).tolist() for flags in self.flags.values())
                rows = zip(map(str, plan.draws), *labels, strict=True)
                csv.writer(file).writerows([["draw", *self.flags], *rows])
            asked = replace(
                asked,
                labels=[path],
                properties={
                    f"guess_{name}": partial(_of_page, self.keys, guesses)
                    for name, guesses in self.guesses.items()
                },
                predicted={name: f"guess_{name}" for name in self.guesses},
            )
            return Analysis(run, asked)

    def summary(
        self,
        repeats: Sequence[Mapping[str, Estimate]],
        truth: Mapping[str, float],
        asked: Query,
    ) -> dict[str, Any]:
        """Each trait's median interval, over that of as many uniform draws from a large network."""
        reach, widths = normal_quantile(asked.confidence), {}
        for key in (f"{name}_fraction" for name in self.flags):
            found = [each.get(key, Estimate()) for each in repeats]
            width = np.median([(1 if e.high is None else e.high) - (e.low or 0) for e in found])
            if uniform := 2 * reach * math.sqrt(truth[key] * (1 - truth[key]) / self.pages):
                widths[key] = float(width / uniform)
        return {"pages": self.pages, "relative_widths": widths}


def labelling_note(summary: Mapping[str, Any]) -> str:
    widths = ", ".join(f"{key} {width:.2f}" for key, width in summary["relative_widths"].items())
    return wrapped(
        f"Invented traits were labelled on {summary['pages']:,} pages. The median interval, over"
        f" that of as many uniform pages: {widths}."
    )
