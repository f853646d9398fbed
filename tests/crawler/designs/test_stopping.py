from hypothesis import given
from hypothesis import strategies as st

import walkcensus
from crawler.designs.base import StoppingRule
from crawler.designs.draws.scheduler import Scheduler
from storage.state import Checks, Limits
from walkcensus.lab.simulation.wiki import ModelWikiSource


@given(st.lists(st.booleans(), max_size=12))
def test_a_run_is_precise_after_three_narrow_checks_in_a_row(narrow):
    rule = StoppingRule(Limits(precision=0.05), Checks(), iter(narrow).__next__)
    for count in range(1, len(narrow) + 1):
        assert rule.is_precise(rule.next_check) == (narrow[:count][-3:] == [True] * 3)


def test_a_run_far_from_its_precision_goes_in_few_stages_and_does_not_overshoot(monkeypatch):
    def run():
        result = walkcensus.census(source, precision="1.5%", seed=1)
        return result.requests, result.analysis.run.states[0].plan.stage

    source = ModelWikiSource(walkcensus.model("wiki", nodes=100_000))
    requests, stages = run()
    monkeypatch.setattr(Scheduler, "_surely_needed", lambda _: 0)
    careful_requests, careful_stages = run()
    assert stages < careful_stages
    assert requests < 1.2 * careful_requests
