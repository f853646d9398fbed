import asyncio
import logging
import socket
import ssl
import time
from datetime import UTC, datetime
from email.utils import formatdate
from itertools import pairwise

import pytest
import trustme

import walkcensus
from crawler.web.hosts import limit_group, pace_for
from storage.state import Politeness
from tests.support import busiest_second, cli, page, scripted, visits, with_http
from walkcensus.lab.mock.faults import FAILURES

TOKEN = "s3cret-t0ken-value"


def test_all_walkers_share_one_rate(site):
    walkcensus.census(site.site_url, max_requests=45, rate=20, concurrency=16, seed=1)
    times = [request.time for request in site.log]
    assert times[-1] - times[0] > 43 / 20 * 0.95
    assert busiest_second(times) <= 22  # the server notes a request late when the machine is busy


@pytest.mark.parametrize(
    ("has_token", "asked", "rate", "in_flight"),
    [
        (False, {}, 200 / 60, 1),
        (False, {"rate": 50, "concurrency": 9}, 200 / 60, 1),
        (True, {}, 200 / 60, 3),
        (True, {"rate": 50}, 10, 3),
        (False, {"rate": 1}, 1, 1),
    ],
)
def test_wikimedias_limits_cannot_be_exceeded(has_token, asked, rate, in_flight):
    pace = pace_for("de.wikipedia.org", Politeness(**asked), has_token=has_token, usual_rate=None)
    assert (pace.rate, pace.concurrency, pace.rest_after_slow) == (rate, in_flight, 5)


def test_hosts_are_told_apart():
    assert limit_group("en.wikipedia.org") == limit_group("www.wikidata.org")
    assert limit_group("notwikipedia.org") != limit_group("en.wikipedia.org")
    assert pace_for("example.org", Politeness(), has_token=False, usual_rate=None).rate == 1


def test_a_contact_is_required_off_loopback():
    async def work(http):
        return http.expect("https://example.org/")  # decides the pace, and sends nothing

    with pytest.raises(walkcensus.InputError, match="--contact"):
        with_http(work)


def test_the_user_agent_names_the_operator(server, monkeypatch):
    monkeypatch.setenv("WALKCENSUS_CONTACT", "me@example.org")
    walkcensus.census(server.api_url, steps=1)
    (agent,) = {request.headers["User-Agent"] for request in server.log}
    assert agent.startswith(f"walkcensus/{walkcensus.__version__} (me@example.org) httpx/")


@pytest.mark.parametrize("fault", ["429", "maxlag"])
def test_retry_after_pauses_the_whole_host(server, fault):
    server.faults.retry_after = 1
    server.faults.queue.extend([None] * 12 + [fault])
    walkcensus.census(server.api_url, max_requests=24, rate=8, concurrency=16, seed=1)
    assert server.log[13].time - server.log[12].time >= 1


@pytest.mark.parametrize(
    ("status", "headers"),
    [
        (503, lambda now: {"Retry-After": formatdate(now + 2, usegmt=True)}),
        (403, lambda now: {"X-RateLimit-Remaining": "0", "X-RateLimit-Reset": "1"}),
        (200, lambda now: {"RateLimit-Remaining": "0", "RateLimit-Reset": str(int(now + 2))}),
        (
            429,
            lambda now: {
                "X-RateLimit-Remaining": "0",
                "X-RateLimit-Reset": datetime.fromtimestamp(now + 1.5, UTC).isoformat(),
            },
        ),
    ],
)
def test_every_form_of_reset_time_is_obeyed(status, headers):
    async def work(http):
        return [await http.json(f"{api.url}/{path}") for path in "ab"]

    with scripted(
        lambda _: (status, headers(time.time()), [1]) if len(api.asked) == 1 else [1]
    ) as api:
        assert with_http(work)[0] == [[1], [1]]
    assert api.times[1] - api.times[0] >= 0.95


def test_a_third_of_replies_failing_changes_no_visit(server, tmp_path):
    options = {"steps": 96, "seed": 4, "timeout": 0.5}
    walkcensus.census(server.api_url, db=tmp_path / "calm.db", **options)
    server.faults.rates = dict.fromkeys(FAILURES, 1 / 3 / len(FAILURES))
    server.faults.queue.extend([None, *(step for fault in FAILURES for step in (fault, None))])
    walkcensus.census(server.api_url, db=tmp_path / "rough.db", **options)
    assert {request.fault for request in server.log} == {None, *FAILURES}
    assert visits(tmp_path / "rough.db") == visits(tmp_path / "calm.db")


