import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from storage.records import DrawBatch

TEXTS = st.text('ab\n",:{}[]\\\u2028é', max_size=5)
VALUES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXTS


@given(st.data(), st.integers(0, 4))
def test_a_batchs_rows_hold_each_nodes_properties_as_json(data, count):
    column = st.lists(VALUES, min_size=count, max_size=count)
    columns = data.draw(st.dictionaries(TEXTS, column, max_size=3))
    rows = list(DrawBatch(np.arange(count), None, columns, None, 0).rows())
    described = ({name: each[row] for name, each in columns.items()} for row in range(count))
    texts = [json.dumps(each, separators=(",", ":")) for each in described]
    assert rows == [(row, None, text) for row, text in enumerate(texts)]
