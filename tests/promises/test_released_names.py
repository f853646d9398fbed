"""Every name that the last release showed its users is still there."""

import json
from urllib.request import urlopen

import pytest

import walkcensus
from tests.promises import names
from tests.support import ROOT

RELEASED = json.loads((ROOT / "fixtures" / "names-0.3.0.json").read_text())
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


def test_the_released_names_are_kept(now):
    assert lost(RELEASED, now) == []


def test_a_lost_or_moved_name_is_noticed():
    released = {"flags": {"crawl": ["--db", "--seed"]}, "views": {"picks": ["stage", "role"]}}
    changed = {"flags": {"crawl": ["--new", "--seed"]}, "views": {"picks": ["stage", "x", "role"]}}
    assert lost(released, changed) == ["flags: crawl: --db", "views: picks: role"]


def test_functions_take_their_options(server, db):
    def unset(name, *but):
        return dict.fromkeys({*RELEASED["keywords"][name]} - {*RELEASED["positional"][name], *but})

    walkcensus.census(server.api_url, db=db, **unset("census", "db") | {"steps": 32})
    assert walkcensus.resume(db, **unset("resume")).steps == 32
    assert walkcensus.estimate(db, **unset("estimate")).steps == 32
    with pytest.raises(walkcensus.InputError, match="no option 'stpes'"):
        walkcensus.resume(db, stpes=None)


def test_the_mock_keeps_its_routes(site):
    for route in ROUTES:
        with urlopen(site.url + route) as reply:
            assert reply.status == 200, route
