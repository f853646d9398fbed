"""Corners of politeness and of replies that a whole crawl seldom reaches."""

import gzip
import time

import pytest

from crawler.web.bodies import inflated
from crawler.web.credentials import Credential
from crawler.web.health import quota_wait, retry_after
from crawler.web.hosts import Pace
from crawler.web.limiter import Limiter
from crawler.web.reply import TransientError
from crawler.web.robots import load_robots
from tests.support import scripted, with_http


def test_a_shorter_pause_does_not_end_a_longer_one():
    limiter = Limiter(Pace(rate=10, concurrency=1))
    limiter.pause(600)
    limiter.pause(1)
    assert limiter.paused_until > time.time() + 500


def test_a_token_is_hidden_also_where_a_url_has_encoded_it():
    credential = Credential("http://127.0.0.1", "se/cret+word=")
    assert credential.redact("se/cret+word= in /next?t=se%2Fcret%2Bword%3D") == (
        "REDACTED in /next?t=REDACTED"
    )


@pytest.mark.parametrize("our_clock", [0, 2e9])
def test_a_date_to_come_back_is_read_by_the_servers_clock(our_clock):
    headers = {
        "date": "Sun, 01 Jun 2025 10:00:00 GMT",
        "retry-after": "Sun, 01 Jun 2025 10:02:00 GMT",
    }
    assert retry_after(headers, our_clock) == 120


def test_requests_in_flight_count_against_a_quota():
    headers = {"x-ratelimit-remaining": "3", "x-ratelimit-reset": "30"}
    assert [quota_wait(headers, 0, in_flight) for in_flight in (2, 3)] == [None, 30]


def test_a_packed_body_that_was_cut_short_is_tried_again():
    packed = gzip.compress(bytes(range(256)) * 40)
    with pytest.raises(TransientError, match="cut short"):
        inflated(packed[: len(packed) // 2], "gzip", "url", 10**6)


@pytest.mark.parametrize(("hours", "is_read_again"), [(23, False), (25, True)])
def test_robots_rules_are_kept_for_a_day(hours, is_read_again):
    with scripted({"/robots.txt": "User-agent: *\nDisallow: /"}.get) as site:
        saved = {"robots": {site.url: [time.time() - hours * 3600, ""]}}
        robots, requests = with_http(lambda http: load_robots(site.url, saved, http))
    assert (robots.allows(f"{site.url}/page"), requests) == (not is_read_again, is_read_again)


@pytest.mark.parametrize(("status", "ends_with"), [(408, 200), (425, 200), (410, 410)])
def test_a_timeout_is_tried_again_and_a_page_that_is_gone_is_not(status, ends_with):
    answers = ["page", (status, {}, "")]
    with scripted(lambda path: answers.pop()) as site:
        reply, _ = with_http(lambda http: http.get(f"{site.url}/page"))
    assert reply.status == ends_with
