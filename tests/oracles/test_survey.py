"""Values and standard errors agree with those of R's `survey`, on the rows that a run exports."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import walkcensus
from tests.oracles.cliques import Cliques, filled_sheet, noise, standard_error

ABSENT = "needs R and its survey package: apt install r-cran-survey"
CRAWL = {"max_requests": 400, "precision_of": "mean_degree", "population": "all", "seed": 1}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    """For each figure, such as `2/mean_degree`: our estimate, and R's value and standard error."""
    if not shutil.which("Rscript"):
        pytest.skip(ABSENT)
    folder = tmp_path_factory.mktemp("survey")
    run = walkcensus.census(Cliques(20_000, 40), **CRAWL)
    sheet = filled_sheet(run, folder, 400, lambda keys: noise(keys, 3) < 0.2 + keys // 32 % 4 / 8)
    totals = ["length", "degree", "trait"]
    ratios = {"long": "length > 200 / length", "degree": "degree/length", "trait": "length/trait"}
    result = walkcensus.estimate(run, labels=sheet, group_by="region", total=totals, ratio=ratios)
    pages = pd.read_csv(walkcensus.export(result, folder / "rows.csv"))
    pages[pages.step.isna()].to_csv(folder / "drawn.csv")
    script, share = Path(__file__).with_name("survey.R"), result.diagnostics["share_drawn"]
    command = ["Rscript", script, folder / "drawn.csv", repr(share)]
    done = subprocess.run(command, capture_output=True, text=True)
    if "no package called" in done.stderr:
        pytest.skip(ABSENT)
    assert done.returncode == 0, done.stderr
    tables = {"all": result.estimates} | {part.label[-1]: part.estimates for part in result.groups}
    found = {}
    for name, value, error in map(str.split, done.stdout.splitlines()):
        table, _, quantity = name.partition("/")
        found[name] = tables[table][quantity], float(value), float(error)
    return found


def in_second_phase(name):
    return "degree" in name or "trait" in name


def test_totals_means_and_domains_of_the_draws_are_the_same(answers):
    first = {name: each for name, each in answers.items() if not in_second_phase(name)}
    assert len(first) == 19
    for name, (ours, value, error) in first.items():
        assert ours.value == pytest.approx(value, rel=1e-6), name
        assert standard_error(ours) == pytest.approx(error, rel=1e-3), name


def test_two_phase_estimates_agree(answers):
    second = {name: each for name, each in answers.items() if in_second_phase(name)}
    assert len(second) == 18
    for name, (ours, value, error) in second.items():
        assert ours.value == pytest.approx(value, rel=1e-6), name
        assert standard_error(ours) == pytest.approx(error, rel=0.01), name


def test_the_first_phase_alone_would_not_agree(answers):
    ours, _, error = answers["all/trait_fraction"]
    first = sum(each.variance for each in ours.fit.error.variances if each.phase == "draws")
    assert 0 < first**0.5 < 0.7 * error
