"""A judge as a user meets it: commands and functions, failures, kills, and later questions."""

import asyncio
import json
import re
import shutil
import signal
import sys
import threading

import pytest

import walkcensus
from tests.support import cli_json, codes, launch, query, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="its judges are POSIX commands")
PAGES = 300
HOSTILE = "$(touch pwned); `touch pwned` '\" \0 é"
GREP = "grep -q goal && echo Yes. || echo no"


class Ring(walkcensus.Source):
    """A third of its pages are about sport."""

    start = 0

    async def read(self, key, http):
        text = f"{'goal match team' if key % 3 == 0 else 'song album band'} w{key % 7}"
        links = [(key + step) % PAGES for step in (-17, -1, 1, 17)]
        title = f"Page {key} {HOSTILE}"
        return walkcensus.Page(links, title=title, text=text, properties={"number": key})


def is_sport(page):
    return "goal" in page.text


@pytest.fixture(scope="module")
def crawled(tmp_path_factory):
    path = tmp_path_factory.mktemp("judged") / "ring.db"
    assert walkcensus.census(Ring(), db=path, seed=1).exact
    return path


@pytest.fixture
def run(crawled, db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copy(crawled, db)


def answers(path):
    return query(path, "SELECT key, value, failure FROM answers ORDER BY key")


def test_each_page_is_judged_once_and_a_larger_n_extends(run):
    asked = []

    def sport(page):
        asked.append(page.number)
        return is_sport(page)

    first = walkcensus.judge(run, "sport", sport, n=60, seed=1)
    assert walkcensus.judge(run, "sport", sport, n=60) == first == walkcensus.estimate(run)
    assert len(asked) == first.judges[0]["judged"] == 60
    assert first["sport_fraction"].holds(1 / 3)
    assert first.judges[0]["worth"] > 120
    assert "the verdict of the function `sport`" in " ".join(str(first).split())
    whole = walkcensus.judge(run, "sport", sport, n=1000)["sport_fraction"]
    assert sorted(asked) == list(range(PAGES))
    assert (whole.low, whole.high) == pytest.approx((1 / 3, 1 / 3))


def test_the_name_is_a_property_in_every_offline_command(run):
    walkcensus.judge(run, "sport", is_sport, n=90, seed=1)
    part = walkcensus.estimate(run, where="sport", mean="number").subpopulation.estimates
    assert part["size"].holds(100)
    assert part["mean_number"].holds(148.5)
    assert [each.value for each in walkcensus.estimate(run, group_by="sport").groups] == [
        *("no", "yes")
    ]
    rows = walkcensus.export(run).dropna(subset="sport")
    share = (rows.judged_sport_weight * rows.sport).sum() / rows.judged_sport_weight.sum()
    assert share == pytest.approx(walkcensus.estimate(run)["sport_fraction"].value)
    # A question of today takes the name.
    assert "sport_verdict_fraction" in walkcensus.estimate(run, match="sport=song").estimates


def test_a_command_gets_the_page_as_data_and_none_of_our_tokens(run, tmp_path, monkeypatch):
    monkeypatch.setenv("GITHUB_TOKEN", "ours")
    monkeypatch.setenv("MODEL_API_KEY", "its own")
    seen = 'echo "$WALKCENSUS_TITLE|$GITHUB_TOKEN|$MODEL_API_KEY" >> seen'
    command = f": --api-key hunter2; {seen}; {GREP}"
    found = cli_json("judge", run, "sport", "--command", command, "-n", 12, "--jobs", 3)
    lines = (tmp_path / "seen").read_text().splitlines()
    assert len({*lines}) == 12
    assert all(line.endswith(HOSTILE.replace("\0", "") + "||its own") for line in lines)
    assert all(value == ("no" if key % 3 else "yes") for key, value, _ in answers(run))
    assert "grep -q goal" in found["judges"][0]["judge"]
    assert "hunter2" not in json.dumps(found)
    (tmp_path / "seen").unlink()
    walkcensus.estimate(run)
    assert not {"seen", "pwned"} & {each.name for each in tmp_path.iterdir()}


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_answer_is_paid_for_twice_after_an_ending(ending, run, crawled, tmp_path):
    calls = tmp_path / "calls"
    hang = "[ $(wc -l < calls) = 8 ] && sleep 3"
    words = ["sport", "--command", f"echo >> calls; {hang}; {GREP}", "-n", "15", "--seed", "1"]
    process = launch("judge", run, *words)
    wait_until(lambda: calls.exists() and len(calls.read_text()) == 8)
    process.send_signal(ending)
    process.communicate()
    assert process.returncode == (130 if ending == signal.SIGINT else -ending)
    assert len(answers(run)) == walkcensus.estimate(run).judges[0]["judged"] == 7
    walkcensus.judge(run, "sport", command=words[2], n=15)
    assert len(calls.read_text()) == 16
    walkcensus.judge(shutil.copy(crawled, "other.db"), "sport", is_sport, n=15, seed=1)
    assert answers(run) == answers("other.db")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("echo out of credit >&2; exit 3", "status 3: out of credit"),
        ("echo Well, it could be about any number of things", "any number of things"),
        ("yes", r"answered 'y\\ny"),
        ("true", "answered ''"),
        ("sleep 60 | cat", "within 0.1 s"),
    ],
)
def test_a_judge_that_does_not_work_is_stopped_and_can_be_mended(command, message, run, tmp_path):
    with pytest.raises(walkcensus.WalkcensusError, match=f"(?s)first 3 pages.*{message}"):
        walkcensus.judge(run, "sport", command=f"echo >> calls; {command}", timeout="0.1s")
    assert (tmp_path / "calls").read_text() == "\n" * 3
    assert walkcensus.estimate(run).judges == []
    assert walkcensus.judge(run, "sport", command=GREP, n=5).judges[0]["failed"] == 0
    assert len(answers(run)) == 5


