"""The evidence for each of the crawler's designs."""

from storage.errors import InputError
from walkcensus.analysis.designs.draws import DrawsEvidence
from walkcensus.analysis.designs.layers import LayersEvidence
from walkcensus.analysis.designs.walk import WalkEvidence
from walkcensus.analysis.evidence import Evidence
from walkcensus.analysis.run import Run
from walkcensus.questions.question import Query

# For a run of each design, the ways to read it. The first is the usual one.
EVIDENCE: dict[str, dict[str, type[Evidence]]] = {
    "walk": {"walk": WalkEvidence},
    "draws": {"draws": DrawsEvidence, "walk": WalkEvidence},
    "layers": {"layers": LayersEvidence},
}


def evidence_of(run: Run, asked: Query) -> Evidence:
    made_by = run.states[0].design
    ways = EVIDENCE[made_by]
    design = "walk" if asked.method == "paper" else asked.design or made_by
    if design == "draws" and (
        run.is_prefix or not any(len(b.ids) for each in run.draws for b in each)
    ):
        design = "walk" if made_by == "draws" else design
    if (
        design != "draws"
        and (asked.population or run.settings.population) == "all"
        and len(run.tally)
    ):
        raise InputError(
            "--population all needs random nodes, and here only links were followed. Ask for"
            " --population component, or start a run with the default design on a wiki."
        )
    if design not in ways:
        raise InputError(
            f"This run was sampled by the design {made_by}, and cannot be read as {design}."
            f" Start a new run with --design {design}."
        )
    return ways[design](run, asked)
