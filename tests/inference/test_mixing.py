"""R-hat and the effective sample size, against ArviZ and against theory."""

import numpy as np
import pytest
from arviz_stats.base import array_stats as arviz
from scipy import signal

import walkcensus
from inference.walk.mixing import convergence

WALKERS, ROUNDS = 16, 400


@pytest.fixture(scope="module")
def result():
    graph = walkcensus.model("hidden-metric", nodes=20_000)
    walked = walkcensus.census(graph, steps=WALKERS * ROUNDS, seed=1)
    return walkcensus.estimate(walked, burn_in=0)


@pytest.fixture(scope="module")
def sample(result):
    """Visits in order of round, so that reshaping gives a column for each walker."""
    visits = result.analysis.evidence.walk.visits
    assert (visits.walker.reshape(ROUNDS, WALKERS) == np.arange(WALKERS)).all()
    return visits


def autoregressive(correlation, seed):
    noise = np.random.default_rng(seed).normal(size=(ROUNDS + 200, WALKERS))
    return signal.lfilter([1], [1, -correlation], noise, axis=0)[200:]


def arviz_r_hat(chains):
    """Ours divides the variance within a half-walk by its length n, and ArviZ by n − 1."""
    half = ROUNDS / 2
    return arviz.rhat(chains.T, method="split") * np.sqrt(half / (half - 1))


@pytest.mark.parametrize(
    ("shift", "alarm"),
    [
        pytest.param(0, False, id="mixed"),
        pytest.param(2.0 * (np.arange(WALKERS) % 2), True, id="walkers apart"),
        pytest.param(np.linspace(0, 5, ROUNDS)[:, None], True, id="all drifting"),
    ],
)
def test_r_hat_equals_arvizs_split_r_hat(sample, shift, alarm):
    chains = autoregressive(0.5, seed=1) + shift
    _, r_hat = convergence(sample, chains.ravel())
    assert r_hat == pytest.approx(arviz_r_hat(chains), rel=1e-9)
    assert (r_hat > 1.2) == alarm


@pytest.mark.parametrize("correlation", [0.3, 0.6, 0.9])
def test_ess_agrees_with_arviz_and_with_theory(sample, correlation):
    # One ESS from 16 groups is noisy, but its inverse is unbiased.
    series = [autoregressive(correlation, seed) for seed in range(100)]
    ours = 1 / np.mean([1 / convergence(sample, each.ravel())[0] for each in series])
    theirs = np.mean([arviz.ess(each.T, method="mean") for each in series[:10]])
    assert ours == pytest.approx(theirs, rel=0.15)
    assert ours == pytest.approx(len(sample) * (1 - correlation) / (1 + correlation), rel=0.1)


def test_the_diagnostics_of_a_result_are_those_of_its_weighted_residuals(result, sample):
    found = result["mean_degree"]
    degree = sample.values_of("degree").reshape(ROUNDS, WALKERS)
    residuals = (degree - found.value) / degree
    assert found.r_hat == pytest.approx(arviz_r_hat(residuals), rel=1e-9)
    assert found.r_hat != pytest.approx(arviz_r_hat(degree), rel=1e-4)
    assert 0.5 < found.ess / arviz.ess(residuals.T, method="mean") < 2
    assert found.ess < 0.8 * len(sample)
