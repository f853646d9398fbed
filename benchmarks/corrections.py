"""Break each correction of the walk in turn, and see whether the tests meant for it notice.

    python -m benchmarks.corrections [WORD ...]

Each break is made in a copy of the project. The recorded outputs of tests/promises do not count:
they notice any change, right or wrong.
"""

# ruff: noqa: E501

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from tests.support import ROOT

TESTS = (
    "tests/inference/test_corrections.py",
    "tests/inference/test_estimators.py",
    "tests/inference/test_mixing.py",
    "tests/walkcensus/analysis/test_walk_warnings.py",
)
SAMPLE, OVERLAP, TALLY = (f"data/{name}.py" for name in ("sample", "overlap", "tally"))
CENSUS, MEANS, SIZE = (f"estimators/{name}.py" for name in ("census", "means", "size"))
INTERVALS, MIXING, WIDENING = (f"uncertainty/{n}.py" for n in ("intervals", "mixing", "widening"))
FIT = "designs/walk/fit.py"


class Break(NamedTuple):
    correction: str
    file: str
    right: str
    wrong: str
    tests: str  # for pytest's -k


BREAKS = [
    Break("weights of 1/w", SAMPLE, "1 / np.where(weight > 0, weight, 1.0)", "np.ones(len(weight))", "weights_and_loops"),
    Break("one count for all names of a node", SAMPLE, "1 / np.bincount(identity)[identity][which]", "np.ones(len(which))", "aliases"),
    Break("redirects counted by their targets", SAMPLE, "(1 + self.redirects) * ~", "1 * ~", "cut_hubs_are"),
    Break("degree beyond a hub's cut", SAMPLE, 'degree + self["lengths"] * self.refused', "degree + 0 * self.refused", "uncorrected_hubs"),
    Break("a walker's own marks left out", OVERLAP, " & ~own", "", "any_number_of_walkers"),
    Break("refused steps in the unmarked chance", OVERLAP, "+= unmarked[stayed] - tried_unmarked", "+= 0", "deleted_nodes"),
    Break("walkers on islands left out", FIT, "~closure.stranded[", "~np.zeros_like(closure.stranded)[", "walkers_on_islands"),
    Break("gaps between one walker's blocks", TALLY, "within < _GAP_ROUNDS", "within < 0", "lone_walker"),
    Break("burn-in", FIT, "choose_burn_in(whole)", "0", "burn_in"),
    Break("burn-in beyond a tenth", MIXING, "< limit for values", "< np.inf for values", "burn_in"),
    Break("Student's t", INTERVALS, "special.stdtrit(freedom, ", "special.ndtri(", "normal_mean"),
    Break("Satterthwaite's freedom", INTERVALS, "min(freedom, 2 / wobble)", "freedom", "skewed_mean"),
    Break("skewed limits of size", INTERVALS, "if skew > 1e-3", "if False", "nearly_all_marked"),
    Break("Jeffreys' half in those limits", INTERVALS, "gamma - shape + 0.5", "gamma - shape", "nearly_all_marked"),
    Break("widening for a shared start", MIXING, "1 + sample.tally.walkers**2 / ess", "1", "one_start_share"),
    Break("covariance through shared marks", SIZE, "cross = cross_variance(effect)", "cross = 0.0", "few_meetings"),
    Break("pseudocount of an unmarked visit", SIZE, "_Formula(float((stand_ins**2).sum() / stand_ins.sum())", "_Formula(1e-12", "nearly_all_marked"),
    Break("variance of few unmarked visits", SIZE, "unseen = formula.variance_of_visit(whole, formula.pseudocount)", "unseen = 0.0", "nearly_all_marked"),
    Break("room for one poorly linked node", SIZE, "formula.variance_of_visit(whole, _heaviest(overlap))", "0.0", "nearly_all_marked"),
    Break("deleted nodes taken out of the marks", SIZE, "np.log(marked * alive)", "np.log(marked)", "deleted_nodes"),
    Break("size no less than the nodes listed", CENSUS, "max(size, floor)", "size", "nodes_listed"),
    Break("totals raised with that size", CENSUS, "max(1.0, nodes_known(self.overlap) / fit.value)", "1.0", "nodes_listed"),
    Break("unmarked nodes' part in a total", CENSUS, "unmarked_part=min(part, 1.0)", "unmarked_part=1.0", "cut_hubs_are"),
    Break("overlaps counted as independent ones", CENSUS, "min(nodes, 1 / variance)", "nodes", "one_meeting"),
    Break("no upper limit under 3 overlaps", CENSUS, "self.overlaps < _BOUNDED_OVERLAPS", "False", "one_meeting"),
    Break("lower limit without an overlap", SIZE, "/ -math.log(1 - confidence)", "", "no_meeting"),
    Break("size hidden by cut hubs", CENSUS, "* (1 + self.hidden)", "", "hang_on"),
    Break("means of nodes hidden by cut hubs", WIDENING, "if not hidden or", "if True or", "hang_on"),
    Break("size doubled by aliases", CENSUS, "* (1 - self.doubled)", "", "aliases"),
    Break("Wilson's limits among redirects", WIDENING, "return part * less, part * more", "return 0.0, 0.0", "among_redirects"),
    Break("room for articles never met", WIDENING, "if count.value is None or count.low", "if True or count.low", "articles_that_were_never_met"),
    Break("Clopper-Pearson for a scarce flag", MEANS, "mixing.effective_count(sample, weights)", "1e12", "scarce"),
    Break("R-hat", MIXING, "math.sqrt(1 + means.var(ddof=1) / within)", "1.0", "r_hat or disagree"),
    Break("effective sample size", MIXING, "min(1.0, spread / max(between, 1e-300))", "1.0", "ess_agrees"),
    Break("separation", MIXING, "products.mean() - 1 -", "-", "separation"),
    Break("drift", MIXING, "float(difference.mean() / error)", "0.0", "not_settled"),
]  # fmt: skip
# Measured to be of no use (docs/measurements.md). They stay, so that a seed's results do not change.
NOT_NEEDED = {
    "skewed limits of size",
    "Jeffreys' half in those limits",
    "unmarked nodes' part in a total",
    "size doubled by aliases",
}


