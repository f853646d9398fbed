"""Reasons to doubt random draws, or their agreement with a walk."""

from collections.abc import Iterator

from inference.contrasts import gap
from inference.intervals import FEWEST_PAGES, normal_quantile
from walkcensus.analysis.caution import MORE, Caution
from walkcensus.analysis.designs.walk_checks import FEWEST_OVERLAPS
from walkcensus.analysis.drawn import Batches
from walkcensus.dataset.estimator import Answers
from walkcensus.questions.question import OUTSIDE_SHARE, SIZE
from walkcensus.wording import number, percent

MUCH_OUTSIDE, MOST_OUTSIDE = 0.25, 0.5
LARGEST_DOUBT = 0.02
LARGEST_GAP, LARGEST_SURPRISE = 4.0, 4.5  # standard errors
_UNEVEN_LEEWAY = 0.15


def of_the_population(estimates: Answers, doubt: float, noun: str) -> Iterator[Caution]:
    outside = estimates[OUTSIDE_SHARE].value or 0
    if outside > MUCH_OUTSIDE:
        yield Caution(
            "much_outside",
            f"{percent(outside, 3)} of the {noun} are not joined to the start by links,"
            " and only all_pages counts them. For estimates of them all, use --population all.",
            serious=outside > MOST_OUTSIDE,
        )
    if doubt > LARGEST_DOUBT:
        yield Caution(
            "membership_in_doubt",
            f"For {percent(doubt)} of the {noun}, following links led neither to the"
            " start nor to an end: the run stopped too soon, or there are several large components."
            " The intervals allow for either. Resume it with more requests, or use"
            " --population all, which does not depend on links.",
        )


def of_the_amount(sample: Batches, noun: str, *, needs_links: bool) -> Iterator[Caution]:
    units = sample.units
    if needs_links and len(units.read) < min(FEWEST_PAGES, len(units)):
        yield Caution(
            "too_short",
            f"The links of only {len(units.read)} drawn {noun} were read; intervals need"
            f" {FEWEST_PAGES}. {MORE}",
        )
    elif not sample.knows_share:
        hits = int(sample.recaptures.hit.sum())
        if hits < FEWEST_OVERLAPS:
            yield Caution(
                "few_overlaps",
                f"{hits} draws were {noun} that earlier ones link to, so size is little"
                f" more than a lower bound; {FEWEST_OVERLAPS} are needed. {MORE}",
            )


def of_the_draws(sample: Batches, noun: str) -> Iterator[Caution]:
    if not sample.knows_share or sample.has_all or not sample.count:
        return
    size = float(sample.sample(0.95).weights.sum())
    # Pages of one age may link mostly to each other, and be drawn at a rate of their own.
    leeway = 0 if all(arcs.is_even for arcs in sample.arcs) else _UNEVEN_LEEWAY
    if any(arcs.is_doubtful for arcs in sample.arcs):
        yield Caution(
            "uneven_draws",
            f"The random numbers by which the {noun} are listed are uneven, and the draws so far"
            f" cannot tell by how much. {MORE} One that covers a listing does not depend on them.",
        )
    elif abs(sample.recaptures.surprise(size, 1 / sample.count + leeway**2)) > LARGEST_SURPRISE:
        hits, expected = sample.recaptures.hit.sum(), sample.recaptures.expected(size)
        yield Caution(
            "uneven_draws",
            f"{hits:,} draws were {noun} that earlier ones link to, where uniform draws"
            f" would give {expected:,.0f}. The source's random order is uneven, so its counts"
            " are off. Use --design walk, or a budget that covers a listing.",
        )


def of_agreement(
    drawn: Answers, walked: Answers, size_too: bool, confidence: float
) -> Iterator[Caution]:
    compared = [each for each in drawn if each.statistic.is_mean or (size_too and each == SIZE)]
    gaps = {each: gap(drawn[each], walked[each]) for each in compared if each in walked}
    worst = max(gaps, key=gaps.__getitem__)
    if gaps[worst] * normal_quantile(confidence) > LARGEST_GAP:
        yield Caution(
            "samples_disagree",
            f"The draws put {worst.key} at {number(drawn[worst].value)}, and the walk at"
            f" {number(walked[worst].value)}. Either the walk has missed part of the network or"
            " the draws are not uniform. The estimates follow the draws.",
        )
