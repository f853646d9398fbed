"""The check of cited links, against loopback servers and with every name looked up in process."""

import asyncio
import socket
import time
from collections import Counter

import pytest

from benchmarks.cited_hosts import serving
from crawler.cited import LinkChecker, OwnNetworkDownError
from storage.errors import InputError
from storage.state import Politeness
from tests.support import busiest_second, scripted

HOME = "http://127.0.0.1:9/"  # of the run, which is never asked while it is this machine


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """Maps a name to a loopback address or an error. Any other name does not exist."""
    known, real = {}, socket.getaddrinfo

    def look_up(host, *arguments, **options):
        found = host if host.startswith("127.") else known.get(host, socket.EAI_NONAME)
        if isinstance(found, int):
            raise socket.gaierror(found, "as the test says")
        return real(found, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setenv("no_proxy", "*")
    return known


def check(urls, home=HOME, saved=None, found=None, **politeness):
    found = {} if found is None else found
    politeness = Politeness(**{"contact": "me@example.org", "rate": 1000} | politeness)

    async def work():
        checker = LinkChecker(home, politeness, "walkcensus/test", saved or {})
        await checker.check(urls, lambda url, outcome: found.update({url: tuple(outcome)}))
        if saved is not None:
            saved.update(checker.learnt)

    asyncio.run(work())
    return [found[url] for url in urls]


ALIVE, SOFT = ("alive", ""), ("dead", "soft 404")
KINDS = {
    "plain": [ALIVE, ("dead", "HTTP 404"), ("dead", "HTTP 410")],
    "soft": [ALIVE, SOFT, SOFT],
    "homing": [ALIVE, SOFT, SOFT],
    "blocking": [("unknown", "blocked")] * 3,
    "throttling": [("unknown", "asked to wait")] * 3,
    "hanging": [("unknown", "no answer")] * 3,
    "forbidding": [("unknown", "forbidden by robots.txt")] * 3,
}


def test_each_kind_of_host_gets_its_verdicts():
    with serving(list(KINDS)) as hosts:
        urls = [o + path for o in hosts.origins for path in ("/live/1", "/gone/1", "/gone/10")]
        assert check(urls, timeout=0.5) == [each for found in KINDS.values() for each in found]
        assert {path for _, path, _ in hosts.log[hosts.origins[-1]]} == {"/robots.txt"}


def test_each_host_keeps_its_rate_while_they_go_side_by_side():
    with serving(["plain"] * 12) as hosts:
        found = check([f"{o}/live/{n}" for o in hosts.origins for n in range(6)], rate=5)
    assert found == [ALIVE] * 72
    times = [[entry[0] for entry in log] for log in hosts.log.values()]
    assert max(map(busiest_second, times)) <= 5
    assert busiest_second([moment for each in times for moment in each]) > 20


def test_a_host_that_only_refuses_is_soon_left_alone():
    with serving(["blocking"]) as hosts:
        found = check([f"{hosts.origins[0]}/live/{n}" for n in range(40)], concurrency=1)
    assert (set(found), len(hosts.log[hosts.origins[0]])) == ({("unknown", "blocked")}, 1 + 3)


def test_a_long_pause_is_kept_and_not_waited_for():
    saved = {}
    with scripted(lambda path: (429, {"Retry-After": "9000"}, "") if "a" in path else None) as host:
        for _ in range(2):
            found = check([f"{host.url}/a", f"{host.url}/aa"], saved=saved, concurrency=1)
            assert found == [("unknown", "asked to wait")] * 2
    assert host.asked == ["/robots.txt", "/a"]
    assert saved["pauses"]["127.0.0.1"][0] > time.time() + 8000


def test_redirects_are_followed_under_the_rules_of_each_host():
    def first(path):
        return None if "robots" in path or "absent" in path else (301, {"Location": to[path]}, "")

    def second(path):
        return {"/robots.txt": "User-agent: *\nDisallow: /closed", "/here": "<h1>Here"}.get(path)

    with scripted(first) as one, scripted(second) as other:
        to = {f"/{n}": f"{other.url}/{p}" for n, p in enumerate(["here", "no", "closed", "logout"])}
        to["/loop"] = "/loop"
        found = check([one.url + path for path in to])
    whys = ["", "HTTP 404", "forbidden by robots.txt", "may be an action", "redirect loop"]
    assert [why for _, why in found] == whys
    assert not {"/closed", "/logout"} & {*other.asked}


def test_a_site_that_sends_everything_elsewhere_has_lost_its_pages():
    with scripted(lambda path: "<h1>New home" if path == "/" else None) as new:
        with scripted(lambda path: (301, {"Location": f"{new.url}/"}, "")) as old:
            assert check([f"{old.url}/story", f"{old.url}/"]) == [SOFT, ALIVE]
        with scripted(lambda path: (302, {"Location": f"{new.url}/login"}, "")) as closed:
            assert check([f"{closed.url}/story"]) == [("unknown", "blocked")]


def test_links_that_act_or_hold_a_secret_are_left():
    with scripted(lambda path: (204, {}, "") if "/x" in path else None) as host:
        named = [f"{host.url}/post/7/delete", f"{host.url}/a?token=abc"]
        named.append(host.url.replace("//", "//me:secret@") + "/a")
        found = check(named + [f"{host.url}/note/{n}/x" for n in range(9)])
    assert Counter(why for _, why in found) == {"may be an action": 7, "holds a secret": 2, "": 3}
    assert len(host.asked) == 1 + 3


def test_no_token_is_sent_and_no_cookie_outlasts_a_link(monkeypatch):
    monkeypatch.setenv("WALKCENSUS_TOKEN", "our-own-token")
    with scripted(lambda path: (200, {"Set-Cookie": "a=b"}, f"<h1>{len(path)}")) as host:
        check([f"{host.url}/{'a' * n}" for n in range(1, 4)], host.url, concurrency=1)
    assert len(host.headers) > 3
    assert not {"Cookie", "Authorization"} & {name for each in host.headers for name in each}


def test_a_public_page_leads_to_no_private_address(names):
    names["inner.test"] = "127.0.0.1"
    with scripted(lambda path: "<h1>Secret") as inner:
        urls = [inner.url + "/", inner.url.replace("127.0.0.1", "inner.test") + "/"]
        assert check(urls, "https://wiki.test/") == [("unknown", "private address")] * 2
    assert inner.asked == []


def test_only_a_name_that_is_denied_is_dead(names):
    names |= {"up.test": "127.0.0.1", "unsure.test": socket.EAI_AGAIN}
    with scripted(lambda path: None) as host:
        up = host.url.replace("127.0.0.1", "up.test")
        found = check(["http://gone.test/a", "http://unsure.test/a", f"{up}/a"])
    assert found == [("dead", "no such host"), ("unknown", "no answer"), ("dead", "HTTP 404")]


@pytest.mark.parametrize("error", [socket.EAI_NONAME, socket.EAI_AGAIN])
def test_without_a_network_nothing_is_blamed(names, error):
    names |= {f"{n}.test": error for n in range(5)}
    found = {}
    with pytest.raises(OwnNetworkDownError):
        check([f"http://{name}/a" for name in names], found=found)
    assert found == {}


def test_names_that_all_vanish_midway_are_not_dead(names):
    def respond(path):
        names.clear()  # while its own connection still works

    names["up.test"], found = "127.0.0.1", {}
    with scripted(respond) as host, pytest.raises(OwnNetworkDownError):
        check([f"http://up.test:{host.server_port}/a", "http://other.test/a"], found=found)
    assert "http://other.test/a" not in found


def test_strangers_need_a_contact():
    checker = LinkChecker(HOME, Politeness(), "walkcensus/test", {})
    with pytest.raises(InputError, match="--contact"):
        checker.require_contact([HOME, "http://stranger.test/"])
