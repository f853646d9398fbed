"""Wikimedia's rules, tried on loopback."""

import asyncio
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest

from crawler.web import hosts
from crawler.web.hosts import usual_form
from crawler.web.limiter import SharedLimit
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
