import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inference.allowances import Lost
from inference.intervals import Fit


def mean(values, inside):
    return Fit(float(np.nanmean(values[inside == 1])))


@given(st.lists(st.tuples(st.booleans(), st.booleans()), max_size=20))
def test_the_bounds_of_a_share_hold_whatever_the_lost_pages_had(pages):
    flags, lost = np.array([(True, False), *pages]).T
    seen, inside = np.where(lost, np.nan, flags), np.ones(len(flags))
    down, up = Lost(lost, inside).shifts(mean, seen, inside)
    assert np.nanmean(seen) - down - 1e-9 <= flags.mean() <= np.nanmean(seen) + up + 1e-9
    assert down + up == pytest.approx(lost.mean())


@pytest.mark.parametrize(("size", "most"), [(100, 12), (4000, 200), (np.nan, 50)])
def test_a_lost_count_is_bounded_by_pages_of_its_size(size, most):
    words, sizes = np.array([10, 12, 50, np.nan]), np.array([100, 150, 1000, size])
    _, up = Lost(np.isnan(words), sizes).shifts(mean, words, np.ones(4))
    assert 24 + up == pytest.approx(max((72 + most) / 4, 24))
