from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inference.items import Drawn, chances_of, hits, lengths_for, share_of_items
from inference.sample import Census


class Rows(dict):
    def __len__(self):
        return len(self["ids"])


@given(st.lists(st.floats(1e-3, 1e4), min_size=1, max_size=40), st.floats(0, 1, exclude_max=True))
def test_every_item_is_hit_once_and_soon(weights, start):
    items, points = zip(*hits(lengths_for(np.array(weights)), start), strict=True)
    assert sorted(items) == list(range(len(weights)))
    assert list(points) == sorted(set(points))
    assert points[-1] <= 30 * len(weights)


def test_the_chances_are_those_of_the_draw():
    lengths, points = lengths_for(np.arange(1.0, 21) ** 2), 12
    found = np.zeros(20)
    for start in np.arange(200) / 200:
        found[[item for item, used in hits(lengths, start) if used <= points]] += 1 / 200
    assert found == pytest.approx(chances_of(lengths, points), abs=0.03)
    assert found != pytest.approx(1 - (1 - lengths) ** points, abs=0.03)  # of independent points


@pytest.mark.parametrize(
    ("by", "pages_read"), [("host", 2000), ("folder", 2000), ("page", 60), ("chance", 500)]
)
def test_intervals_hold_whatever_the_dead_have_in_common(by, pages_read):
    random = np.random.default_rng(1)
    page = np.repeat(np.arange(2000), random.geometric(0.1, 2000))
    host = random.zipf(1.5, len(page)) % 80
    cause = {"host": host, "folder": host, "page": page, "chance": np.arange(len(page))}[by]
    dead = random.random(len(page)) < random.beta(0.3, 0.9, len(page))[cause]
    share, found = pages_read / 2000, []
    for _ in range(100):
        read = np.flatnonzero(random.random(2000) < share)
        links = random.permutation(np.flatnonzero(np.isin(page, read)))
        links = links[np.lexsort([dead[links] & (by == "folder"), host[links]])]
        lengths = lengths_for(np.ones(len(links)))
        places, points = zip(*islice(hits(lengths, random.random()), 200), strict=True)
        drawn, ones = links[sorted(places)], np.ones(200)
        chances = chances_of(lengths[:200], points[-1])
        draw = Drawn(chances, np.arange(200), page[drawn], ones / share, ones * (1 - share))
        pages = Census(Rows(ids=read), 0.95)
        found.append(pages.estimate(share_of_items([draw], [dead[drawn] * 1.0], pages)))
    truth = dead.mean()
    assert np.mean([each.holds(truth) for each in found]) >= 0.9
    assert np.mean([each.holds(truth + 0.15) for each in found]) < 0.5
    if by == "host":
        error = np.mean([(each.value - truth) ** 2 for each in found])
        assert error < 0.8 * truth * (1 - truth) / 200