def broken(each, source):
    if source.count(each.right) != 1:
        sys.exit(f"{each.file} must hold {each.right!r} once. Bring this list up to date.")
    return source.replace(each.right, each.wrong)


def pytest(copy, tests):
    """The name of the first test that fails an assertion, or None."""
    words = tests.split(" or ")
    files = [name for name in TESTS if any(word in (copy / name).read_text() for word in words)]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-xq", "--tb=line", "-rf", "-k", tests, *files],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": str(copy), "COLUMNS": "400"},
        capture_output=True,
        text=True,
    )
    if done.returncode == 0:
        return None
    failed = [line for line in done.stdout.splitlines() if line.startswith("FAILED")]
    # A break that only crashes says nothing of what the tests can tell.
    if not failed or "assert" not in failed[0].partition(" - ")[2].lower():
        sys.exit(f"No assertion decided {tests!r}:\n{done.stdout[-2000:]}")
    return failed[0].partition("::")[2].partition(" - ")[0].partition("[")[0]


def main(words):
    breaks = [each for each in BREAKS if any(word in each.correction for word in words or [""])]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("walkcensus", "crawler", "inference", "storage", "tests"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        sources = {each: (copy / "inference" / each.file).read_text() for each in breaks}
        changed = {each: broken(each, source) for each, source in sources.items()}
        if failing := pytest(copy, " or ".join(each.tests for each in breaks)):
            sys.exit(f"{failing} fails with nothing broken. Mend that first.")
        unnoticed = set()
        for each in breaks:
            path = copy / "inference" / each.file
            path.write_text(changed[each])
            test = pytest(copy, each.tests)
            path.write_text(sources[each])
            print(f"{each.correction}: {test or 'NOT NOTICED'}", flush=True)
            if test is None:
                unnoticed.add(each.correction)
    print(f"{len(breaks) - len(unnoticed)} of {len(breaks)} breaks were noticed.")
    if untested := unnoticed - NOT_NEEDED:
        sys.exit(f"Write a test for: {', '.join(sorted(untested))}.")


if __name__ == "__main__":
    main(sys.argv[1:])
