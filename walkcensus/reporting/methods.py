"""A methods paragraph that a paper could use."""

from collections.abc import Iterator
from datetime import UTC, datetime

from walkcensus.analysis.findings import Findings
from walkcensus.reporting.text import labellings
from walkcensus.version import __version__

CITATION = (
    "W. B. Kion-Crosby and A. V. Morozov, “Rapid Bayesian Inference of Global Network Statistics"
    " Using Random Walks” (2018)."
)
COMPARING = (
    "The runs were independent. Intervals for differences and ratios were recovered from those of"
    " the two estimates (MOVER; Zou and Donner 2008), with no correction for multiple comparisons."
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
    sentences += _labelling(result)
    return " ".join([*sentences, f"The analysis used walkcensus {__version__}."])


def _labelling(result: Findings) -> Iterator[str]:
    for (count, from_sheet, guess), traits in labellings(result).items():
        drawn = (
            "drawn from the crawl without replacement, in proportion to their sampling weights"
            if from_sheet
            else "chosen outside walkcensus and treated as a random subsample"
        )
        pages = f"{count:,} {result.network['noun']}"
        yield f"{pages}, {drawn}, were labelled for {', '.join(traits)}."
        if guess:
            yield (
                f"Those labels corrected the predictions in {guess}, by prediction-powered"
                " inference (Angelopoulos and others 2023) with a fitted weight on the predictions."
            )
    if result.labels:
        yield "Intervals for labelled traits add the variances of the crawl and of the labelling."


def _dates(result: Findings) -> str:
    nodes = result.analysis.run.tally.nodes
    if not len(nodes):
        return "So far"
    times = nodes.values_of("_read_at")
    first, last = (datetime.fromtimestamp(t, UTC).date() for t in (times.min(), times.max()))
    return f"On {first} (UTC)" if first == last else f"From {first} to {last} (UTC)"
