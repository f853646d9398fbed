"""The evidence for each of the crawler's designs."""

from storage.errors import InputError
from walkcensus.analysis.designs.base import Evidence
from walkcensus.analysis.designs.walk import WalkEvidence
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run

# For a run of each design, the ways to read it. The first is the usual one.
EVIDENCE: dict[str, dict[str, type[Evidence]]] = {"walk": {"walk": WalkEvidence}}


def evidence_of(run: Run, asked: Questions) -> Evidence:
    made_by = run.states[0].design
    ways = EVIDENCE[made_by]
    design = "walk" if asked.method == "paper" else asked.design or made_by
    if design not in ways:
        raise InputError(
            f"This run was sampled by the design {made_by}, and cannot be read as {design}."
            f" Start a new run with --design {design}."
        )
    return ways[design](run, asked)
