"""Runs whose output was recorded from release 0.1.0, in `fixtures/outputs-0.1.0.json`."""

import hashlib
import json
import sqlite3
from contextlib import closing

import walkcensus

QUESTIONS = {"extended": True, "where": "degree > 4", "quantiles": "degree", "group_by": "degree"}
WIKI = "wiki:nodes=20k,communities=5"
ROBOTS = 1  # the only request that 0.1.0 did not make of a wiki: it is allowed, and not counted
# name: the model, how it is reached, and the options of the crawl
RUNS = {
    "graph": ("preferential-attachment:nodes=20k", None, {"max_requests": 1500}),
    "one start": ("small-world:nodes=5k", None, {"steps": 3000, "start": 7}),
    "two walkers": ("erdos-renyi:nodes=5k", None, {"steps": 2000, "walkers": 2}),
    "paper": ("weighted-loops:nodes=5k", None, {"steps": 4000, "method": "paper"}),
    "precision": ("erdos-renyi:nodes=20k", None, {"precision": "6%"}),
    "neighbours": ("hidden-metric:nodes=5k", None, {"steps": 480, "neighbours": 3}),
    "complete": ("erdos-renyi:nodes=300", None, {}),
    "wiki": (WIKI, "api_url", {"max_requests": 400 + ROBOTS}),
    "wiki hubs": (WIKI, "api_url", {"steps": 480, "hub_limit": 100}),
    "wiki paper": (WIKI, "api_url", {"steps": 320, "method": "paper", "pseudotargets": 100}),
    "site": ("erdos-renyi:nodes=3k", "site_url", {"steps": 640}),
}


def outputs(name, folder, **more):
    graph, address, options = RUNS[name]
    db, options = folder / f"{name}.db", {"seed": 3, "design": "walk", **options, **more}
    if address is None:
        walkcensus.census(walkcensus.model(graph), db=db, **options)
        origin = "no server"
    else:
        with walkcensus.serve(graph) as server:
            walkcensus.census(getattr(server, address), db=db, **options)
            origin = server.url
    with closing(sqlite3.connect(db)) as database:
        visits = database.execute("SELECT key, refused IS NULL FROM visits ORDER BY step")
        walk = repr(visits.fetchall()).replace(origin, "")
    found = {"visits": hashlib.sha256(walk.encode()).hexdigest()}
    for method in ("census", "paper"):
        found[method] = _figures(walkcensus.estimate(db, method=method, bins=3, **QUESTIONS))
        found[method]["requests"] -= ROBOTS if address == "api_url" else 0
    return json.loads(json.dumps(found))


def study_outputs():
    options = {"repeats": 4, "jobs": 1, "design": "walk"}
    graphs = {"erdos-renyi:nodes=5k": 800, WIKI: 300 + ROBOTS}
    found = {
        graph: walkcensus.study(graph, max_requests=requests, **options).methods
        for graph, requests in graphs.items()
    }
    for method in found[WIKI].values():
        method["requests"] -= ROBOTS
    return found


def _figures(result):
    """Everything but words."""
    found = result.to_dict()
    found["warnings"] = {each["code"]: each["serious"] for each in found["warnings"]}
    del found["network"]
    return found
