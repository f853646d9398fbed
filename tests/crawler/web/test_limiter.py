"""The spacing of requests, on a clock that only sleeping moves."""

import asyncio
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crawler.web.hosts import Pace
from crawler.web.limiter import Limiter
from tests.support import busiest_second


def departures(rate, lulls, prepare=lambda limiter: None, wait=None):
    """When each request leaves, if each is ready so long after the last has left."""
    now = 1000.0

    async def sleep(seconds):
        nonlocal now
        now += seconds + 1e-6

    async def work():
        limiter, times = Limiter(Pace(rate, 8)), []
        prepare(limiter)
        for lull in lulls:
            if lull:
                wait(limiter, lull) if wait else await sleep(lull)
            await limiter.turn()
            await limiter.depart()
            times.append(now)
        return np.array(times)

    clock = SimpleNamespace(time=lambda: now, monotonic=lambda: now)
    with patch("crawler.web.limiter.time", clock), patch("asyncio.sleep", sleep):
        return asyncio.run(work())


@given(
    st.sampled_from([1, 2, 3, 5, 20]),
    st.lists(st.sampled_from([0, 0, 0, 0.04, 0.3, 0.9, 5]), min_size=2, max_size=90),
)
def test_no_second_holds_more_than_the_rate_whatever_the_lulls(rate, lulls):
    assert busiest_second(departures(rate, lulls)) <= rate


def test_a_short_lull_is_made_good():
    times = departures(20, [0] * 30 + [0.3] + [0] * 9)
    assert times[-1] - times[0] == pytest.approx(39 / 20, rel=0.03)


@pytest.mark.parametrize(
    "asked", [{"prepare": lambda limiter: limiter.slow_to(20)}, {"wait": Limiter.pause}]
)
def test_a_delay_or_a_pause_that_the_host_named_is_not_made_good(asked):
    assert np.diff(departures(20, [0.3] + [0] * 9, **asked)).min() > 0.04
    assert np.diff(departures(20, [0, 0.3] + [0] * 9, **asked)).min() > 0.04
