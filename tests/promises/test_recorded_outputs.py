"""For the same seed, the walk gives what release 0.1.0 gave."""

import json
import operator

import pytest

from tests.promises import recorded
from tests.support import ROOT

RECORDED = json.loads((ROOT / "fixtures" / "outputs-0.1.0.json").read_text())

# The interval of a wiki's `articles` missed too often in 0.1.0. These figures may move one way.
CORRECTED = {
    "articles/low": operator.le,
    "articles/high": operator.ge,
    "articles/precision": operator.ge,
    "articles/coverage": operator.ge,
    "articles/missed_unflagged": operator.le,
}


def corrected(old, new, path):
    allowed = CORRECTED.get("/".join(path.split("/")[-2:]))
    return allowed is not None and "/census/" in path and allowed(new, old)


def differences(old, new, path=""):
    """Later releases may add keys, but none may go or change."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key, "absent"), f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}/{index}")
    elif new != (pytest.approx(old, rel=1e-5, abs=1e-9) if isinstance(old, float) else old):
        if corrected(old, new, path):
            return
        yield f"{path}: {str(old)[:60]} became {str(new)[:60]}"


@pytest.mark.parametrize("name", recorded.RUNS)
def test_a_seed_gives_the_recorded_walk_and_estimates(name, tmp_path):
    assert list(differences(RECORDED[name], recorded.outputs(name, tmp_path))) == []


def test_a_study_gives_the_recorded_figures():
    assert list(differences(RECORDED["study"], recorded.study_outputs())) == []


def test_another_seed_is_noticed(tmp_path):
    assert list(differences(RECORDED["graph"], recorded.outputs("graph", tmp_path, seed=4)))
