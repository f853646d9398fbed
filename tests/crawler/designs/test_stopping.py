from hypothesis import given
from hypothesis import strategies as st

from crawler.designs.base import StoppingRule
from storage.state import Checks, Limits


@given(st.lists(st.booleans(), max_size=12))
def test_a_run_is_precise_after_three_narrow_checks_in_a_row(narrow):
    rule = StoppingRule(Limits(precision=0.05), Checks(), iter(narrow).__next__)
    for count in range(1, len(narrow) + 1):
        assert rule.is_precise(rule.next_check) == (narrow[:count][-3:] == [True] * 3)