def test_a_judge_whose_answers_all_differ_is_stopped(run):
    with pytest.raises(walkcensus.WalkcensusError, match="20 different answers"):
        walkcensus.judge(run, "topic", lambda page: page.title[:8])


def test_a_judge_that_begins_to_babble_is_stopped_before_that_becomes_a_category(run):
    replies = iter(["yes", "no"] * 12 + ["Out of credit"] * 200)
    with pytest.raises(walkcensus.WalkcensusError, match="'Out of credit', where it mostly gives"):
        walkcensus.judge(run, "sport", lambda _: next(replies))
    assert walkcensus.estimate(run).judges[0]["failed"] == 11


def test_later_failures_widen_the_interval_until_they_are_retried(run):
    failing = {"is_down": lambda page: page.number % 15 == 0}

    def sport(page):
        if failing["is_down"](page):
            raise OSError("no route")
        return is_sport(page)

    found = walkcensus.judge(run, "sport", sport, n=PAGES, seed=1)
    share = found["sport_fraction"]
    assert (found.judges[0]["failed"], codes(found)) == (20, ["judge_failed"])
    assert (share.low, share.high) == pytest.approx((80 / 300, 100 / 300), abs=0.005)
    assert share.holds(1 / 3)
    failing["is_down"] = lambda page: True
    with pytest.raises(walkcensus.WalkcensusError, match=r"11 of its last 11.*OSError: no route"):
        walkcensus.judge(run, "sport", sport, retry=True)
    failing["is_down"] = lambda page: False
    share = walkcensus.judge(run, "sport", sport, retry=True)["sport_fraction"]
    assert (share.low, share.high) == pytest.approx((1 / 3, 1 / 3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": "echo yes"}, "another or has changed"),
        ({"raw": True}, "readable text"),
        ({"where": "number < 9"}, "another subpopulation"),
        ({"name": "number"}, "already"),
        ({"name": "a b"}, "cannot be a property's name"),
        ({"name": None}, "Name the property"),
        ({"command": None}, "Give one judge"),
        ({"name": "other", "where": "number < 0"}, "no page to judge"),
    ],
)
def test_what_would_mix_two_questions_is_refused(options, message, run):
    walkcensus.judge(run, "sport", command=GREP, n=2)
    with pytest.raises(walkcensus.InputError, match=message):
        walkcensus.judge(run, **{"name": "sport", "command": GREP} | options)
    assert len(answers(run)) == 2


def test_numbers_and_categories_of_a_subpopulation(run):
    found = walkcensus.judge(run, "twice", lambda p: 2 * p.number, where="number < 32", seed=1)
    assert (len(answers(run)), found.judges[0]["population"]) == (32, "number < 32")
    assert found.subpopulation.estimates["mean_twice"].value == pytest.approx(31)
    assert "Mean of twice, where number < 32" in str(walkcensus.estimate(run))
    topic = walkcensus.judge(run, "topic", lambda p: p.text[:4], precision="6%", seed=1)
    shares = {each.bin.label: each.estimate for each in topic.distributions["topic"]}
    assert shares["goal"].holds(1 / 3)
    assert shares["goal"].high - shares["goal"].low <= 0.12
    assert topic.judges[1]["judged"] < 140  # as many random pages would be needed


