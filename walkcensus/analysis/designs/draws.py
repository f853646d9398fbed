"""What uniform draws and a walk say together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from inference.data.arrays import Array
from inference.data.sample import Population
from inference.designs.combining import CombinedEstimator, gap
from inference.designs.draws.membership import IN_DOUBT, Membership, find_membership
from inference.estimators.base import Estimator, ExactEstimator
from inference.estimators.two_phase import TwoPhaseEstimator
from inference.uncertainty.intervals import Estimate
from walkcensus.analysis.catalogue import Catalogue
from walkcensus.analysis.caution import MORE, Caution
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.designs.base import Estimates, Evidence
from walkcensus.analysis.designs.walk import WalkEvidence
from walkcensus.analysis.drawn import DrawnSample
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.wording import in_words, number, percent

FEWEST_READ = 30
FEWEST_RECAPTURES = 15
MUCH_OUTSIDE, MOST_OUTSIDE = 0.25, 0.5
LARGEST_DOUBT = 0.02
LARGEST_GAP = 2.0  # half-widths of a 95% interval: about four standard errors
LARGEST_SURPRISE = 4.5  # standard deviations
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
        if self._of_all or not len(self._walk.visits.sample) or self._walk.visits.complete:
            return self._draws
        doubts = {each.code for each in self._walk_warnings if each.serious}
        trust = {"trust_means": doubts <= {"few_overlaps"}, "trust_size": not doubts}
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
        first, *others = estimates.items()
        return dict([first, *self._populations.items(), *others])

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
        yield from self._about_the_population(estimates)
        if self._whole is None:
            yield from self._about_the_amount()
            yield from self._disagreements()
        yield from self._about_the_draws()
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
        size, everything, outside = (
            estimates[name] for name in ("size", "all_pages", "outside_share")
        )
        if not (size.value and size.high and size.low and everything.value):
            return None
        level = percent(self.asked.confidence, 4)
        counted = (
            f"exactly {size.value:,.0f}"
            if size.low == size.high
            else f"about {in_words(size.value)}"
        )
        interval = f", {level} interval {in_words(size.low)} to {in_words(size.high)}" * (
            size.low < size.high
        )
        if not self._of_all and (outside.value or 0) > MUCH_OUTSIDE:
            return (
                f"Of {self._in_all()} {self._noun}, {percent(outside.value or 0, 3)} lie outside"
                f" the start's component, which has {counted}{interval}."
            )
        if self._of_all:
            return f"{counted.capitalize()} {self._noun}, linked or not{interval}."
        return (
            f"{counted.capitalize()} {self._noun} are joined to the start{interval}, of"
            f" {self._in_all()} in all."
        )

    def effort(self, spent: str) -> list[str]:
        sample, tally = self.sample, self.run.tally
        drawn = f"{sample.count:,} {self._noun} {'listed' if sample.has_all else 'drawn at random'}"
        links = f"the links of {len(sample.units.read):,} of them"
        return [drawn, links, f"{len(tally):,} steps by {tally.walkers} walkers", spent]

    def notes(self) -> Iterator[str]:
        if self._whole is None and not self._of_all and len(self.run.tally):
            doubts = [each.code for each in self._walk_warnings if each.serious]
            if doubts:
                yield (
                    f"The walk alone would not be reliable yet ({', '.join(doubts)}), so these"
                    " estimates rest on the draws."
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

    def _in_all(self) -> str:
        count = self._populations["all_pages"]
        is_exact = count.low == count.high
        return f"{count.value:,.0f}" if is_exact else f"about {in_words(count.value or 0)}"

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

    def _about_the_population(self, estimates: Estimates) -> Iterator[Caution]:
        outside = estimates["outside_share"].value or 0
        if outside > MUCH_OUTSIDE and not self._of_all:
            yield Caution(
                "much_outside",
                f"{percent(outside, 3)} of the {self._noun} are not joined to the start by links,"
                " and only all_pages counts them. For estimates of them all, use --population all.",
                serious=outside > MOST_OUTSIDE,
            )
        weights = self.sample.design.read
        doubt = (
            float(weights[self._of_read == IN_DOUBT].sum() / weights.sum()) if len(weights) else 0
        )
        if doubt > LARGEST_DOUBT and not self._of_all:
            yield Caution(
                "membership_in_doubt",
                f"For {percent(doubt)} of the {self._noun}, following links led neither to the"
                " start nor to an end: there may be several large components. The intervals allow"
                " for either. --population all does not depend on it.",
            )

    def _about_the_amount(self) -> Iterator[Caution]:
        units = self.sample.units
        if len(units.read) < min(FEWEST_READ, len(units)) or not len(units):
            yield Caution(
                "too_short",
                f"The links of only {len(units.read)} drawn {self._noun} were read; intervals need"
                f" {FEWEST_READ}. {MORE}",
            )
        elif not self.sample.knows_share:
            hits = int(self.sample.recaptures.hit.sum())
            if hits < FEWEST_RECAPTURES:
                yield Caution(
                    "few_overlaps",
                    f"{hits} draws were {self._noun} that earlier ones link to, so size is little"
                    f" more than a lower bound; {FEWEST_RECAPTURES} are needed. {MORE}",
                )

    def _about_the_draws(self) -> Iterator[Caution]:
        sample = self.sample
        if not sample.knows_share or sample.has_all or not sample.count:
            return
        size = sample.count / sample.share
        if abs(sample.recaptures.surprise(size, 1 / sample.count)) > LARGEST_SURPRISE:
            hits, expected = sample.recaptures.hit.sum(), sample.recaptures.expected(size)
            yield Caution(
                "uneven_draws",
                f"{hits:,} draws were {self._noun} that earlier ones link to, where uniform draws"
                f" would give {expected:,.0f}. The source's random order is uneven, so its counts"
                " are off. Use --design walk, or a budget that covers a listing.",
            )

    def _disagreements(self) -> Iterator[Caution]:
        doubts = {each.code for each in self._walk_warnings if each.serious}
        if not isinstance(self.estimator, CombinedEstimator) or doubts - {"few_overlaps"}:
            return
        drawn, walked = self._draws_alone, self._walk_alone
        means = [n for n in drawn if n.startswith("mean_") or n.endswith("_fraction")]
        gaps = {
            n: gap(drawn[n], walked[n]) for n in [*means, *["size"] * (not doubts)] if n in walked
        }
        worst = max(gaps, key=gaps.__getitem__)
        if gaps[worst] * self._critical_ratio > LARGEST_GAP:
            yield Caution(
                "samples_disagree",
                f"The draws put {worst} at {number(drawn[worst].value)}, and the walk at"
                f" {number(walked[worst].value)}. Either the walk has missed part of the network or"
                " the draws are not uniform. The estimates follow the draws.",
            )

    @property
    def _critical_ratio(self) -> float:
        return float(special.ndtri((1 + self.asked.confidence) / 2) / special.ndtri(0.975))
