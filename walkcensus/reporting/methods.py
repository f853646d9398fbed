"""A methods paragraph that a paper could use."""

from datetime import UTC, datetime

from walkcensus.result import Result
from walkcensus.version import __version__
from walkcensus.wording import percent

CITATION = (
    "W. B. Kion-Crosby and A. V. Morozov, “Rapid Bayesian Inference of Global Network Statistics"
    " Using Random Walks” (2018)."
)


def methods_paragraph(result: Result) -> str:
    run, diagnostics = result.analysis.run, result.diagnostics
    settings, network, noun = run.settings, run.network, result.network["noun"]
    seeds = ", ".join(str(state["settings"]["seed"]) for state in run.states)
    kind = "simple" if settings["method"] == "paper" else "non-backtracking"
    sentences = [
        f"We studied {network['name']}; the population is the {network['population']}.",
        f"{_dates(result)}, walkcensus {run.states[0].get('version', __version__)} ran"
        f" {result.walkers} {kind} random walkers (random seed {seeds}) for {result.steps:,} steps"
        f" in all, reading {result.pages_read:,} {noun} with {result.requests:,} requests.",
    ]
    if settings["start"]:
        sentences.append(f"They started at {', '.join(settings['start'])}.")
    if diagnostics["seeds"]:
        drawn = len(run.tally.pseudotargets)
        gave = f"{drawn:,} pseudotargets" if drawn else "their starts"
        sentences.append(f"Random links of {diagnostics['seeds']:,} seed {noun} gave {gave}.")
    if options := settings["source_options"]:
        sentences.append(
            f"Options: {', '.join(f'{name} = {value}' for name, value in options.items())}."
        )
    if diagnostics["hubs_cut"]:
        sentences.append(
            f"The lists of {diagnostics['hubs_cut']:,} hubs were cut at"
            f" {network.get('hub_limit') or 0:,} links; links beyond the cut were not crossed, and"
            " mean degree was corrected for them."
        )
    sentences += [_estimation(result), f"The analysis used walkcensus {__version__}."]
    return " ".join(sentences)


def _dates(result: Result) -> str:
    nodes = result.analysis.run.tally.nodes
    if not len(nodes):
        return "So far"
    times = nodes.values_of("_read_at")
    first, last = (datetime.fromtimestamp(t, UTC).date() for t in (times.min(), times.max()))
    return f"On {first} (UTC)" if first == last else f"From {first} to {last} (UTC)"


def _estimation(result: Result) -> str:
    level = percent(result.confidence, 4)
    if result.analysis.fit.complete:
        return "Everything that was discovered was read, so the values are counts, not estimates."
    weighting = (
        f"The first {result.diagnostics['burn_in_steps']:,} steps were dropped as burn-in, and"
        " visits were weighted by the inverse of their stationary probability (Kion-Crosby and"
        " Morozov 2018)."
    )
    if result.method == "paper":
        return f"{weighting} Size and {level} intervals follow that paper's formulas."
    return (
        f"{weighting} Size was estimated by mark and recapture between walkers, and {level}"
        " intervals by a jackknife over walkers with Student's t."
    )
