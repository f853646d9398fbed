"""No page can hold up a run: parsing has limits, and ends when the run does."""

import asyncio
import os
import signal
import time
import tracemalloc

import pytest

import walkcensus
from crawler import isolation
from crawler.files.markup import parse_html
from crawler.sources.site.content import Wanted, parse_page
from crawler.web.reply import Reply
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


def side_by_side(*calls):
    async def work():
        waits = (isolation.isolated_async("It", *call) for call in calls)
        return await asyncio.gather(*waits, return_exceptions=True)

    return asyncio.run(work())


def test_a_call_that_ends_its_child_costs_the_others_nothing(brief_limit):
    calls = [(abs, -number) for number in range(12)]
    calls[2], calls[5], calls[6] = (time.sleep, 9), (int, "x"), (os._exit, 1)
    found = [each if type(each) is int else type(each) for each in side_by_side(*calls)]
    assert found == [0, 1, OverLimitError, 3, 4, ValueError, OverLimitError, *range(7, 12)]


def test_a_cancelled_call_costs_the_others_nothing():
    async def work():
        calls = [(time.sleep, 0.1), (time.sleep, 9), (abs, -1), (time.sleep, 9), (abs, -2)]
        tasks = [asyncio.create_task(isolation.isolated_async("It", *each)) for each in calls]
        await tasks[0]
        tasks[1].cancel(), tasks[3].cancel()
        return await asyncio.wait_for(asyncio.gather(tasks[2], tasks[4]), 8)

    assert asyncio.run(work()) == [1, 2]


@pytest.mark.skipif(isolation.cores() < 2, reason="needs two cores")
def test_a_child_that_falls_behind_is_joined_by_another():
    async def lane():
        for _ in range(4):
            await isolation.isolated_async("It", time.sleep, 0.01)
            children.add(await isolation.isolated_async("It", os.getpid))

    async def work():
        await asyncio.gather(*(lane() for _ in range(32)))

    children = set()
    asyncio.run(work())
    assert len(children) > 1


def test_a_large_page_takes_little_more_memory_than_its_tree():
    html = "<title>x</title><h1>y</h1>" + "<p>Some words — and more of them</p>" * 100_000
    reply = Reply("http://a.test/", 200, {}, html.encode())
    tracemalloc.start()
    parse_html(reply.body, "It")
    tree, _ = tracemalloc.get_traced_memory()[1], tracemalloc.reset_peak()
    parse_page(reply, reply.url, Wanted())
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert peak - tree < 8 * len(reply.body)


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
