"""Wikimedia's rules, tried on loopback."""

import asyncio
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise

import aiohttp
import pytest

from crawler.web import hosts
from crawler.web.hosts import usual_form
from crawler.web.limiter import SharedLimit
from crawler.web.reply import RequestFailedError
from storage.state import Politeness
from tests.support import scripted, with_http


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.mark.parametrize(
    ("typed", "sent", "per_minute"),
    [
        ("github.com/name", "https://github.com/name", 200),
        ("User:Some Name", "[[User:Some Name]]", 200),
        ("[[en:User:Name]]", "[[User:Name]]", 200),
        ("name@wikimedia.org", "name@wikimedia.org", 200),
        ("you@example.org", "you@example.org", 10),
        ("https://www.example.com/me", "https://www.example.com/me", 10),
        ("@name", "@name", 10),
    ],
)
def test_a_contact_is_put_in_a_known_form_or_gets_the_low_rate(typed, sent, per_minute, caplog):
    politeness = Politeness(typed)
    pace = hosts.pace_for("en.wikipedia.org", politeness, has_token=False, usual_rate=None)
    assert (usual_form(typed), pace.rate * 60) == (sent, pytest.approx(per_minute))
    assert ("10 requests a minute" in caplog.text) == (per_minute == 10)
    assert hosts.pace_for("other.example", politeness, has_token=False, usual_rate=None).rate == 1


def test_the_servers_word_on_the_contact_is_obeyed(caplog):
    async def work(http):
        await http.get(api.url)
        http.slow_to(api.url, 5)
        return http._web.rate

    with scripted(lambda _: (200, {"X-WMF-RateLimit-Class": "anon"}, "")) as api:
        assert with_http(work)[0] == pytest.approx(10 / 60)
    assert "recognises no contact" in caplog.text


@pytest.mark.parametrize("slow", ["serving", "no answer", "connecting", "downloading"])
def test_only_a_request_that_was_slow_to_serve_is_followed_by_a_rest(monkeypatch, slow):
    def take_long(step):
        time.sleep((2 if step == "no answer" else 1.1) * (step == slow))

    def body():
        yield "<p>"
        take_long("downloading")

    def respond(_):
        take_long("serving")
        take_long("no answer")
        return 200, {}, body()

    async def connect(*arguments, real=aiohttp.TCPConnector.connect, **options):
        take_long("connecting")
        return await real(*arguments, **options)

    async def work(http):
        with suppress(RequestFailedError):
            await http.get(api.url, tries=1)
        return http._web.limiter(api.url).paused_until - time.time()

    monkeypatch.setattr(aiohttp.TCPConnector, "connect", connect)
    monkeypatch.setattr(hosts, "LOOPBACK", hosts.Pace(10, 1, rest_after_slow=50))
    with scripted(respond) as api:
        rest, _ = with_http(work, timeout=1.7 if slow == "no answer" else 30)
    assert (rest > 40) == (slow in ("serving", "no answer"))


@pytest.mark.parametrize("shared", [True, False])
def test_two_runs_share_one_rate_and_take_turns(monkeypatch, shared):
    async def work(http, name):
        for number in range(6):
            await http.get(f"{api.url}/{name}{number}")

    monkeypatch.setattr(hosts, "LOOPBACK", hosts.Pace(10, 1, shared=shared))
    with scripted(lambda _: "") as api, ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda name: with_http(lambda http: work(http, name)), "ab"))
    assert (api.times[-1] - api.times[0] > 1) == shared
    assert sum(a[1] != b[1] for a, b in pairwise(api.asked)) > 1


def test_a_pause_is_shared_and_a_suspended_run_holds_up_no_other():
    async def work():
        asleep, awake = (SharedLimit("Wiki", 1, longest_request=-9.9) for _ in range(2))
        async with asleep.turn(0):
            asleep.pause_until(time.time() + 0.3)
            began = time.time()
            async with awake.turn(0):
                return time.time() - began

    assert 0.29 < asyncio.run(work()) < 5
