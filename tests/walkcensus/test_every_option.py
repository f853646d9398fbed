"""Every option of every command is used or refused: the outcome is never the one without it."""

import re
import shlex
import shutil
import signal
import tempfile
from contextlib import chdir
from pathlib import Path

import pytest
import typer.main

import walkcensus
from walkcensus.cli import app
from walkcensus.reporting import page

COMMANDS = typer.main.get_command(app).commands
# A value that matters, for each option that takes one. A new option fails the tests until it has.
VALUES = dict(
    each.split(":", 1)
    for each in shlex.split(
        """
        alias:127.0.0.1:9 always:5xx=/x api-url:http://127.0.0.1:9 as-of:2015 at:10% beta:0.2
        bins:2 burn-in:45% category:Nothing columns:2,3 commonest:templates concurrency:1
        confidence:50% contact:me@example.org db:new.db design:walk distribution:degree
        duration:3 encoding:utf-16 examples:redirect exclude:1 facts:image fault:5xx=100%
        figures:figures first-row:header first-steps:9 format:svg group-by:degree
        hash-rows:comments hub-limit:2 include:0 jobs:1 label:20 labels:{labels}
        labels-a:{labels} labels-b:{labels} latency:1ms learn:x match:m=a max-requests:17
        max-size:50 max-time:0.0001s maxlag:9 mean:degree*2 method:paper model-accuracy:90%
        namespace:1 neighbours:2 nodes:90 output:other.html packets:9 pages:7 patience:9s
        population:all port:0 precision:90% precision-of:mean_degree predicted:x=y
        pseudotargets:3 quantiles:degree rate:900 region:p repeats:3 retry-after:2s scale:log
        scheduler:nowhere scope:/site/0 seed:5 seeds:{seeds} select:s=count:a series-limit:1
        source:api split:@ start:7 steps:101 template:t=Infobox* timeout:9s title:1 total:degree
        trait:stale domain:a.org ratio:r=degree/2 walkers:3 where:degree>3
        command:"echo 2" depth:1 within:Template:Cite_web weight-by:key
        """
    )
)
ALWAYS_MET = "contact details"  # a run file keeps the first, and the JSON has every detail
PACE = "rate concurrency timeout patience"  # which test_politeness.py measures
UNREACHED = "steps precision neighbours"  # within so few requests
# Each with the options that are obeyed but do not show in it, as where they name the default.
SITUATIONS = {
    "check {file} --json": "design first-row hash-rows unweighted",
    "crawl {file} --max-requests 14 --seed 1 --json": f"{UNREACHED} design hash-rows seed",
    "crawl {site} --max-requests 9 --seed 1 --json": f"{PACE} {UNREACHED} text no-text alias"
    " allow-actions ignore-nofollow series-limit",
    "crawl {wiki} --max-requests 4 --seed 1 --json": f"{PACE} {UNREACHED} full-hubs"
    " hub-limit precision-of",
    "resume run.db --max-requests 70 --json": "steps precision",
    "estimate {walk} --json": "design",
    "estimate {layers} --json": "",
    "estimate {text} --json": "population",
    "sample {walk} -n 5 --seed 1": "",
    "judge run.db x --command {judge} -n 5 --seed 1 --json": "jobs timeout retry precision",
    "compare {walk} {other} --json": "design figures",
    "report {walk} --distribution key": "design",
    "export {walk} -o out.csv": "design",
    "export {layers} -o out.csv": "",
    "export {walk} -o out.csv --edges": "",
    "study er --nodes 200 --steps 100 --repeats 1 --method census --json": "design jobs unweighted",
    "epidemic --nodes 200 --steps 100 --duration 2 --json": "",
}


def options_of(command):
    return [each for each in COMMANDS[command].params if each.param_type_name == "option"]


def words_for(option, places):
    flag = option.opts[0]
    return [flag] if option.is_flag else [flag, VALUES[flag[2:]].format(**places)]


@pytest.fixture(scope="module")
def places(tmp_path_factory):
    folder = tmp_path_factory.mktemp("options")
    names = "file labels seeds walk other layers text"
    found = {name: folder / name for name in names.split()}
    rows = (f"{n},{(n * k + 1) % 150},{n % 7 + 1}\n" for n in range(150) for k in (1, 7, 11))
    found["file"].write_text("".join(rows) + "#1,2,3\n#1,3,3\n")
    found["labels"].write_text("key,x\n" + "".join(f"{n},{n % 3}\n" for n in range(400)))
    found["seeds"].write_text("5\n6\n")
    with walkcensus.serve("wiki:nodes=3000") as server:
        for seed, walk in enumerate(("walk", "other")):
            walkcensus.census(found["file"], db=found[walk], max_requests=60, walkers=2, seed=seed)
        walkcensus.census(server.api_url, db=found["text"], text=True, max_requests=6, seed=1)
        walkcensus.census(server.site_url, db=found["layers"], max_requests=20, seed=1)
        yield found | {
            "judge": "echo $WALKCENSUS_TITLE",
            "wiki": server.api_url,
            "site": server.site_url,
            "server": server,
        }


