"""1,000 SIGKILLs at random moments, in draws, listings, the reading of links and the walk."""

import random
import tempfile
from collections import Counter
from itertools import count
from pathlib import Path

import walkcensus
from benchmarks.tables import publish
from storage.reading import read_run
from tests.support import census_quietly, killed_once, sample_of
from walkcensus.lab.demo import LIFELIKE_WIKI

KILLS = 1000
# Pages, and what ends the run. Under --steps retries cannot change its length, so replies fail too.
CASES = [
    ("80k", {"max_requests": 150}, {}),
    ("20k", {"max_requests": 150}, {}),
    ("2k", {"max_requests": 300}, {}),
    ("20k", {"steps": 160, "full_hubs": True}, {"5xx": "3%", "cut": "3%", "maxlag": "3%"}),
]


def stage_of(path):
    return (read_run(path).state.plan.doing if path.exists() else None) or "set-up"


def soak(server, folder, options, chance):
    rough, calm, stages = folder / "rough.db", folder / "calm.db", Counter()
    while killed_once(server, chance, 12, rough, options):
        stages[stage_of(rough)] += 1
    census_quietly(server.api_url, calm, options)
    return stages, sample_of(rough) == sample_of(calm)


if __name__ == "__main__":
    dice, kills, outcomes = random.Random(1), Counter(), []
    for seed in count():
        nodes, options, faults = CASES[seed % len(CASES)]
        wiki = walkcensus.model(LIFELIKE_WIKI, nodes=nodes, unlinked=0.03)
        with (
            tempfile.TemporaryDirectory() as scratch,
            walkcensus.serve(wiki, latency="30ms", faults=faults, retry_after=0.05) as mock,
        ):
            stages, is_same = soak(mock, Path(scratch), options | {"seed": seed}, dice)
        kills += stages
        outcomes.append(is_same)
        print(seed, is_same, dict(stages), flush=True)
        if kills.total() >= KILLS:
            break
    moments = ", ".join(f"{times} {stage}" for stage, times in kills.most_common())
    publish(
        "soak",
        ["kills", "in the stage", "runs with the calm run's sample and an intact file"],
        [[f"{kills.total():,}", moments, f"{sum(outcomes)} of {len(outcomes)}"]],
    )
