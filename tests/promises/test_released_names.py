"""Every name of every release, as recorded in `fixtures/names-*.json`, is still there."""

import json
from urllib.request import urlopen

import pytest

import walkcensus
from tests.promises import names
from tests.support import ROOT

FIRST, SECOND = (
    json.loads((ROOT / "fixtures" / f"names-{release}.json").read_text())
    for release in ("0.1.0", "0.2.0")
)
IN_ORDER = ("positional", "views")
ROUTES = [
    "/",
    "/w/api.php?action=query&meta=siteinfo&format=json",
    "/api.php?action=query&meta=siteinfo&format=json",
    "/site/",
    "/site/1.html",
    "/works/W1",
    "/users/user1/followers",
    "/api/v1/accounts/1/following",
    "/xrpc/app.bsky.graph.getFollows?actor=user1.test",
]


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    return names.declared_names() | names.written_names(tmp_path_factory.mktemp("names"))


def lost(released, now, in_order=False):
    """Later releases may add names, and where order matters only at the end."""
    if isinstance(released, dict):
        return [
            f"{key}: {each}"
            for key, part in released.items()
            for each in lost(part, now.get(key, type(part)()), in_order or key in IN_ORDER)
        ]
    if in_order:
        return [name for at, name in enumerate(released) if now[at : at + 1] != [name]]
    return [name for name in released if name not in now]


def test_the_names_of_the_second_release_are_kept(now):
    assert lost(SECOND, now) == []


def test_the_names_of_the_first_release_are_kept(now):
    """They were recorded in a simpler form."""
    keys = {
        kind: [f"{part}/{key}".removeprefix("top/") for part in parts for key in parts[part]]
        for kind, parts in FIRST["json"].items()
    }
    columns = {kind: sorted({*each} - {"hub_credit"}) for kind, each in FIRST["export"].items()}
    same = {part: FIRST[part] for part in ("__all__", "flags", "members", "views")}
    assert lost(same | {"keys": keys, "columns": columns, "keywords": FIRST["options"]}, now) == []
    for name, released in FIRST["arguments"].items():
        assert lost(released, now["keywords"][name]) == [], name
        in_order = now["positional"][name]
        assert in_order[: len(released)] == released[: len(in_order)], name


def test_a_lost_or_moved_name_is_noticed():
    released = {"flags": {"crawl": ["--db", "--seed"]}, "views": {"picks": ["stage", "role"]}}
    changed = {"flags": {"crawl": ["--new", "--seed"]}, "views": {"picks": ["stage", "x", "role"]}}
    assert lost(released, changed) == ["flags: crawl: --db", "views: picks: role"]


def test_functions_take_their_options(server, db):
    def unset(name, *but):
        return dict.fromkeys({*SECOND["keywords"][name]} - {*SECOND["positional"][name], *but})

    walkcensus.census(server.api_url, db=db, **unset("census", "db") | {"steps": 32})
    assert walkcensus.resume(db, **unset("resume")).steps == 32
    assert walkcensus.estimate(db, **unset("estimate")).steps == 32
    with pytest.raises(walkcensus.InputError, match="no option 'stpes'"):
        walkcensus.resume(db, stpes=None)


def test_the_mock_keeps_its_routes(site):
    for route in ROUTES:
        with urlopen(site.url + route) as reply:
            assert reply.status == 200, route
