"""For the same seed, the walk gives the visits, values and warnings that release 0.1.0 gave."""

import json
import math

import pytest

from tests.promises import recorded
from tests.support import ROOT

RECORDED = json.loads((ROOT / "fixtures" / "outputs-0.1.0.json").read_text())

# The sweep judges intervals. Here only that of `size` is held, to not shrinking much.
OF_INTERVALS = ("low", "high", "precision", "coverage", "missed_unflagged")


def differences(old, new, path=""):
    """Later releases may add keys, but none may go or change."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in OF_INTERVALS or key not in new:
                yield from differences(value, new.get(key, "absent"), f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}/{index}")
    elif new != (pytest.approx(old, rel=1e-5, abs=1e-9) if isinstance(old, float) else old):
        yield f"{path}: {str(old)[:60]} became {str(new)[:60]}"


def width(estimate):
    return (estimate["high"] or math.inf) - estimate["low"]


@pytest.mark.parametrize("name", recorded.RUNS)
def test_a_seed_gives_the_recorded_walk_and_estimates(name, tmp_path):
    found = recorded.outputs(name, tmp_path)
    assert list(differences(RECORDED[name], found)) == []
    for method in ("census", "paper"):
        old, new = (each[method]["estimates"]["size"] for each in (RECORDED[name], found))
        assert width(new) >= 0.7 * width(old), method


def test_a_study_gives_the_recorded_figures():
    assert list(differences(RECORDED["study"], recorded.study_outputs())) == []


def test_another_seed_is_noticed(tmp_path):
    assert list(differences(RECORDED["graph"], recorded.outputs("graph", tmp_path, seed=4)))
