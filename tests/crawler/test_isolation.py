"""No page can hold up a run: parsing has limits, and ends when the run does."""

import signal
import time

import pytest

import walkcensus
from crawler import isolation
from storage.errors import InputError, OverLimitError
from tests.crawler.sources.test_sites import crawl
from tests.support import Forked, codes, page, scripted, wait_until

SLOW = "".join(f"<b id={n}>" for n in range(200_000))
SITE = {"/docs/": page("slow", "a"), "/docs/a": page(), "/docs/slow": SLOW}


@pytest.fixture
def brief_limit(monkeypatch):
    monkeypatch.setattr(isolation, "MOST_SECONDS", 0.4)


def test_an_error_comes_back_and_memory_is_limited():
    with pytest.raises(ValueError, match="invalid literal"):
        isolation.isolated("It", int, "x")
    with pytest.raises(OverLimitError, match="It cannot be parsed within"):
        isolation.isolated("It", bytearray, isolation.MOST_MEMORY)
    assert isolation.isolated("It", int, "7") == 7


def test_a_slow_page_is_left_out_and_a_slow_start_is_refused(brief_limit):
    result, _ = crawl(SITE)
    assert (result["size"].low, result.exact, "too_large" in codes(result)) == (2, False, True)
    with pytest.raises(InputError, match="cannot be parsed"):
        crawl({"/docs/": "<link rel=EditURI>" + SLOW})


def test_a_slow_selector_costs_only_its_page(brief_limit, db):
    crawl(SITE | {"/docs/slow": "<div><p>" * 300}, db=db)
    found = walkcensus.estimate(db, select="deep=count:div:has(div:has(div:has(div:has(u))))")
    assert found.text.left_out == {"too_slow": 1}


def test_the_time_limit_of_a_run_holds_while_a_page_is_parsed():
    began = time.monotonic()
    result, _ = crawl(SITE, max_time=1)
    assert (result.stopped, time.monotonic() - began < 6) == ("max_time", True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_while_a_page_is_parsed(number):
    with scripted(SITE.get) as site:
        command = Forked("crawl", site.url + "/docs/")
        wait_until(lambda: "/docs/slow" in site.asked)
        time.sleep(0.2)
        command.send_signal(number)
        _, said = command.communicate(timeout=6)
    assert command.returncode not in (None, -signal.SIGKILL)
    assert "Traceback" not in said
