"""The paper's traffic-driven epidemic, tracked by walks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.random import Generator

from crawler.graph import Array, Graph
from crawler.randomness import stream
from inference.intervals import Estimate
from inference.walk.sample import fit
from storage.errors import InputError
from storage.state import Limits, Settings
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.simulation.repeats import GraphInArrays, repeated_runs
from walkcensus.lab.simulation.truth import component_of
from walkcensus.options.declaring import declared, parsed
from walkcensus.options.lab import EpidemicOptions
from walkcensus.reporting.tables import Quantity
from walkcensus.wording import number, table

_TICKS_PER_UNIT = 20
_MOST_OUTBREAKS = 50
_TITLES = {"infected_fraction": "ρ(t)", "packets_per_node": "W/N", "epidemic_threshold": "β_c"}


@dataclass(frozen=True)
class Checkpoint:
    time: int
    estimates: dict[str, Estimate]
    exact: dict[str, float]


@dataclass(frozen=True)
class Epidemic:
    nodes: int
    packets: int
    beta: float
    steps: int
    method: str
    moments: list[Checkpoint]

    def to_dict(self) -> dict[str, Any]:
        moments = [
            {
                "time": m.time,
                "estimates": {n: e.to_dict() for n, e in m.estimates.items()},
                "exact": m.exact,
            }
            for m in self.moments
        ]
        return {**vars(self), "moments": moments}

    def __repr__(self) -> str:
        header, rows = ["t"], [[str(moment.time)] for moment in self.moments]
        for name, title in _TITLES.items():
            header += [f"{title} (95%)", "exact"]
            for row, moment in zip(rows, self.moments, strict=True):
                each = moment.estimates[name]
                row += [
                    Quantity().brief(each),
                    number(moment.exact[name], 3),
                ]
        return (
            f"{self.nodes:,} nodes, {self.packets:,} packets, β = {self.beta:g}; a walk of"
            f" {self.steps:,} steps in each unit of time, method"
            f" {self.method}\n\n{table(header, rows)}"
        )


def epidemic(graph: Any = "hidden-metric", **options: Unpack[EpidemicOptions]) -> Epidemic:
    """Simulate an outbreak from one node, with `packets` a node, and estimate it as it runs."""
    given = parsed(options, declared(EpidemicOptions))
    chance, per_node = given.get("beta", 0.7), given.get("packets", 2)
    units, length = given.get("duration", 15), given.get("steps", 10_000)
    first_seed = given.get("seed", 0)
    settings = Settings("epidemic", first_seed, method=given.get("method", "census"))
    network = largest_component(known_graph(graph, given.get("nodes")))
    count = max(round(per_node * len(network)), 1)
    history = _outbreak(network, count, chance, units, stream(first_seed, "epidemic"))

    degree = np.diff(network.indptr).astype(float)
    threshold = float(degree.mean() ** 2 / (degree**2).mean() * len(network) / count)
    seeds = range(first_seed * units, (first_seed + 1) * units)
    # Only means are estimated, so pseudotargets would be wasted reads.
    runs = repeated_runs(
        GraphInArrays(network), replace(settings, pseudotargets=64), Limits(steps=length), seeds
    )
    moments = []
    for time, (run, (infected, held)) in enumerate(zip(runs, history, strict=True), 1):
        sample = fit(run.tally, settings.method).sample
        ids = sample.units["ids"]
        fits = {
            "infected_fraction": sample.mean(infected[ids].astype(float)),
            "packets_per_node": sample.mean(held[ids]),
            "epidemic_threshold": sample.product(
                [(degree[ids], 2), (degree[ids] ** 2, -1), (held[ids], -1)]
            ),
        }
        estimates = {name: sample.estimate(each) for name, each in fits.items()}
        exact = dict(
            zip(estimates, (float(infected.mean()), count / len(network), threshold), strict=True)
        )
        moments.append(Checkpoint(time, estimates, exact))
    return Epidemic(len(network), count, chance, length, settings.method, moments)


def largest_component(graph: Graph) -> Graph:
    """The largest component, without weights or loops."""
    nodes = component_of(graph)
    matrix = graph.matrix()[nodes][:, nodes]
    matrix.setdiag(False)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    if not matrix.nnz:
        raise InputError(f"{graph.name} has no edge between two nodes. Give a connected network.")
    return Graph(matrix.indptr, matrix.indices, name=graph.name)


def _outbreak(
    graph: Graph, packets: int, beta: float, units: int, random: Generator
) -> list[tuple[Array, Array]]:
    """Most single infections die out at once, so the first that does not is the one reported."""
    for _ in range(_MOST_OUTBREAKS):
        history = list(simulate(graph, packets, beta, units, random))
        if history[-1][0].any():
            break
    return history


def simulate(
    graph: Graph, packets: int, beta: float, units: int, random: Generator
) -> Iterator[tuple[Array, Array]]:
    """Who is infected, and how many packets each node holds, after each unit of time.

    A packet moves once a unit on average, and infects with chance β if it leaves an infected node.
    At its destination a new one replaces it. Nodes recover at rate 1 (Meloni and others 2009).
    """
    size, degree = len(graph), np.diff(graph.indptr)
    # Traffic has run for a long time, so packets lie where a random walk would.
    place = graph.indices[random.integers(len(graph.indices), size=packets)]
    destination = random.integers(size, size=packets)
    infected = np.zeros(size, bool)
    infected[random.integers(size)] = True
    for _ in range(units):
        for _ in range(_TICKS_PER_UNIT):
            moving = random.choice(
                packets, random.binomial(packets, 1 / _TICKS_PER_UNIT), replace=False
            )
            origin = place[moving]
            place[moving] = graph.indices[graph.indptr[origin] + random.integers(degree[origin])]
            caught = place[moving][infected[origin] & (random.random(len(moving)) < beta)]
            ill = np.flatnonzero(infected)
            infected[caught] = True
            infected[ill[random.random(len(ill)) < 1 / _TICKS_PER_UNIT]] = False
            arrived = moving[place[moving] == destination[moving]]
            place[arrived], destination[arrived] = random.integers(size, size=(2, len(arrived)))
        yield infected.copy(), np.bincount(place, minlength=size).astype(float)
