"""The one place that decides whether a result may call itself exact, or reliable."""

from collections.abc import Iterator, Mapping

import numpy as np

from inference.data.arrays import Array
from inference.uncertainty.intervals import Estimate
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.designs.base import Evidence
from walkcensus.analysis.run import Run


def judge(evidence: Evidence, estimates: Mapping[str, Estimate]) -> tuple[bool, list[Caution]]:
    """Whether the estimates are exact, and the warnings. Any serious one makes them unreliable."""
    run = evidence.run
    from_source = [Caution(**each) for each in run.network.cautions]
    return evidence.exact, [*evidence.warnings(estimates), *from_source, *_left_out(run)]


def _left_out(run: Run) -> Iterator[Caution]:
    nodes = run.tally.nodes
    statuses: Array = (
        nodes.values_of("_status") if "_status" in nodes.property_names else np.empty(0, object)
    )
    if count := int((statuses == "endless_series").sum()):
        yield Caution(
            "endless_urls",
            f"An endless series of URLs, such as a calendar, was closed at its limit ({count}"
            " more were refused), and its pages inflate size. Leave it out with --exclude, or"
            " if it is real, raise --series-limit.",
        )
    for status, what in (
        ("too_large", "were over the limit on size or nesting"),
        ("redirect_loop", "redirect in a loop"),
    ):
        if count := int((statuses == status).sum()):
            yield Caution(status, f"{count} URLs {what}, and are not counted.", serious=False)
