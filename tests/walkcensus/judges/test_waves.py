"""Aimed waves against exact answers: their chances, their error and their intervals."""

import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import walkcensus
from inference.aiming import Aim, next_wave
from tests.judging import simulated
from walkcensus.dataset.verdicts import Pool, values_of
from walkcensus.judges import waves
from walkcensus.judges.asking import said
from walkcensus.run import load_runs

PAGES, CALLS = 600, 120
KEYS = np.arange(PAGES)
# One page in six has words that leave it open, and the words of the others tell.
KIND = np.array([0, 0, 0, 0, 1, 2])[KEYS % 6]
TRAIT = np.where(KIND == 2, np.random.default_rng(0).random(PAGES) < 0.7, KIND) * 1.0


class Topics(walkcensus.Source):
    start = 0

    async def read(self, key, http):
        text = ("song album", "goal match", "news today")[KIND[key]]
        return walkcensus.Page([(key + step) % PAGES for step in (-97, -1, 1, 97)], text=text)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    walkcensus.census(Topics(), db=(path := tmp_path_factory.mktemp("waves") / "run.db"), seed=1)
    return load_runs([path])


def outcome(run, repeats=20):
    """Coverage, and the error over that of as many random pages."""
    found = [simulated(run, TRAIT, CALLS, seed=seed)[0] for seed in range(repeats)]
    error = np.sqrt(np.mean([(each.value - TRAIT.mean()) ** 2 for each in found]))
    plain = TRAIT.std() * np.sqrt(1 / CALLS - 1 / PAGES)
    return np.mean([each.holds(TRAIT.mean()) for each in found]), error / plain


def test_aimed_waves_hold_the_truth_with_far_less_error(run):
    held, error = outcome(run)
    assert held >= 0.9
    assert error < 0.5


def test_the_control_that_forgets_the_aim_is_caught(run, monkeypatch):
    answered = Pool.answered
    monkeypatch.setattr("walkcensus.dataset.verdicts.spread", lambda *_: [])
    monkeypatch.setattr(
        Pool, "answered", lambda *given: (answered(*given)[0], np.full(PAGES, CALLS / PAGES))
    )
    held, error = outcome(run, 10)
    assert held < 0.7
    assert error > 1.5


def test_without_scikit_learn_the_pages_are_random(run, monkeypatch):
    monkeypatch.setattr(waves, "find_spec", lambda _: None)
    found, record = simulated(run, TRAIT, CALLS, seed=1)
    assert (record["learnt"], found.holds(TRAIT.mean())) == (False, True)
    assert record["worth"] == pytest.approx(CALLS, rel=0.05)


def test_a_pool_of_some_pages_stands_for_all(run, monkeypatch):
    monkeypatch.setattr(waves.Waves, "_pool_size", 200)
    found = [simulated(run, TRAIT, CALLS, seed=seed)[0] for seed in range(10)]
    assert np.mean([each.holds(TRAIT.mean()) for each in found]) >= 0.8
    pool_alone = TRAIT.std() * np.sqrt(1 / 200 - 1 / PAGES)
    assert all(each.high - each.low > 3 * pool_alone for each in found)


def test_pooled_runs_pool_their_answers(tmp_path):
    def trait(page):
        return TRAIT[int(page.key)]

    paths, alone = [tmp_path / "a.db", tmp_path / "b.db"], []
    for seed, path in enumerate(paths):
        walkcensus.census(Topics(), db=path, seed=seed, max_requests=400)
        unjudged = shutil.copy(path, tmp_path / "plain.db")
        alone.append(walkcensus.judge(path, "trait", trait, n=60, seed=seed)["trait_fraction"])
    both = walkcensus.estimate(paths)["trait_fraction"]
    assert both.holds(TRAIT.mean())
    assert both.pages > max(each.pages for each in alone)
    assert both.high - both.low < min(each.high - each.low for each in alone)
    assert walkcensus.estimate(paths[0], unjudged)["trait_fraction"].holds(TRAIT.mean())


def test_a_wave_draws_each_page_with_the_chance_that_it_states():
    random = np.random.default_rng(1)
    weights, so_far = random.lognormal(size=12), random.random(12) / 4
    aim, counts = Aim(random.random(12), random.random(12)), np.zeros(12)
    for _ in range(600):
        chances, drawn = next_wave(weights, so_far, np.ones(12, bool), 5, aim, random)
        counts[drawn] += 1
    assert counts / 600 == pytest.approx(chances, abs=0.06)


@given(st.lists(st.tuples(*[st.floats(1e-6, 1)] * 3), min_size=2, max_size=30), st.data())
def test_a_wave_has_as_many_free_pages_as_asked(rows, data):
    weights, so_far, doubts = np.array(rows).T
    is_free = so_far < 0.9
    count, aim = data.draw(st.integers(1, len(rows))), Aim(doubts, doubts)
    chances, drawn = next_wave(weights, so_far, is_free, count, aim, np.random.default_rng(0))
    assert len({*drawn}) == min(count, is_free.sum())
    assert is_free[drawn].all()
    assert (chances[drawn] > 0).all()
    assert (chances <= 1).all()


@given(
    st.lists(
        st.text("yesno01.%e- *\n\0é", max_size=6) | st.floats() | st.booleans() | st.none(),
        min_size=1,
    )
)
def test_any_answers_make_a_column(given):
    outcomes = list(map(said, given))
    assert all((each.value is None) != (each.failure is None) for each in outcomes)
    _, values = values_of([each.value for each in outcomes])
    assert values.dtype == object or not np.isinf(values).any()
