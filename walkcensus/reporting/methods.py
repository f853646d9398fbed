"""A methods paragraph that a paper could use."""

from datetime import UTC, datetime

from walkcensus.analysis.findings import Findings
from walkcensus.version import __version__

CITATION = (
    "W. B. Kion-Crosby and A. V. Morozov, “Rapid Bayesian Inference of Global Network Statistics"
    " Using Random Walks” (2018)."
)


def methods_paragraph(result: Findings) -> str:
    run, network = result.analysis.run, result.network
    seeds = ", ".join(str(state.settings.seed) for state in run.states)
    spent = f"reading {result.pages_read:,} {network['noun']} with {result.requests:,} requests"
    sentences = [
        f"We studied {network['name']}; the population is the {network['population']}.",
        f"{_dates(result)}, walkcensus {run.states[0].version} (random seed {seeds})",
        *result.analysis.evidence.methods(spent),
    ]
    if options := run.settings.source_options:
        sentences.append(f"Options: {', '.join(f'{n} = {value}' for n, value in options.items())}.")
    return " ".join([*sentences, f"The analysis used walkcensus {__version__}."])


def _dates(result: Findings) -> str:
    nodes = result.analysis.run.tally.nodes
    if not len(nodes):
        return "So far"
    times = nodes.values_of("_read_at")
    first, last = (datetime.fromtimestamp(t, UTC).date() for t in (times.min(), times.max()))
    return f"On {first} (UTC)" if first == last else f"From {first} to {last} (UTC)"
