"""What the architecture promises: meaning is declared, results are data, and frames plug in."""

import ast
import json
import pickle
import re
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import walkcensus
from crawler.frames import Frame
from storage.network import Population
from tests.networks import Drawable
from tests.support import ROOT, query
from walkcensus.lab.simulation.wiki import ModelWikiSource

# Words that standard figures have in their keys.
NAMES = ["epidemic", "in_degree", "my_bytes", "mean_size", "share_of_edges", "total_edits"]
TRACED = """
import json, sys, walkcensus
ran, estimate = set(), walkcensus.estimate
sys.setprofile(lambda frame, *_: ran.add(frame.f_globals.get("__name__", "")))
str(estimate(sys.argv[1], **json.loads(sys.argv[2])))
sys.setprofile(None)
print(json.dumps(sorted(ran)))
"""


@pytest.fixture(scope="module")
def source():
    return ModelWikiSource(walkcensus.model("wiki", nodes=20_000))


@pytest.mark.parametrize("pattern", ["football", "count:the"])
def test_the_name_of_a_question_changes_only_its_key_and_label(source, pattern):
    def shown(name):
        key = f"mean_{name}" if "count:" in pattern else f"{name}_fraction"
        asked = {"match": {name: pattern}, "precision_of": key}
        result = walkcensus.census(source, max_requests=25, seed=1, **asked)
        written = f"{result} {json.dumps(result.to_dict()['estimates'])}".replace(name, "NAME")
        return result.text.read, written.replace("--", " ").replace(" -", " ").split()

    plain = shown("zzzzzzzzz")
    for name in NAMES:
        assert shown(name) == plain, name


def test_a_result_is_plain_data(db):
    shutil.copy(ROOT / "fixtures" / "format-4.db", db)
    result = walkcensus.estimate(db, where="bytes > 300", group_by="football", mean="words")
    stored = pickle.dumps(result)
    db.unlink()
    copy = pickle.loads(stored)
    assert len(stored) < 200_000
    assert (str(copy), copy.details()) == (str(result), result.details())
    assert copy.to_dict() == result.to_dict()


def test_only_a_query_with_labels_runs_the_code_for_them(tmp_path):
    def labelling_modules(**asked):
        arguments = [ROOT / "fixtures" / "format-4.db", json.dumps(asked)]
        done = subprocess.run([sys.executable, "-c", TRACED, *arguments], capture_output=True)
        return [name for name in json.loads(done.stdout) if ".label" in name]

    (labels := tmp_path / "labels.csv").write_text("key,x\n1,yes\n2,no\n3,no\n")
    assert labelling_modules(match="a=the") == []
    assert labelling_modules(labels=str(labels))


class EveryThird(Frame):
    def __init__(self, count):
        self._members = np.arange(0, count, 3)
        shuffled = np.random.default_rng(1).permutation(self._members)
        self._batches = iter(np.array_split(shuffled, 80))

    async def draw(self, random, http):
        http.charge()
        return walkcensus.Draws(next(self._batches).tolist(), share=1 / 80)

    def listing_price(self, nodes, links):
        return 5

    async def list_nodes(self, http):
        http.charge(5)
        return walkcensus.Draws(self._members.tolist())


def test_a_frame_of_one_subject_is_counted_without_the_rest(sparse_graph, db):
    class OfASubject(Drawable):
        frame = EveryThird(len(sparse_graph))

        def describe(self):
            subject = Population(subject="every third", is_linked=False)
            totals = {"articles": len(sparse_graph)}  # of the whole, so no reason for doubt
            return super().describe() | {"population": vars(subject), "site_statistics": totals}

    result = walkcensus.census(OfASubject(sparse_graph), db=db, max_requests=50, seed=1)
    assert (result["size"].value, result.exact) == (len(range(0, len(sparse_graph), 3)), True)
    assert result.warnings == []
    assert "nodes in every third, linked or not" in str(result)
    assert query(db, "SELECT count(*) FROM pages") == [(0,)]


def test_no_public_class_name_is_used_twice():
    packages = ("crawler", "inference", "storage", "walkcensus")
    modules = [path.read_text() for each in packages for path in (ROOT / each).rglob("*.py")]
    defined = [node for text in modules for node in ast.parse(text).body]
    names = Counter(node.name for node in defined if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def imported_by(*arguments):
    command = [sys.executable, "-v", "-m", "walkcensus", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    return set(re.findall(r"^import '(.+?)'", done.stderr, re.MULTILINE))


@pytest.mark.parametrize("network", ["wiki", "site"])
def test_an_estimate_imports_only_the_libraries_that_it_needs(network, request, db):
    """Imports are most of its time. A library for something else belongs in that function."""
    if network == "site":
        walkcensus.census(request.getfixturevalue("site").site_url, db=db, max_requests=80, seed=1)
    else:
        shutil.copy(ROOT / "fixtures/format-4.db", db)
    imported = imported_by("estimate", db)
    assert "scipy.special" in imported
    needless = "aiohttp dateutil filelock httpx jinja2 jmespath matplotlib networkx pandas sklearn"
    needless += " python_calamine rich.console tenacity xlsxwriter xopen scipy.io scipy.linalg"
    assert imported.isdisjoint(needless.split()), imported.intersection(needless.split())


def test_a_missing_run_file_is_refused_before_an_analysis_is_imported(db):
    imported = imported_by("estimate", db)
    assert "storage.reading" in imported
    assert imported.isdisjoint({"scipy", "asyncio", "walkcensus.analysis"})
