"""What uniform draws and a walk say together."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from inference.data.arrays import Array
from inference.data.drawn import IN_DOUBT
from inference.data.units import LINKS, VISITS, Joined, Phases, Population, Units
from inference.designs.draws.combining import SharedSize, TwoFrames
from inference.designs.draws.edges import WithUnreadHubs, edge_ends
from inference.designs.draws.members import outside_share, two_phases
from inference.designs.draws.membership import Membership, find_membership
from inference.intervals import Estimate
from inference.sample import Census, Sample
from inference.views import Padded, padded
from walkcensus.analysis.catalogue import Catalogue, without_the_hubs
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.designs import draws_checks as checks
from walkcensus.analysis.designs.walk import WalkEvidence
from walkcensus.analysis.drawn import Batches
from walkcensus.analysis.evidence import Estimates, Evidence
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.analysis.survey import Survey
from walkcensus.wording import percent

_OF_LINKS = ("outside_share", "mean_degree", "edges")


class DrawsEvidence(Evidence):
    design = "draws"

    def __init__(self, run: Run, asked: Questions) -> None:
        super().__init__(run, asked)
        self.batches = Batches(run)
        self._walk = WalkEvidence(run, replace(asked, population=None))
        self._of_all = (asked.population or run.settings.population) == "all"
        self._noun = run.network.noun

    @property
    def sample(self) -> Sample:
        return self._samples[None]

    def sample_in(self, phases: Phases) -> Sample:
        if LINKS in phases and phases - {LINKS, VISITS} and self._whole is None:
            return padded(self._phases[1], self._units)  # later phases choose among the draws alone
        latest = VISITS if VISITS in phases else LINKS if LINKS in phases else None
        return self._samples.get(latest, self.sample)

    def frames(self) -> list[Sample]:
        """Only a page whose links were read is known to be in the start's component."""
        if not self.sample.outside_chances.any():
            return [self.sample]
        return [padded(self._phases[1], self.sample.units), self.sample]

    @cached_property
    def edge_ends(self) -> Array:
        if self._whole is not None:
            return self.sample.units.full_degree()
        return edge_ends(self._phases[1], self._units)

    @property
    def exact(self) -> bool:
        return self.batches.has_all if self.skips_links else super().exact and self._listed

    @property
    def population(self) -> str:
        joined = self.run.network.population
        if not self._of_all:
            return joined
        kind, found, rest = joined.partition(" joined to the start by links")
        return f"{kind}, linked or not{rest}" if found else f"{self._noun}, linked or not"

    def finished(self, estimates: Estimates) -> dict[str, Estimate]:
        found = {"size": estimates["size"], **self._populations, **estimates}
        if self._is_unplaced:  # so the estimates are of all the nodes, and totals only a ceiling
            totals = (name for name, each in estimates.items() if each.fit and each.fit.is_total)
            found |= {name: Estimate(high=found[name].high) for name in totals}
        if self.skips_links:
            found = {name: each for name, each in found.items() if name not in _OF_LINKS}
        if "mean_square_degree" in found and self._whole is None and not self._has_sound_walk:
            found = without_the_hubs(found)  # draws seldom meet them
        for name, bound in (("size", "pages"), ("articles",) * 2, ("redirects",) * 2):
            if name in found and (most := found[f"all_{bound}"].high or math.inf) < math.inf:
                found[name] = found[name].at_most(most)
        return found

    def alone(self, estimates: Estimates) -> dict[str, Estimates]:
        if not self._has_walk:
            return {}
        walked = self._walk_alone
        same = {name: estimates[name] for name in walked if name in estimates}
        return {"draws": self._draws_alone if self._uses_walk else same, "walk": walked}

    def warnings(self, estimates: Estimates) -> Iterator[Caution]:
        batches, noun = self.batches, self._noun
        if not self._of_all:
            share = estimates["outside_share"].fit
            yield from checks.of_the_population(
                estimates, sum(share.error.bias) if share else 0, noun
            )
        if self._whole is None:
            yield from checks.of_the_amount(batches, noun, needs_links=not self._of_all)
        if self._has_sound_walk:
            size_too = not self._walk_doubts
            yield from checks.of_agreement(
                self._draws_alone, self._walk_alone, size_too, self.asked.confidence
            )
        yield from checks.of_the_draws(batches, noun)
        only_walked = bool(self.run.settings.neighbours) and self._whole is None
        for each in self._walk_warnings if len(self.run.tally) else ():
            if each.kind.of_the_network:
                yield each
            elif each.serious and only_walked:
                yield replace(each, message=f"For the --neighbours properties: {each.message}")

    def diagnostics(self) -> dict[str, Any]:
        sample, units = self.batches, self.batches.units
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

    def effort(self, spent: str) -> list[str]:
        sample, tally = self.batches, self.run.tally
        drawn = f"{sample.count:,} {self._noun} {'listed' if sample.has_all else 'drawn at random'}"
        links = f"the links of {len(sample.units.read):,} of them"
        if self.skips_links:
            return [drawn, spent]
        return [drawn, links, f"{len(tally):,} steps by {tally.walkers} walkers", spent]

    def notes(self) -> Iterator[str]:
        if self._has_walk and self._walk_doubts:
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
        tally, read = self.run.tally, len(self.batches.units.read)
        if self.skips_links:
            return [f"drew {self.batches.count:,} {self._noun} uniformly at random, {spent}."]
        return [
            f"drew {self.batches.count:,} {self._noun} uniformly at random, read the links of"
            f" {read:,} of them, and ran {tally.walkers} non-backtracking random walkers"
            f" (Kion-Crosby and Morozov 2018) for {len(tally):,} steps in all, {spent}.",
            "The draws were analysed as a stratified two-phase sample, in which following links"
            " showed which of them are joined to the start, with"
            f" {percent(self.asked.confidence, 4)} score intervals.",
            "Where the walk passed its own checks, the two were combined as samples from two"
            " frames.",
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
        units = self.batches.units
        return np.asarray(self._membership.outside[units.rows[units.read]])

    @cached_property
    def _is_gone(self) -> Array:
        units = self.batches.units
        return np.asarray(~units.nodes["live"][units.rows[units.read]])

    @property
    def _outside(self) -> Array | None:
        if self._of_all or self._is_unplaced:
            return self._is_gone.astype(float) if self._is_gone.any() else None
        return self._of_read

    @cached_property
    def _has_walk(self) -> bool:
        """Whether there is one that is of the same population."""
        if self._of_all or self._whole is not None or self._is_unplaced:
            return False
        return bool(len(self._walk.walk.visits)) and not self._walk.is_complete

    @property
    def _uses_walk(self) -> bool:
        return self._has_sound_walk or (self._has_walk and bool(self.run.settings.neighbours))

    @property
    def _has_sound_walk(self) -> bool:
        return self._has_walk and all(each.kind.spares_means for each in self._walk_doubts.values())

    @property
    def skips_links(self) -> bool:
        return self._of_all and self.run.states[0].content.is_asked and not len(self._of_read)

    @property
    def _is_unplaced(self) -> bool:
        """Whether nothing yet says how many of the draws lie in the population."""
        return not (self._of_all or len(self.batches.units.read)) and self._whole is None

    @property
    def _listed(self) -> bool:
        """Whether `all_pages` is a count too, or is beside the point."""
        return self.batches.has_all or not self.batches.knows_share

    @cached_property
    def _whole(self) -> Array | None:
        """The rows of the population, if all of it was read."""
        units = self.batches.units
        if not self._of_all:
            return self._membership.whole
        is_read = self.batches.has_all and len(units.read) == len(units)
        return units.rows[~self._is_gone] if is_read else None

    @cached_property
    def _drawn(self) -> Sample:
        return self.batches.sample(self.asked.confidence)

    @cached_property
    def _phases(self) -> tuple[Sample, Sample]:
        """The population by all the draws, and by those whose links were read."""
        return two_phases(self._drawn, self.batches.units, self._outside)

    @cached_property
    def _units(self) -> Units:
        drawn = self.batches.units
        return Joined(drawn, [(self._walk.sample.units, slice(None))]) if self._uses_walk else drawn

    @cached_property
    def _samples(self) -> dict[str | None, Sample]:
        """By phase. A walk that failed its own checks counts only for what it alone has seen."""
        if (whole := self._whole) is not None:
            return {None: Census(Population(self.run.tally.nodes, whole), self.asked.confidence)}
        (drawn, read), walk = self._phases, self._walk.sample
        drawn, read = padded(drawn, self._units), padded(read, self._units)
        if not self._uses_walk:
            return {None: drawn, LINKS: WithUnreadHubs(read, self.edge_ends), VISITS: read}
        walked = Padded(walk, self._units, len(self.batches.units))
        read = TwoFrames(read, walked, self.edge_ends) if self._has_sound_walk else read
        samples = {None: drawn, LINKS: WithUnreadHubs(read, self.edge_ends)}
        if not self._walk_doubts:
            sizes = drawn.size(), walk.size(), self._populations["all_pages"].high or math.inf
            samples = {phase: SharedSize(each, *sizes) for phase, each in samples.items()}
        return samples | {VISITS: walked}

    @cached_property
    def _populations(self) -> dict[str, Estimate]:
        """Of all the nodes, linked or not."""
        units, whole = self.batches.units, self._membership.whole
        gone = self._is_gone.astype(float) if self._is_gone.any() else None
        drawn, read = self._phases if self._of_all else two_phases(self._drawn, units, gone)
        fits = {"all_pages": drawn.size()}
        if whole is None and len(units.read):
            fits["outside_share"] = outside_share(read, units, self._of_read)
        if self.run.network.kind == "mediawiki":
            redirect = units.values_of("redirect")
            fits |= {
                "all_articles": drawn.total(1 - redirect),
                "all_redirects": drawn.total(redirect),
            }
        found = {name: drawn.estimate(fit) for name, fit in fits.items()}
        if whole is not None:
            found["all_pages"] = found["all_pages"].mapped(lambda count: max(count, len(whole)))
            found["outside_share"] = found["all_pages"].mapped(lambda count: 1 - len(whole) / count)
        return {"all_pages": Estimate(), "outside_share": Estimate()} | found

    def _catalogue(self, sample_in: Callable[[Phases], Sample], ends: Array) -> dict[str, Estimate]:
        asked = self.asked
        asked = Questions(
            confidence=asked.confidence, extended=asked.extended, packets=asked.packets
        )
        survey = Survey(Columns(self.run, sample_in(frozenset()).units), sample_in)
        return Catalogue(survey, asked, ends).whole().estimates

    @cached_property
    def _draws_alone(self) -> dict[str, Estimate]:
        ends = self.edge_ends[: len(self.batches.units)]
        return self._catalogue(lambda phases: self._phases[bool(phases)], ends)

    @cached_property
    def _walk_alone(self) -> dict[str, Estimate]:
        return self._catalogue(self._walk.sample_in, self._walk.edge_ends)

    @cached_property
    def _walk_warnings(self) -> list[Caution]:
        return self._walk.checks.all(self._walk_alone)

    @cached_property
    def _walk_doubts(self) -> dict[str, Caution]:
        return {each.code: each for each in self._walk_warnings if each.serious}