def test_async_calls_share_a_loop_and_jobs_run_side_by_side(run):
    loops, meeting = set(), threading.Barrier(4, timeout=20)

    async def waiting(page):
        loops.add(asyncio.get_running_loop())
        await asyncio.sleep(60 if page.number == 5 else 0)
        return is_sport(page)

    found = walkcensus.judge(run, "a", waiting, where="number < 12", jobs=4, timeout="1s")
    assert (len(loops), found.judges[0]["failed"]) == (1, 1)
    met = walkcensus.judge(run, "b", lambda page: meeting.wait(), n=8, jobs=4)
    assert met.judges[1]["failed"] == 0


def test_dask_gives_the_same_answers(run, crawled):
    distributed = pytest.importorskip("distributed")
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    options = {"command": GREP, "n": 10, "seed": 1}
    with distributed.LocalCluster(n_workers=1, processes=False, **place) as cluster:
        there = walkcensus.judge(run, "sport", scheduler=cluster.scheduler_address, **options)
    assert there == walkcensus.judge(shutil.copy(crawled, "other.db"), "sport", **options)


def test_a_sheet_of_the_judged_pages_corrects_the_judge(run):
    def lenient(page):
        return is_sport(page) or page.number % 6 == 1

    assert not walkcensus.judge(run, "sport", lenient, seed=1)["sport_fraction"].holds(1 / 3)
    sheet = walkcensus.sample(run, n=100, traits="sport", seed=1)
    assert {*sheet.key} < {key for key, *_ in answers(run)}
    assert sheet.sport.isna().all()
    found = walkcensus.estimate(run, labels=sheet.assign(sport=sheet.key % 3 == 0))
    assert found["sport_fraction"].holds(1 / 3)
    assert found["sport_verdict_fraction"].value == pytest.approx(1 / 2, abs=0.05)
    (record,) = found.labels
    assert (record["predicted_by"], record["worth"] > 100) == ("sport_verdict", True)
    assert (record["accuracy"], record["kappa"]) == pytest.approx((5 / 6, 2 / 3), abs=0.13)
    elsewhere = walkcensus.sample(run, n=100, seed=1)
    found = walkcensus.estimate(run, labels=elsewhere.assign(sport=elsewhere.key % 3 == 0))
    assert "predictions_missing" in codes(found)


@pytest.mark.parametrize("kind", ["text", "titles", "site"])
def test_a_run_that_grows_keeps_its_answers_and_is_judged_further(kind, server, db):
    target, asked = server.site_url if kind == "site" else server.api_url, []

    def even(page):
        asked.append(page.url)
        assert bool(page.text) == (kind != "titles")
        assert "</p>" not in page.text
        return int(re.findall(r"\d+", page.title)[-1]) % 2 == 0

    budget = {"text": 5, "titles": 30, "site": 120}[kind]
    walkcensus.census(target, db=db, text=kind == "text", max_requests=budget, seed=1)
    before = walkcensus.judge(db, "even", even, n=15, seed=1)["even_fraction"]
    after = walkcensus.resume(db, max_requests=2 * budget)["even_fraction"]
    assert after.value == pytest.approx(before.value, abs=0.05)
    found = walkcensus.judge(db, "even", even, n=19)
    assert len(asked) == len({*asked}) == found.judges[0]["judged"] == 19
    assert found["even_fraction"].holds(0.5)
    assert found.judges[0]["failed"] == 0


def test_a_function_in_properties_is_called_only_where_the_question_needs_it(crawled):
    asked = []

    def odd(page):
        asked.append(page.number)
        return page.number % 2 == 1

    found = walkcensus.estimate(crawled, properties={"odd": odd}, where="number < 32")
    assert sorted(asked) == list(range(32))
    assert found.subpopulation.estimates["odd_fraction"].value == 0.5
    assert found["odd_fraction"].value is None
    assert "doubt" not in str(found).replace("for doubt", "")
    for where, calls, size in (("odd and number < 32", 32, 16), ("not missing(odd)", PAGES, PAGES)):
        asked.clear()
        part = walkcensus.estimate(crawled, properties={"odd": odd}, where=where).subpopulation
        assert (len(asked), part.estimates["size"].value) == (calls, size)
    asked.clear()
    walkcensus.export(crawled, properties={"odd": odd})
    assert len(asked) == PAGES