@pytest.fixture
def outcome(places, tmp_path, capsys, monkeypatch):
    """What a command prints, writes and requests; None if it is refused."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    # Drawing takes a second, so a report is only what it would be drawn from.
    monkeypatch.setattr(page, "write_report", lambda found, *to: print(found[0].to_dict(), to))

    def run(command, words):
        places["server"].log.clear()
        with chdir(tempfile.mkdtemp(dir=tmp_path)):
            shutil.copy(places["walk"], "run.db")
            try:
                COMMANDS[command].main(words, standalone_mode=False)
            except walkcensus.WalkcensusError:
                return None
            finally:
                printed = re.sub(r'"\w*seconds": [\d.e-]+', "", capsys.readouterr().out)
            files = {p: p.suffix != ".db" and p.read_bytes() for p in Path().rglob("*.*")}
        return printed, files, sorted(each.target for each in places["server"].log)

    return run


@pytest.mark.parametrize("situation", SITUATIONS)
def test_an_option_changes_the_outcome_or_is_refused(situation, places, outcome):
    command, *base = [each.format(**places) for each in situation.split()]
    usual, ignored = outcome(command, base), set()
    assert usual
    assert outcome(command, base) == usual  # or any option would pass
    for option in options_of(command):
        given = [at for at, word in enumerate(base) if word in option.opts]
        rest = [w for at, w in enumerate(base) if not {at, at - (not option.is_flag)} & {*given}]
        words = rest if given and option.is_flag else rest + words_for(option, places)
        if outcome(command, words) == usual:
            ignored.add(option.opts[0][2:])
    assert sorted(ignored - {*SITUATIONS[situation].split(), *ALWAYS_MET.split()}) == []


@pytest.mark.parametrize("command", COMMANDS)
def test_an_option_that_is_repeated_keeps_both_values_or_is_refused(command):
    needed = ["x" for each in COMMANDS[command].params if each.param_type_name == "argument"]
    for option in (each for each in options_of(command) if not each.is_flag):
        flag = option.opts[0]
        output = ["-o", "x"] if command == "export" and flag != "--output" else []
        words = [*needed, *output, flag, "a", option.opts[-1], "b"]
        if option.multiple:
            kept = COMMANDS[command].make_context(command, words).params[option.name]
            assert list(kept) == ["a", "b"]
        else:
            with pytest.raises(walkcensus.InputError, match=f"{flag} takes one value"):
                COMMANDS[command].make_context(command, words)


def test_several_conditions_all_hold(places):
    def share(where):
        return walkcensus.estimate(places["walk"], where=where).subpopulation.estimates["share"]

    either, odd = "key < 40 or key > 100", "key % 2 == 1"
    both = share(f"({either}) and {odd}").value
    assert share([either, odd]).value == both < min(share(either).value, share(odd).value)


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (walkcensus.estimate, {"group_by": ["degree", "key", "title"]}, "two sides"),
        (walkcensus.estimate, {"predicted": ["a=b", "a=c"]}, "'a' two values"),
        (walkcensus.estimate, {"method": "paper", "design": "draws"}, "Leave --design out"),
        (walkcensus.sample, {"as_of": ["2010", "2015"]}, "of one date"),
        (walkcensus.sample, {"as_of": "yearly"}, "of one date"),
        (walkcensus.export, {"mean": "degree"}, "holds no estimates"),
        (walkcensus.sample, {"traits": ["a=x,y", "a"]}, "'a' two values"),
    ],
)
def test_what_cannot_be_done_is_named(places, call, options, message):
    with pytest.raises(walkcensus.InputError, match=message):
        call(places["walk"], **options)


def test_a_study_passes_on_only_the_options_that_were_given(places):
    options = {"directed": True, "repeats": 1, "max_requests": 30}
    assert walkcensus.study(places["file"], **options).repeats == 1
    with pytest.raises(walkcensus.InputError, match="--walkers would do nothing"):
        walkcensus.study(places["file"], walkers=3, **options)


def test_a_run_is_not_continued_as_another_source(places, db):
    shutil.copy(places["walk"], db)
    with pytest.raises(walkcensus.InputError, match="source is 'edges', not 'api'"):
        walkcensus.census(places["file"], db=db, source="api")
    assert walkcensus.census(places["file"], db=db, source="edges").stopped == "max_requests"
