"""One row for each figure that a run shows: what it said, what is true, and how it counts."""

import math
import tempfile
from pathlib import Path

import numpy as np

import walkcensus
from benchmarks.sweep.questions import TOPICS, TOPICS_OF, USUAL_TOPICS, Interview
from benchmarks.sweep.truth import as_labelled, world_of

# What a row's `status` can be. Only the first is an interval that is judged.
JUDGED, EXACT, UNBOUNDED = "judged", "exact", "unbounded"
DOUBTED, UNRELIABLE = "doubted", "unreliable"
FAULTS = FALSE_EXACT, ZERO_WIDTH = "false exact", "zero width"
SIZES = {"10% or more": 0.1, "1% to 10%": 0.01, "under 1%": 0}
FEW_MEMBERS = 50


def rows_of(case, cache, repeats, topics=tuple(TOPICS)):
    world, earlier = world_of(cache.facts, case.counts_all), None
    network = cache.network
    topics = [each for each in topics if each in TOPICS_OF.get(case.design, USUAL_TOPICS)]
    context = {"network": case.network, "design": case.design, "budget": case.budget}
    context |= {"suited": network.suited, "held_out": network.held_out}
    with tempfile.TemporaryDirectory() as folder:
        for repeat in repeats:
            result = walkcensus.estimate(cache.run(case, repeat))
            random = np.random.default_rng(case.seed(repeat))
            asking = Interview(
                result, as_labelled(world, result), random, repeat, Path(folder), earlier
            )
            assert asking.traits  # drawn first, so that they do not depend on the topics
            for row in _rows(asking, topics):
                yield context | {"repeat": repeat} | row
            asking.earlier, earlier = None, asking
            if result.exact and repeat > repeats[0]:
                return  # every further run would be the same, and two make a comparison


def _rows(asking, topics):
    """A figure that an earlier answer showed, as each shows the whole network's, counts once."""
    seen, everyone = set(), asking.world.population.sum()
    for topic in topics:
        for answer, world in TOPICS[topic](asking):
            is_pair = isinstance(answer, walkcensus.Comparison)
            is_counted = all(map(_is_counted, (answer.a, answer.b) if is_pair else (answer,)))
            serious = " ".join(sorted({each.code for each in answer.warnings if each.serious}))
            for title, name, estimate, truth in world.figures(answer):
                shown = (title, name, estimate.value, estimate.low, estimate.high)
                if truth is None or shown in seen:
                    continue
                seen.add(shown)
                yield {
                    "topic": topic,
                    "kind": truth.kind,
                    "part": _size(truth.members, everyone),
                    "table": title,
                    "name": name,
                    "about": truth.about,
                    "members": truth.members,
                    "truth": truth.value,
                    **{part: getattr(estimate, part) for part in _PARTS},
                    "warnings": serious,
                    "status": status(estimate, truth, answer.reliable, is_counted),
                    "miss": miss(estimate, truth.value),
                }


_PARTS = ("value", "low", "high", "ess", "pages", "doubt")


def _is_counted(result):
    """Whether the run read or listed every page, so that a figure may be exact."""
    listed = result.estimates.get("all_pages")
    return result.exact or bool(listed and _has_no_width(listed))


def _has_no_width(estimate):
    limits = estimate.low, estimate.high
    return None not in limits and math.isclose(*limits, rel_tol=1e-10, abs_tol=1e-13)


def _size(members, everyone):
    if members == everyone:
        return "whole"
    if members <= FEW_MEMBERS:
        return f"{FEW_MEMBERS} pages or fewer"
    return next(name for name, least in SIZES.items() if members >= least * everyone)


def miss(estimate, truth):
    """The side of the interval on which the truth lies, if it is not inside."""
    slack = 1e-9 * max(abs(truth), 1e-3)
    if math.isnan(truth):
        return "of nothing"  # a mean over pages that are not in the population
    if estimate.low is not None and truth < estimate.low - slack:
        return "below"
    return "above" if estimate.high is not None and truth > estimate.high + slack else ""


def status(estimate, truth, reliable, is_counted):
    if _has_no_width(estimate):
        if miss(estimate, truth.value):
            return FALSE_EXACT
        return EXACT if is_counted or truth.is_forced else ZERO_WIDTH
    if not reliable:
        return UNRELIABLE
    if estimate.doubt:
        return DOUBTED
    return UNBOUNDED if estimate.low is None and estimate.high is None else JUDGED
