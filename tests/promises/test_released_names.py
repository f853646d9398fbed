"""Every name of release 0.1.0, as recorded in `fixtures/names-0.1.0.json`, is still there."""

import inspect
import json

import pytest
import typer

import walkcensus
from tests.support import ROOT, query
from walkcensus.cli.main import app
from walkcensus.options.declaring import declared
from walkcensus.options.lab import STUDY, EpidemicOptions
from walkcensus.options.mock import ServeOptions

NAMES = json.loads((ROOT / "fixtures" / "names-0.1.0.json").read_text())
KEYWORDS = {"serve": declared(ServeOptions), "study": STUDY, "epidemic": declared(EpidemicOptions)}


def test_functions_keep_their_arguments_and_classes_their_members():
    assert set(NAMES["__all__"]) <= set(walkcensus.__all__)
    for name, released in NAMES["arguments"].items():
        now = inspect.signature(getattr(walkcensus, name)).parameters
        assert set(released) <= {*now, *KEYWORDS.get(name, ())}, name
        in_order = [each for each in now if now[each].kind == now[each].POSITIONAL_OR_KEYWORD]
        assert in_order[: len(released)] == released[: len(in_order)], name
    for name, released in NAMES["members"].items():
        assert set(released) <= set(dir(getattr(walkcensus, name))), name


def test_commands_keep_their_flags():
    commands = typer.main.get_command(app).commands
    for name, released in NAMES["flags"].items():
        assert set(released) <= {flag for each in commands[name].params for flag in each.opts}


def test_functions_keep_their_options(server, db):
    unset = {name: dict.fromkeys(options) for name, options in NAMES["options"].items()}
    walkcensus.census(server.api_url, db=db, **unset["census"] | {"steps": 32})
    assert walkcensus.resume(db, **unset["resume"]).steps == 32
    assert walkcensus.estimate(db, **unset["estimate"]).steps == 32
    with pytest.raises(walkcensus.InputError, match="no option 'stpes'"):
        walkcensus.resume(db, stpes=None)


@pytest.mark.parametrize("kind", ["wiki", "site", "graph"])
def test_a_default_run_keeps_its_keys_columns_and_views(kind, server, site, sparse_graph, db):
    target = {"wiki": server.api_url, "site": site.site_url, "graph": sparse_graph}[kind]
    found = walkcensus.census(target, db=db, steps=160, seed=1).to_dict()
    for part, released in NAMES["json"][kind].items():
        assert set(released) <= set(found.get(part, found)), part
    header = walkcensus.export(db, db.with_suffix(".csv")).read_text().partition("\n")[0]
    assert set(NAMES["export"][kind]) - {"hub_credit"} <= set(header.split(","))
    for view, released in NAMES["views"].items():
        assert [row[1] for row in query(db, f"PRAGMA table_info({view})")][
            : len(released)
        ] == released
