"""Amounts and expressions mean what a person who types them would expect."""

import numpy as np
import pytest

from walkcensus import InputError
from walkcensus.dataset.expressions import evaluate
from walkcensus.options.amounts import duration


@pytest.mark.parametrize(
    ("text", "seconds"), [("500ms", 0.5), ("5m", 300), ("5 mins", 300), ("1d2h", 93_600)]
)
def test_lengths_of_time(text, seconds):
    assert duration(text, "max_time") == seconds


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2k", 2000),
        ("1.5M", 1_500_000),
        ("no and unknown", 0),
        ("yes and unknown", np.nan),
        ("unknown or yes", 1),
        ("unknown or no", np.nan),
    ],
)
def test_multiples_and_what_a_missing_value_leaves_open(text, value):
    columns = {"yes": 1.0, "no": 0.0, "unknown": np.nan}

    def column(name):
        if name not in columns:
            raise InputError(name)
        return np.array([columns[name]])

    np.testing.assert_equal(evaluate(text, column, 1), [value])
