"""A methods paragraph that can be pasted into a paper, and the works that it cites."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from storage.network import TABLES, TEXT
from walkcensus.analysis import Analysis
from walkcensus.findings import Findings, listings
from walkcensus.options.dates import NOW
from walkcensus.options.declaring import as_list
from walkcensus.reporting.definitions import definitions
from walkcensus.reporting.tables import is_exact
from walkcensus.reporting.view import labellings
from walkcensus.version import __version__
from walkcensus.wording import counting, listed, percent

CITATION = (
    "W. B. Kion-Crosby and A. V. Morozov, “Rapid Bayesian Inference of Global Network Statistics"
    " Using Random Walks” (2018)."
)
_JASA = "Journal of the American Statistical Association"
_WORKS = {
    "Angelopoulos and others 2023": "A. N. Angelopoulos, S. Bates, C. Fannjiang, M. I. Jordan and"
    " T. Zrnic, “Prediction-powered inference”, Science 382, 669–674 (2023).",
    "Duffield, Lund and Thorup 2007": "N. Duffield, C. Lund and M. Thorup, “Priority sampling for"
    " estimation of arbitrary subset sums”, Journal of the ACM 54(6), 32 (2007).",
    "Hartley 1962": "H. O. Hartley, “Multiple frame surveys”, Proceedings of the Social Statistics"
    " Section, American Statistical Association, 203–206 (1962).",
    "Horvitz and Thompson 1952": "D. G. Horvitz and D. J. Thompson, “A generalization of sampling"
    f" without replacement from a finite universe”, {_JASA} 47, 663–685 (1952).",
    "Katzir, Liberty and Somekh 2011": "L. Katzir, E. Liberty and O. Somekh, “Estimating sizes of"
    " social networks via biased sampling”, Proceedings of the 20th International Conference on"
    " World Wide Web, 597–606 (2011).",
    "Kion-Crosby and Morozov 2018": CITATION,
    "Madow 1949": "W. G. Madow, “On the theory of systematic sampling, II”, Annals of Mathematical"
    " Statistics 20, 333–354 (1949).",
    "Manski 1989": "C. F. Manski, “Anatomy of the selection problem”, Journal of Human Resources"
    " 24, 343–360 (1989).",
    "Schnabel 1938": "Z. E. Schnabel, “The estimation of the total fish population of a lake”,"
    " American Mathematical Monthly 45, 348–352 (1938).",
    "Wilson 1927": "E. B. Wilson, “Probable inference, the law of succession, and statistical"
    f" inference”, {_JASA} 22, 209–212 (1927).",
    "Woodruff 1952": "R. S. Woodruff, “Confidence intervals for medians and other position"
    f" measures”, {_JASA} 47, 635–646 (1952).",
    "Zou and Donner 2008": "G. Y. Zou and A. Donner, “Construction of confidence limits about"
    " effect measures: a general approach”, Statistics in Medicine 27, 1693–1702 (2008).",
    "Zrnic and Candès 2024": "T. Zrnic and E. J. Candès, “Active statistical inference”,"
    " International Conference on Machine Learning (2024).",
}
COMPARING = (
    "The runs were independent. Intervals for differences and ratios were recovered from those of"
    " the two estimates (MOVER; Zou and Donner 2008), with no correction for multiple comparisons."
)
# The options that change what is counted, and that neither the population nor a figure names.
_OPTIONS = {
    "scope": "Only addresses under {} were followed.",
    "include": "Only addresses that fit {} were followed.",
    "exclude": "Addresses that fit {} were left out.",
    "region": "Only links within the CSS selection {} counted.",
    "alias": "We took {} for the same site.",
    "series_limit": "A calendar or like series was closed after {} pages.",
    "no_sitemaps": "Sitemaps were not used.",
    "ignore_nofollow": "Links marked nofollow were followed too.",
    "allow_actions": "Links that look like actions were followed too.",
    "full_hubs": "Every hub's links were read in full.",
    "unweighted": "The weights of edges were ignored.",
    "directed": "Links were followed only forwards.",
    "bipartite": "The two ends of an edge were taken for different kinds of node.",
    "columns": "The edges were read from the columns {}.",
    "split": "Several nodes in one cell were parted at {}.",
}
_MOST_DATES = 4  # that are named one by one


def methods_paragraph(result: Findings, analysis: Analysis) -> str:
    """The population, the sample and its phases, the estimates, and the figures' meanings."""
    run, noun = analysis.run, result.network["noun"]
    spent = counting(f"{result.requests:,}", "requests")
    if result.pages_read and not result.diagnostics.get("draws"):
        spent = f"reading {counting(f'{result.pages_read:,}', noun)}" + f" in {spent}" * bool(
            result.requests
        )
    else:
        spent = f"with {spent} in all"
    (first, *sampling), estimation = analysis.evidence.methods(spent)
    versions = listed(list(dict.fromkeys(state.version for state in run.states)))
    seeds = ", ".join(str(state.settings.seed) for state in run.states)
    pooled = f"{len(run.states)} runs, pooled; " if run.states[1:] else ""
    sentences = [
        *_population(result, run.settings.source_options),
        f"{_days(result)}, walkcensus {versions} ({pooled}random seed {seeds}) {first}",
        *sampling,
        *_of_text(result, analysis),
        *_of_the_past(result, analysis),
        *_of_judges(result, analysis),
        *_of_labels(result),
        *_of_links(result),
        *estimation,
        *_intervals(result, analysis),
        *definitions(result, analysis),
    ]
    if versions != __version__:
        sentences.append(f"The analysis used walkcensus {__version__}.")
    return " ".join(sentences)


