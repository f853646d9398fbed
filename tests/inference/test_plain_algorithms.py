"""Two routines that stand in for scipy's, which are slow to import, agree with those."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

from inference.arrays import component_labels
from inference.layers.explored import FEWEST_IN_STRATUM, _falling_steps


@given(st.lists(st.tuples(st.integers(0, 29), st.integers(0, 29)), max_size=40))
def test_components_are_scipys(pairs):
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    joined = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(30, 30))
    _, expected = sparse.csgraph.connected_components(joined, directed=False)
    assert component_labels(first, second, 30).tolist() == expected.tolist()


@given(st.lists(st.integers(FEWEST_IN_STRATUM, 64), min_size=1, max_size=12))
def test_steps_with_enough_taken_are_those_of_an_isotonic_regression(counts):
    cohort = np.repeat(np.arange(len(counts)), 64)
    taken = np.concatenate([np.arange(64) < count for count in counts])
    fitted = optimize.isotonic_regression(counts, increasing=False).x.round(9)
    assert (
        _falling_steps(cohort, taken).tolist()
        == np.unique(-fitted, return_inverse=True)[1].tolist()
    )
