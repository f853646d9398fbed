"""Tables by id agree with a dict, and their size follows what was set."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from inference.arrays import IdTable

IDS = st.integers(0, 40) | st.integers(0, 2**22) | st.integers(0, 2**32 - 2)


@given(st.lists(st.tuples(st.lists(IDS, max_size=30), st.integers(0, 15))), st.lists(IDS))
def test_a_table_reads_like_a_dict(writes, others):
    table, known = IdTable(np.uint16), {}
    for ids, bit in writes:
        table.set_bits(np.array(ids, np.uint32), 1 << bit)
        known |= {index: known.get(index, 0) | 1 << bit for index in ids}
    asked = [*known, *others, -1]
    assert table[np.array(asked)].tolist() == [known.get(index, 0) for index in asked]
    assert sorted(table.values[table.values > 0]) == sorted(known.values())


def test_a_table_is_hashed_until_its_ids_are_dense():
    ids = np.random.default_rng(1).permutation(8_000_000)[:1_200_000]
    table, sizes = IdTable(np.int32), []
    for batch in np.split(np.arange(len(ids)), 120):
        table[ids[batch]] = batch + 1
        sizes.append(len(table.values))
    assert (sizes[0] < 100_000, sizes[-1]) == (True, ids.max() + 1)
    assert (table[ids] == np.arange(len(ids)) + 1).all()
    assert np.count_nonzero(table[np.arange(8_000_100)]) == len(ids)