def works_cited(*paragraphs: str) -> list[str]:
    return [work for name, work in _WORKS.items() if any(name in each for each in paragraphs)]


def _population(result: Findings, options: Mapping[str, Any]) -> Iterator[str]:
    network, outline = result.network, result.outline
    yield f"We studied {network['name']}. The population is the {network['population']}."
    for name, sentence in _OPTIONS.items():
        if value := options.get(name):
            values = [value] if isinstance(value, int) else [f"“{v}”" for v in as_list(value)]
            yield sentence.format(listed(list(map(str, values))))
    if outline.part:
        yield f"The subpopulation is the {outline.part}."
    if result.weight_by:
        yield (
            f"In shares, means and quantiles, each {outline.words['noun']} counts in proportion to"
            f" its “{result.weight_by}”; counts and totals are unweighted."
        )


def _days(result: Findings) -> str:
    if not (days := result.account.days):
        return "So far"
    return f"On {days[0]} (UTC)" if days[0] == days[1] else f"From {days[0]} to {days[1]} (UTC)"


def _of_text(result: Findings, analysis: Analysis) -> Iterator[str]:
    if not ((text := result.text) and text.read):
        return
    contents, profile = analysis.run.contents, analysis.dataset.profile
    pages = counting(f"{text.read:,}", profile.words["articles"])
    units = analysis.dataset.units
    is_whole = text.read >= (units.values_of(profile.minor_flag) != 1).sum()
    if len(contents.chosen(TEXT)) and not (is_whole or result.as_of):
        pages = f"a random subsample, stratified by size, of {pages}"
    yield f"Figures about text rest on the {profile.text_noun} of {pages}."
    if lost := sum(text.left_out.values()):
        yield (
            f"For {lost:,} of these it could not be used, and the intervals allow for what they"
            " might hold (Manski 1989)."
        )
    if not result.as_of and (tables := len(contents.chosen(TABLES))):
        yield (
            f"For {tables:,} of these, the wiki's own tables gave the categories, files and"
            " external links, with those that templates add."
        )
    if text.rendered:
        yield (
            f"We also read {text.rendered:,} as rendered pages, drawn at random within strata of"
            " what their templates might add, to correct the wikitext's counts of footnotes."
        )


def _of_the_past(result: Findings, analysis: Analysis) -> Iterator[str]:
    dates = [day for day in result.series.by_date if day != NOW] if result.series else []
    if not (dates := [result.as_of] if result.as_of else dates):
        return
    noun, count = result.network["noun"], len(analysis.run.contents.histories())
    pages = counting(f"{count:,}", noun)
    if count < len(analysis.evidence.sample.units):
        pages = f"a stratified random subsample of {pages}"
    yield (
        f"The revision histories of {pages} gave their state at the start (UTC) of"
        f" {dates_in_words(dates)}; {noun} deleted since could not be seen."
    )
    if result.text:
        yield "Figures by date count what the wikitext held, without what templates added."
    if result.series:
        yield "A change between dates pairs each page with itself."


