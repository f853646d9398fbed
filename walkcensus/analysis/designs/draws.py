"""What uniform draws and a walk say together."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from inference.data.arrays import Array
from inference.data.drawn import IN_DOUBT
from inference.data.sample import Population
from inference.designs.combining import CombinedEstimator
from inference.designs.draws.membership import Membership, find_membership
from inference.estimators.base import Estimator, ExactEstimator
from inference.estimators.two_phase import TwoPhaseEstimator
from inference.intervals import Estimate
from walkcensus.analysis.catalogue import Catalogue
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.designs import draws_checks as checks
from walkcensus.analysis.designs.base import Estimates, Evidence
from walkcensus.analysis.designs.walk import WalkEvidence
from walkcensus.analysis.drawn import DrawnSample
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.wording import in_words, number, percent

# The walk's warnings that leave its means sound.
_OF_SIZE_ALONE = {"few_overlaps", "found_in_clumps"}
# These are about the network, so they hold however little the walk counts.
_OF_THE_NETWORK = ("network_changed", "one_way_edges", "unavailable_nodes")


class DrawsEvidence(Evidence):
    design = "draws"

    def __init__(self, run: Run, asked: Questions) -> None:
        super().__init__(run, asked)
        self.sample = DrawnSample(run)
        self._walk = WalkEvidence(run, replace(asked, population=None))
        self._of_all = (asked.population or run.settings.population) == "all"
        self._noun = run.network.noun

    @cached_property
    def estimator(self) -> Estimator:
        if (whole := self._whole) is not None:
            return ExactEstimator(Population(self.run.tally.nodes, whole), self.asked.confidence)
        if self._is_unplaced:
            return self._walk.estimator
        if self._of_all or not len(self._walk.visits.sample) or self._walk.visits.complete:
            return self._draws
        trust = {
            "trust_means": self._walk_doubts <= _OF_SIZE_ALONE,
            "trust_size": not self._walk_doubts,
        }
        return CombinedEstimator(self._draws, self._walk.estimator, **trust)

    @property
    def exact(self) -> bool:
        whole = self._whole
        return whole is not None and not self.run.tally.nodes["cut"][whole].any() and self._listed

    @property
    def population(self) -> str:
        joined = self.run.network.population
        if not self._of_all:
            return joined
        kind, found, rest = joined.partition(" joined to the start by links")
        return f"{kind}, linked or not{rest}" if found else f"{self._noun}, linked or not"

    def finished(self, estimates: Estimates) -> dict[str, Estimate]:
        size, most = estimates["size"], self._populations["all_pages"].high or math.inf
        if self._is_unplaced:
            size = Estimate(None, size.low, most)
        found = {"size": size, **self._populations, **estimates} | {"size": size}
        if "mean_square_degree" in found and self._whole is None and not self._has_sound_walk:
            # Draws seldom meet the hubs that decide these.
            found["mean_square_degree"] = replace(found["mean_square_degree"], high=None)
            found["epidemic_threshold"] = replace(found["epidemic_threshold"], low=0.0)
        counts = found.keys() & {"size", "articles", "redirects"}
        return found | {name: found[name].mapped(lambda n: min(n, most)) for name in counts}

    def alone(self) -> dict[str, Estimates]:
        if not isinstance(self.estimator, CombinedEstimator):
            return {}
        return {"draws": self._draws_alone, "walk": self._walk_alone}

    def variances(self, target: str, estimates: Estimates) -> dict[str, float]:
        def squared(found: Estimates) -> float:
            return min(found.get(target, Estimate()).precision or 0, 1) ** 2

        if target in self._populations:
            return {"draws" if target == "all_pages" else "links": 1.0}
        drawing = TwoPhaseEstimator(self.sample.units, self.sample.design, self._outside, 0.95)
        drawing.without_subsampling_error = True
        both, draws = squared(self._draws_alone), squared(self._catalogue(drawing))
        if not both:
            return {"walk": 1.0}
        draws = min(draws, both) * (1 if self.sample.knows_share else 0.5)
        # What the walk has taken off the variance is what it is worth.
        walk = max(both - squared(estimates), 0)
        return {"draws": draws, "links": both - draws, "walk": walk}

    def warnings(self, estimates: Estimates) -> Iterator[Caution]:
        sample, noun = self.sample, self._noun
        if not self._of_all:
            yield from checks.of_the_population(estimates, sample, self._of_read, noun)
        if self._whole is None:
            yield from checks.of_the_amount(sample, noun)
        if self._has_sound_walk:
            size_too = not self._walk_doubts
            yield from checks.of_agreement(
                self._draws_alone, self._walk_alone, size_too, self.asked.confidence
            )
        yield from checks.of_the_draws(sample, noun)
        only_walked = bool(self.run.settings.neighbours) and self._whole is None
        for each in self._walk_warnings if len(self.run.tally) else ():
            if each.code in _OF_THE_NETWORK:
                yield each
            elif each.serious and only_walked:
                yield replace(each, message=f"For the --neighbours properties: {each.message}")

    def diagnostics(self) -> dict[str, Any]:
        sample, units = self.sample, self.sample.units
        return (
            {"overlaps": 0.0}
            | self._walk.diagnostics()
            | {
                "draws": sample.count,
                "draws_read": len(units.read),
                "draws_in_doubt": int((self._of_read == IN_DOUBT).sum()),
                "share_drawn": min(sample.share, 1.0) if sample.knows_share else None,
            }
        )

    def headline(self, estimates: Estimates) -> str | None:
        size, outside = estimates["size"], estimates["outside_share"].value or 0
        in_all = f"{_counted(estimates['all_pages'])} {self._noun}"
        is_mostly_apart = outside > checks.MUCH_OUTSIDE and not self._of_all
        if self._is_unplaced:
            return f"Of {in_all} in all, it is not yet known how many are joined to the start."
        if size.value is None or size.high is None or (self.exact and not is_mostly_apart):
            return None
        counted = _counted(size, self.asked.confidence)
        if is_mostly_apart:
            return (
                f"Of {in_all}, {percent(min(outside, 0.9999), 4 if outside > 0.99 else 2)} lie"
                f" outside the start's component, which has {counted}."
            )
        if self._of_all:
            return f"The {self._noun}, linked or not, number {counted}."
        return f"Of {in_all} in all, those joined to the start number {counted}."

    def effort(self, spent: str) -> list[str]:
        sample, tally = self.sample, self.run.tally
        drawn = f"{sample.count:,} {self._noun} {'listed' if sample.has_all else 'drawn at random'}"
        links = f"the links of {len(sample.units.read):,} of them"
        return [drawn, links, f"{len(tally):,} steps by {tally.walkers} walkers", spent]

    def notes(self) -> Iterator[str]:
        if self.alone() and self._walk_doubts:
            yield (
                f"The walk alone would not be reliable yet"
                f" ({', '.join(sorted(self._walk_doubts))}), so it counts for little here."
            )
        if self._whole is None and self.run.tally.nodes["cut"].any():
            yield (
                f"Hubs were cut short at {self.run.network.hub_limit or 0:,} links. That hides no"
                " page from the draws, but the largest degrees are lower bounds."
            )

    def methods(self, spent: str) -> list[str]:
        if self._whole is not None:
            return [f"read all of that population, {spent}.", "The values are therefore counts."]
        tally, read = self.run.tally, len(self.sample.units.read)
        return [
            f"drew {self.sample.count:,} {self._noun} uniformly at random, read the links of"
            f" {read:,} of them, and ran {tally.walkers} non-backtracking random walkers"
            f" (Kion-Crosby and Morozov 2018) for {len(tally):,} steps in all, {spent}.",
            "The draws were analysed as a stratified two-phase sample, in which following links"
            " showed which of them are joined to the start, with"
            f" {percent(self.asked.confidence, 4)} score intervals.",
            "Where the walk passed its own checks, the two estimates were averaged with"
            " inverse-variance weights.",
        ]

    @cached_property
    def _membership(self) -> Membership:
        starts = [
            each for state in self.run.states if state.starts for each in state.starts.walkers
        ]
        nodes = self.run.tally.nodes
        # Pooled runs of named nodes are renumbered, and then only their visits can be matched.
        is_renumbered = len(self.run.states) > 1 and self.run.names
        ids = self.run.tally.node.values if is_renumbered else np.array(starts, np.int64)
        return find_membership(nodes, ids)

    @cached_property
    def _of_read(self) -> Array:
        units = self.sample.units
        return np.asarray(self._membership.outside[units.rows[units.read]])

    @cached_property
    def _is_gone(self) -> Array:
        units = self.sample.units
        return np.asarray(~units.nodes["live"][units.rows[units.read]])

    @property
    def _outside(self) -> Array | None:
        if self._of_all:
            return self._is_gone.astype(float) if self._is_gone.any() else None
        return self._of_read

    @property
    def _has_sound_walk(self) -> bool:
        return isinstance(self.estimator, CombinedEstimator) and self._walk_doubts <= _OF_SIZE_ALONE

    @property
    def _is_unplaced(self) -> bool:
        """Whether nothing yet says how many of the draws lie in the population."""
        return not (self._of_all or len(self.sample.units.read)) and self._whole is None

    @property
    def _listed(self) -> bool:
        """Whether `all_pages` is a count too, or is beside the point."""
        return self.sample.has_all or not self.sample.knows_share

    @cached_property
    def _whole(self) -> Array | None:
        """The rows of the population, if all of it was read."""
        units = self.sample.units
        if not self._of_all:
            return self._membership.whole
        is_read = self.sample.has_all and len(units.read) == len(units)
        return units.rows[~self._is_gone] if is_read else None

    @cached_property
    def _draws(self) -> TwoPhaseEstimator:
        sample = self.sample
        return TwoPhaseEstimator(sample.units, sample.design, self._outside, self.asked.confidence)

    @cached_property
    def _populations(self) -> dict[str, Estimate]:
        units, whole = self.sample.units, self._membership.whole
        gone = self._is_gone.astype(float) if self._is_gone.any() else None
        of_all = TwoPhaseEstimator(units, self.sample.design, gone, self.asked.confidence)
        everything = of_all.size()
        if whole is not None:
            everything = everything.mapped(lambda count: max(count, len(whole)))
            share = everything.mapped(lambda count: 1 - len(whole) / count)
            return {"all_pages": everything, "outside_share": share}
        flags = np.full(len(units), np.nan)
        flags[units.read] = self._of_read == 1
        share = of_all.mean(flags)
        if (self._of_read == IN_DOUBT).any():
            flags[units.read] = self._of_read > 0
            most = of_all.mean(flags)
            share = replace(
                share, value=((share.value or 0) + (most.value or 0)) / 2, high=most.high
            )
        return {"all_pages": everything, "outside_share": share}

    def _catalogue(self, estimator: Estimator) -> dict[str, Estimate]:
        asked = Questions(
            confidence=self.asked.confidence,
            extended=self.asked.extended,
            packets=self.asked.packets,
        )
        columns = Columns(self.run, estimator.units, asked)
        return Catalogue(estimator, columns, self.run.network, asked).whole().estimates

    @cached_property
    def _draws_alone(self) -> dict[str, Estimate]:
        return self._catalogue(self._draws)

    @cached_property
    def _walk_alone(self) -> dict[str, Estimate]:
        return self._walk.finished(self._catalogue(self._walk.estimator))

    @cached_property
    def _walk_warnings(self) -> list[Caution]:
        return list(self._walk.warnings(self._walk_alone))

    @cached_property
    def _walk_doubts(self) -> set[str]:
        return {each.code for each in self._walk_warnings if each.serious}


def _counted(count: Estimate, confidence: float | None = None) -> str:
    """
    >>> _counted(Estimate(301_444, 301_100, 301_750), 0.95), _counted(Estimate(10, 10, 10))
    ('about 301,400 (95% interval 301,100 to 301,800)', '10')
    """
    if count.value is None or count.low is None or count.high is None:
        return f"at least {in_words(count.low or 0)}"
    if count.low == count.high:
        return f"{count.value:,.0f}"
    digits = max(3, 1 - math.floor(math.log10((count.high - count.low) / count.high)))
    value, low, high = (
        number(round(each), min(digits, len(f"{each:.0f}")))
        for each in (count.value, count.low, count.high)
    )
    return f"about {value}" + (
        f" ({percent(confidence, 4)} interval {low} to {high})" if confidence else ""
    )
