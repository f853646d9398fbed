"""200 SIGKILLs at random moments, on a server whose replies also fail."""

import random
import tempfile
import time
from collections import Counter
from pathlib import Path

import walkcensus
from benchmarks.tables import publish
from storage.reading import read_run
from tests.support import cli_json, launch, visits, wait_until
from walkcensus.lab.mock.faults import FAILURES

RUNS, KILLS = 10, 20


def phase_of(path):
    if not path.exists():
        return "before the first request"
    snapshot = read_run(path)
    if snapshot.state.starts is None:
        return "seeding"
    return "in mid-continuation" if len(snapshot.replies) > 2 else "walking"


def soak(server, folder, seed, chance):
    command = [
        "crawl",
        server.api_url,
        "--steps",
        480,
        "--seed",
        seed,
        "--full-hubs",
        "--timeout",
        "1s",
        "--db",
    ]
    server.faults.rates = {}
    cli_json(*command, folder / f"calm{seed}.db")
    server.faults.rates = dict.fromkeys(FAILURES, 0.1 / len(FAILURES))
    path, phases = folder / f"rough{seed}.db", Counter()
    for kill in range(KILLS):
        goal = len(server.log) + chance.randrange(1, 6 if kill < 5 else 25)
        with launch(*command, path, "--rate", 50) as process:
            if chance.random() < 0.9:
                wait_until(lambda: len(server.log) >= goal or process.poll() is not None)  # noqa: B023
            time.sleep(chance.uniform(0, 0.3))
            phases[phase_of(path) if process.poll() is None else "after the end"] += 1
            process.kill()
    cli_json(*command, path)
    assert visits(path) == visits(folder / f"calm{seed}.db"), f"seed {seed} walked another way"
    return phases


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        walkcensus.serve("wiki:nodes=200k", retry_after=0.1) as mock,
    ):
        dice = random.Random(1)
        kills = sum((soak(mock, Path(scratch), seed, dice) for seed in range(RUNS)), Counter())
    moments = ", ".join(f"{count} {phase}" for phase, count in kills.most_common())
    publish(
        "soak",
        ["kills", "when", "runs with the calm run's visits and an intact file"],
        [[kills.total(), moments, f"{RUNS} of {RUNS}"]],
    )
