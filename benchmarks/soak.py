"""1,000 SIGKILLs at random moments, in draws, listings, the reading of links and the walk.

`python -m benchmarks.soak content` adds 40 while text and history are read.
"""

import random
import tempfile
from collections import Counter
from itertools import count
from pathlib import Path

import walkcensus
from benchmarks.tables import chosen, publish
from storage.reading import read_run
from tests.support import census_quietly, killed_once, query, sample_of
from walkcensus.lab.demo import LIFELIKE_WIKI

# Pages, and what ends the run. Under --steps retries cannot change its length, so replies fail too.
CASES = [
    ("80k", {"max_requests": 150}, {}),
    ("20k", {"max_requests": 150}, {}),
    ("2k", {"max_requests": 300}, {}),
    ("20k", {"steps": 160, "full_hubs": True}, {"5xx": "3%", "cut": "3%", "maxlag": "3%"}),
]
CONTENT_CASES = [
    ("20k", {"max_requests": 30, "text": True}, {}),
    ("20k", {"max_requests": 90, "text": True, "as_of": "yearly"}, {}),
    ("20k", {"max_requests": 40, "text": True, "design": "walk"}, {}),
    ("20k", {"max_requests": 60, "text": True, "links": True}, {}),
]


def stage_of(path):
    if not path.exists():
        return "set-up"
    state = read_run(path).state
    return state.plan.doing or ("walk" if state.starts else "set-up")


def all_of(path):
    views = ("choices", "texts", "histories", "pasts")
    return sample_of(path), [set(query(path, f"SELECT * FROM {view}")) for view in views]


def soak(server, folder, options, chance):
    rough, calm, stages = folder / "rough.db", folder / "calm.db", Counter()
    while killed_once(server, chance, 12, rough, options):
        stages[stage_of(rough)] += 1
    census_quietly(server.api_url, calm, options)
    return stages, all_of(rough) == all_of(calm)


def tabulate(mark, cases, least_kills):
    dice, kills, outcomes = random.Random(1), Counter(), []
    for seed in count():
        nodes, options, faults = cases[seed % len(cases)]
        wiki = walkcensus.model(LIFELIKE_WIKI, nodes=nodes, unlinked=0.03)
        with (
            tempfile.TemporaryDirectory() as scratch,
            walkcensus.serve(wiki, latency="30ms", faults=faults, retry_after=0.05) as mock,
        ):
            stages, is_same = soak(mock, Path(scratch), options | {"seed": seed}, dice)
        kills += stages
        outcomes.append(is_same)
        print(seed, is_same, dict(stages), flush=True)
        if kills.total() >= least_kills and seed >= len(cases) - 1:
            break
    moments = ", ".join(f"{times} {stage}" for stage, times in kills.most_common())
    publish(
        mark,
        ["kills", "in the stage", "runs with the calm run's sample and an intact file"],
        [[f"{kills.total():,}", moments, f"{sum(outcomes)} of {len(outcomes)}"]],
    )


def links():
    tabulate("soak", CASES, 1000)


def content():
    tabulate("soak with text", CONTENT_CASES, 40)


if __name__ == "__main__":
    for part in chosen([links, content]):
        part()
