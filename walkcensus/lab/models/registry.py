"""Graphs by name."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from crawler.files.graphs import load_graph
from crawler.graph import Graph
from storage.errors import InputError
from walkcensus.lab.models import generators
from walkcensus.lab.models.real_wikis import holds_a_wiki, real_wiki
from walkcensus.lab.models.wiki import model_wiki
from walkcensus.options import amounts
from walkcensus.options.declaring import refuse_unknown

MODELS: dict[str, Callable[..., Graph]] = {
    "erdos-renyi": generators.erdos_renyi,
    "preferential-attachment": generators.preferential_attachment,
    "small-world": generators.small_world,
    "weighted-loops": generators.weighted_with_loops,
    "hidden-metric": generators.hidden_metric,
    "two-communities": generators.two_communities,
    "wiki": model_wiki,
}
_SHORT_NAMES = {
    "er": "erdos-renyi",
    "sf": "preferential-attachment",
    "ba": "preferential-attachment",
    "scale-free": "preferential-attachment",
    "sw": "small-world",
    "weighted": "weighted-loops",
    "model-wiki": "wiki",
}
_LEAST = {"nodes": 10, "seed": 0, "bridges": 0, "gamma": 2, "alpha": 1, "box_size": 2}
_SHARES = ("returned", "boxed", "unlinked", "crowded", "at_zero", "templated")


def model(name: str, **parameters: amounts.Amount) -> Graph:
    """A model network, as a target for `census`, `study` or `serve`.

    Parameters may also follow the name, as in `wiki:nodes=100k,communities=50,seed=2`.
    """
    name, _, inline = name.partition(":")
    name = name.strip().lower().replace("_", "-")
    build = MODELS.get(_SHORT_NAMES.get(name, name))
    if build is None:
        raise InputError(
            f"{name!r} is neither a file nor a model. The models: {', '.join(MODELS)}."
        )
    for pair in filter(None, inline.split(",")):
        key, _, value = pair.partition("=")
        if (key := key.strip()) in parameters:
            raise InputError(f"The model's {key} is given twice. Give it once.")
        parameters[key] = value
    defaults = {key: each.default for key, each in inspect.signature(build).parameters.items()}
    del defaults["random"]
    defaults["seed"] = 0
    refuse_unknown(parameters, defaults)
    values = {key: _parameter(key, value, defaults[key]) for key, value in parameters.items()}
    return build(np.random.default_rng(int(values.pop("seed", 0))), **values)


def _parameter(name: str, value: amounts.Amount, default: float) -> float:
    if isinstance(default, int):
        return amounts.count(value, name, _LEAST.get(name, 1), 2**31 - 1)
    if name in _SHARES:
        return amounts.share(value, name, inclusive=True)
    number = amounts.rate(value, name)
    if number <= _LEAST.get(name, 0):
        raise InputError(f"{name} cannot be {value}. Give a number above {_LEAST[name]}.")
    return number


def known_graph(graph: Any, nodes: amounts.Amount | None = None, **file_options: Any) -> Graph:
    """From a model's name, a graph file, a wiki's tables, or a graph in memory."""
    if isinstance(graph, str | Path) and not Path(graph).expanduser().is_file():
        graph = model(str(graph), **({} if nodes is None else {"nodes": nodes}))
    elif isinstance(graph, str | Path) and holds_a_wiki(path := Path(graph).expanduser()):
        graph = real_wiki(path, None if nodes is None else amounts.count(nodes, "nodes"))
    elif nodes is not None:
        raise InputError("--nodes applies to model networks and wiki tables only. Leave it out.")
    return load_graph(graph, **file_options)