def test_a_dropped_connection_is_retried_in_the_open():
    def hang_up_once(path):
        if len(api.asked) == 1:
            raise ConnectionAbortedError
        return [1]

    with scripted(hang_up_once) as api:
        assert with_http(lambda http: http.json(api.url)) == ([1], 2)
    assert len(api.asked) == 2


def test_cookies_are_kept():
    async def twice(http):
        return [await http.json(f"{api.url}/{path}") for path in "ab"]

    with scripted(lambda _: (200, {"Set-Cookie": "visit=1"}, [])) as api:
        with_http(twice)
    assert [headers.get("Cookie") for headers in api.headers] == [None, "visit=1"]


def test_a_long_outage_ends_with_the_command_that_resumes(server, db):
    server.faults.queue.extend([None] * 30)
    server.faults.rates = {"5xx": 1}
    done = cli("crawl", server.api_url, "--db", db, "--steps", 320, "--patience", "1s")
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].endswith(f"walkcensus resume {db}")
    server.faults.rates = {}
    assert walkcensus.resume(db).steps == 320


def test_a_very_long_retry_after_ends_the_run_and_still_holds(server, db):
    server.faults.retry_after = 86400
    server.faults.queue.extend([None, "429"])
    for attempt in (
        lambda: walkcensus.census(server.api_url, db=db),
        lambda: walkcensus.resume(db),
    ):
        with pytest.raises(walkcensus.NetworkError, match="asks for no requests until"):
            attempt()
    assert len(server.log) == 2


def test_the_token_is_sent_and_never_kept(server, db, monkeypatch, caplog):
    monkeypatch.setenv("WALKCENSUS_TOKEN", TOKEN)
    caplog.set_level(logging.DEBUG)
    walkcensus.census(server.api_url, db=db, max_requests=20)
    assert {request.headers["Authorization"] for request in server.log} == {f"Bearer {TOKEN}"}
    assert TOKEN not in caplog.text
    assert TOKEN.encode() not in db.read_bytes()
    server.log.clear()
    walkcensus.census(server.site_url, max_requests=5)
    assert not any("Authorization" in request.headers for request in server.log)


def test_a_wrong_address_fails_in_one_line_and_leaves_no_file(db):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = cli("crawl", f"127.0.0.1:{unused.getsockname()[1]}", "--db", db)
    assert done.returncode == 1
    assert "Check the address" in done.stderr.splitlines()[-1]
    assert not list(db.parent.iterdir())


def test_certificates_are_checked_and_can_be_supplied(tmp_path, monkeypatch):
    issuer, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    issuer.issue_cert("127.0.0.1").configure_cert(context)
    with scripted({"/": page("a"), "/a": page("/")}.get, tls=context) as site:
        with pytest.raises(walkcensus.NetworkError, match=r"not trusted.*SSL_CERT_FILE"):
            walkcensus.census(site.url)
        issuer.cert_pem.write_to_path(tmp_path / "issuer.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "issuer.pem"))
        assert walkcensus.census(site.url)["size"].value == 2


def test_requests_held_up_by_a_handshake_do_not_crowd_the_next_second(tmp_path, monkeypatch):
    issuer, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    issuer.issue_cert("127.0.0.1").configure_cert(context)
    issuer.cert_pem.write_to_path(tmp_path / "issuer.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "issuer.pem"))
    delays = iter([1.0])
    context.sni_callback = lambda *_: time.sleep(next(delays, 0))
    with scripted(lambda _: "", tls=context) as site:
        with_http(
            lambda http: asyncio.gather(*(http.get(f"{site.url}/{n}") for n in range(24))),
            rate=10,
            concurrency=24,
        )
    assert busiest_second(site.times) <= 13  # 20 if they were counted from before connecting


def test_a_proxy_from_the_environment_is_used(monkeypatch):
    with scripted(lambda _: None) as site, scripted(lambda _: ["by proxy"]) as proxy:
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", proxy.url)
        assert with_http(lambda http: http.json(f"{site.url}/a"))[0] == ["by proxy"]
    assert (site.asked, proxy.asked) == ([], [f"{site.url}/a"])


def test_crawl_delay_spaces_requests():
    pages = {
        "/robots.txt": "User-agent: *\nCrawl-delay: 0.4",
        "/": page("a", "b"),
        "/a": page("/"),
        "/b": page("/"),
    }
    with scripted(pages.get) as site:
        walkcensus.census(site.url, rate=100)
    assert min(later - earlier for earlier, later in pairwise(site.times[1:])) > 0.3
