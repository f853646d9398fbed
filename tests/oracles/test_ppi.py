"""With a model's guesses, values and standard errors agree with those of ppi_py (PPI++)."""

import sys
import types
import warnings

import numpy as np
import pytest

import walkcensus
from tests.oracles.cliques import Cliques, filled_sheet, noise, standard_error

ONE_ERROR = 0.3173  # the alpha of an interval that reaches one standard error each way
TRAITS = {
    "flag": (lambda k: noise(k, 3) < 0.3, lambda k: (noise(k, 3) < 0.3) ^ (noise(k, 4) < 0.05)),
    "number": (lambda k: 5 + noise(k, 3), lambda k: noise(k, 3) + 0.3 * noise(k, 4)),
}


@pytest.fixture(scope="module")
def ppi():
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        # It compiles its regressions with numba, which is large, and which means do not use.
        patch.setitem(sys.modules, "numba", types.SimpleNamespace(njit=lambda function: function))
        return pytest.importorskip("ppi_py", reason="needs pip install --no-deps ppi-python")


@pytest.fixture(scope="module")
def run():
    """So large a network that it is as good as endless, as ppi_py assumes."""
    return walkcensus.census(Cliques(10**7, 200), max_requests=60, population="all", seed=1)


@pytest.mark.parametrize("kind", TRAITS)
def test_a_predicted_trait_agrees(kind, ppi, run, tmp_path):
    trait, guess = TRAITS[kind]
    sheet, guessed = filled_sheet(run, tmp_path, 500, trait), set()

    def guess_of(page):
        guessed.add(page.key)
        return guess(page.key).item()

    options = {"properties": {"guess": guess_of}, "predicted": {"trait": "guess"}}
    name = "trait_fraction" if kind == "flag" else "mean_trait"
    ours = walkcensus.estimate(run, labels=sheet, **options)[name]
    labelled = np.array([row["key"] for row in sheet.rows])
    others = np.setdiff1d(list(guessed), labelled)
    given = trait(labelled) * 1.0, guess(labelled) * 1.0, guess(others) * 1.0
    (low,), (high,) = ppi.ppi_mean_ci(*given, alpha=ONE_ERROR)
    value, error = (low + high) / 2, (high - low) / 2
    assert ours.value == pytest.approx(value, abs=0.1 * error)
    assert standard_error(ours) == pytest.approx(error, rel=0.02)
    assert standard_error(walkcensus.estimate(run, labels=sheet)[name]) > 1.5 * error
