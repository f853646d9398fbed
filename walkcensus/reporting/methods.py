"""A methods paragraph that a paper could use."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from storage.network import TEXT
from walkcensus.analysis import Analysis
from walkcensus.findings import Findings
from walkcensus.options.crawling import CrawlOptions
from walkcensus.options.declaring import as_list, declared
from walkcensus.reporting.view import labellings
from walkcensus.run import Contents
from walkcensus.version import __version__

CITATION = (
    "W. B. Kion-Crosby and A. V. Morozov, “Rapid Bayesian Inference of Global Network Statistics"
    " Using Random Walks” (2018)."
)
COMPARING = (
    "The runs were independent. Intervals for differences and ratios were recovered from those of"
    " the two estimates (MOVER; Zou and Donner 2008), with no correction for multiple comparisons."
)


def methods_paragraph(result: Findings, analysis: Analysis) -> str:
    run, network = analysis.run, result.network
    seeds = ", ".join(str(state.settings.seed) for state in run.states)
    spent = f"with {result.requests:,} requests"
    if result.pages_read:
        spent = f"reading {result.pages_read:,} {network['noun']} {spent}"
    sentences = [
        f"We studied {network['name']}; the population is the {network['population']}.",
        f"{_dates(result)}, walkcensus {run.states[0].version} (random seed {seeds})",
        *analysis.evidence.methods(spent),
        *_contents(result, run.contents),
    ]
    if result.weight_by:
        sentences.append(f"Shares, means and quantiles are weighted by {result.weight_by}.")
    if options := run.settings.source_options:
        sentences.append(f"Options: {shlex.join(_flags(options))}.")
    sentences += _labelling(result)
    return " ".join([*sentences, f"The analysis used walkcensus {__version__}."])


def _contents(result: Findings, contents: Contents) -> Iterator[str]:
    noun = result.network["noun"]
    if histories := len(contents.histories()):
        dates = result.as_of or ", ".join(contents.dates)
        yield (
            f"The histories of a stratified subsample of {histories:,} {noun} gave their state"
            f" on {dates}; {noun} deleted since could not be seen."
        )
    if text := result.text:
        is_whole = result.exact or text.read == result.diagnostics.get("draws")
        is_subsample = len(contents.chosen(TEXT)) and not is_whole
        sample = "a subsample, stratified by size, of " if is_subsample else ""
        left_out = f", of which {n:,} were left out" if (n := sum(text.left_out.values())) else ""
        yield f"Figures about text rest on {sample}{text.read:,} {noun}{left_out}."
        if text.rendered:
            yield (
                f"We rendered {text.rendered:,} of them, chosen at random by what their templates"
                " might add, to correct the wikitext's counts of footnotes."
            )
        if text.asked:
            yield f"We counted: {'; '.join(text.asked.values())}."
    if checks := result.link_checks:
        yield (
            f"A systematic sample of {checks.checked:,} external links, ordered by domain, was"
            f" checked on {', '.join(checks.days)}. HTTP 404 and 410, a soft 404 and a name that"
            f" did not exist counted as dead; the interval allows for {len(checks.unknown):,} links"
            " whose state could not be told."
        )


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    """
    >>> shlex.join(_flags({"select": {"tables": "count:table"}, "full_hubs": True}))
    '--select tables=count:table --full-hubs'
    """
    known = declared(CrawlOptions)
    for name, value in options.items():
        flag = "--" + (known[name].flag or name if name in known else name).replace("_", "-")
        values = map("=".join, value.items()) if isinstance(value, dict) else as_list(value)
        for each in values:
            yield from [flag] if value is True else [flag, each]


def _labelling(result: Findings) -> Iterator[str]:
    for each in result.judges:
        yield (
            f"{each['property']} is the verdict of {each['judge']} on {each['reads']} of"
            f" {each['judged']:,} {result.network['noun']}, drawn with known probabilities."
        )
        if each["learnt"]:
            yield (
                "A kernel ridge regression on the earlier answers aimed each wave at the least"
                " certain, and the answers corrected its predictions (active statistical inference;"
                " Zrnic and Candès 2024)."
            )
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
    for each in filter(lambda each: each["learnt_from"], result.labels):
        yield (
            f"{each['trait']} was also predicted from the pages' {each['learnt_from']} by kernel"
            " ridge regression, leaving out each page's own label, and the labels were calibrated"
            " on those predictions (prediction-powered inference; Angelopoulos and others 2023)."
        )
    if result.labels:
        yield "Intervals for labelled traits add the variances of the crawl and of the labelling."


def _dates(result: Findings) -> str:
    if not (days := result.account.days):
        return "So far"
    return f"On {days[0]} (UTC)" if days[0] == days[1] else f"From {days[0]} to {days[1]} (UTC)"