def dates_in_words(dates: Sequence[str]) -> str:
    """
    >>> dates_in_words([f"{year}-01-01" for year in range(2010, 2025)])
    'each year from 2010 to 2024'
    >>> dates_in_words([f"2020-0{month}-01" for month in range(1, 7)])
    'each of 6 days from 2020-01-01 to 2020-06-01'
    """
    first, last = int(dates[0][:4]), int(dates[-1][:4])
    if len(dates) <= _MOST_DATES:
        return listed(dates)
    if list(dates) == [f"{year}-01-01" for year in range(first, last + 1)]:
        return f"each year from {first} to {last}"
    return f"each of {len(dates)} days from {dates[0]} to {dates[-1]}"


def _of_judges(result: Findings, analysis: Analysis) -> Iterator[str]:
    dataset = analysis.dataset
    for name, each in dataset.verdicts.items():
        pages = counting(f"{each.pages:,}", dataset.nouns_for(each.column))
        among = f" from the {dataset.in_words(*each.part)}" if any(each.part) else ""
        yield (
            f"An automatic judge gave a verdict, “{each.column}”, on {each.reads} of {pages}, drawn"
            f"{among} with known probabilities in {counting(str(each.waves), 'waves')}."
        )
        if each.is_learnt:
            yield (
                "A kernel ridge regression on the earlier verdicts aimed each later wave at the"
                " least certain pages, and the verdicts corrected its predictions (active"
                " statistical inference; Zrnic and Candès 2024)."
            )
        if each.failures:
            yield f"It failed on {len(each.failures):,}, for which the intervals allow any verdict."
        if all(labels["trait"] != name for labels in result.labels):
            yield "The intervals do not allow for the judge's own errors."


def _of_labels(result: Findings) -> Iterator[str]:
    for (count, from_sheet, guess), traits in labellings(result).items():
        drawn = (
            "drawn from the sample without replacement, in proportion to their sampling weights"
            if from_sheet
            else "chosen outside walkcensus and treated as a random subsample"
        )
        pages = counting(f"{count:,}", result.network["noun"])
        yield f"We labelled {pages}, {drawn}, for {listed([f'“{each}”' for each in traits])}."
        if guess:
            yield (
                f"Those labels corrected the predictions in “{guess}”, by prediction-powered"
                " inference (Angelopoulos and others 2023) with a fitted weight on the predictions."
            )
    for each in result.labels:
        if part := each["population"]:
            yield f"Figures about “{each['trait']}” are only of the pages where “{part}” holds."
        if each["learnt_from"]:
            yield (
                f"We predicted “{each['trait']}” from the pages' {each['learnt_from']} by kernel"
                " ridge regression, leaving out each page's own label, and the labels corrected"
                " those predictions (prediction-powered inference; Angelopoulos and others 2023)."
            )
    if result.labels:
        yield "The labels were taken to be true."


def _of_links(result: Findings) -> Iterator[str]:
    if checks := result.link_checks:
        first, last = checks.days[0], checks.days[-1]
        yield (
            f"{f'On {first}' if first == last else f'From {first} to {last}'} (UTC) we checked"
            f" {counting(f'{checks.checked:,}', 'external links')}, a systematic sample (Madow"
            " 1949) of those on the sampled pages, in order of domain. HTTP 404 and 410, a soft 404"
            " and a host name that did not exist counted as dead."
        )
        if checks.unknown:
            yield (
                f"The state of {len(checks.unknown):,} could not be told, and the interval allows"
                " for either state."
            )


def _intervals(result: Findings, analysis: Analysis) -> Iterator[str]:
    tables = [each.estimates for each in listings(result)]
    tables += result.series.by_date.values() if result.series else ()
    known = (each for table in tables for each in table.values() if each.value is not None)
    if result.method != "paper" and not all(map(is_exact, known)):
        is_subsampled = analysis.dataset.further and result.diagnostics.get("draws")
        if is_subsampled or result.judges or result.labels:
            yield (
                "The weights of each subsample were calibrated to the sample that it was drawn"
                " from, and its variance was added to that sample's."
            )
        yield (
            f"The {percent(result.confidence, 4)} confidence intervals are score intervals (after"
            " Wilson 1927) on linearised variances, with Student's t, and allow for skewness and"
            " for one extreme observation that the sample may have missed."
        )
        if analysis.query.quantiles:
            yield "A quantile's limits invert those of the share below it (Woodruff 1952)."
    if serious := [each for each in result.warnings if each.serious]:
        reasons = " ".join(dict.fromkeys(each.kind.when or each.message for each in serious))
        yield f"By the program's own checks, the estimates are not reliable. {reasons}"
