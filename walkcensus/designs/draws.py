"""What uniform draws and a walk say together, and the reasons to doubt the draws."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from inference.arrays import Array
from inference.contrasts import gap
from inference.draws import (
    Membership,
    WithUnreadHubs,
    edge_ends,
    find_membership,
    outside_share,
    two_phases,
)
from inference.intervals import FEWEST_PAGES, Estimate, normal_quantile
from inference.sample import Census, Sample
from inference.subsample import Padded, padded
from inference.two_frames import SharedSize, TwoFrames
from inference.units import IN_DOUBT, LINKS, VISITS, AllNodes, Joined, Phases, Units
from storage.errors import InputError
from storage.network import DEPTH, Population
from walkcensus.cautions import MORE, Caution
from walkcensus.dataset.dataset import Dataset, Sampling
from walkcensus.dataset.estimator import Answers, Estimator, without_the_hubs
from walkcensus.designs.batches import Batches
from walkcensus.designs.evidence import COUNTED, WEIGHTED, Evidence
from walkcensus.designs.walk import FEWEST_OVERLAPS, WalkEvidence
from walkcensus.questions import (
    ALL_PAGES,
    EDGES,
    EXTENDED,
    MEAN_DEGREE,
    OUTSIDE_SHARE,
    SIZE,
    Derived,
    Query,
    Question,
)
from walkcensus.run import Run
from walkcensus.wording import growth_with_depth, in_words, number, percent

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


WITHOUT_COMPONENTS = (
    "This run is of a subject, whose pages count linked or not. Leave --population out."
)


class DrawsEvidence(Evidence):
    """Uniform draws in two phases, combined with a walk if that passes its checks."""

    design = "draws"

    def __init__(self, run: Run, asked: Query) -> None:
        super().__init__(run, asked)
        self.batches = Batches(run)
        self._walk = WalkEvidence(run, replace(asked, population=None))
        self._is_of_a_subject = not run.network.population.is_linked
        if self._is_of_a_subject and asked.population == "component":
            raise InputError(WITHOUT_COMPONENTS)
        self._of_all = (
            self._is_of_a_subject or (asked.population or run.settings.population) == "all"
        )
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
        """The samples that pages to label can be drawn from.

        Only a page whose links were read is known to be in the start's component.
        """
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
    def population(self) -> Population:
        return replace(self.run.network.population, is_linked=not self._of_all)

    def offered(self, standard: list[Question]) -> list[Question]:
        questions = [SIZE, *self._of_all_nodes, *standard]
        if self.skips_links:
            return [each for each in questions if each not in (OUTSIDE_SHARE, MEAN_DEGREE, EDGES)]
        return questions

    def answer(self, question: Question, usual: Callable[[], Estimate]) -> Estimate:
        if question in self._of_all_nodes:
            return self._of_all_nodes[question]
        found = usual()
        if self._is_unplaced and found.fit and found.fit.is_total:
            found = Estimate(high=found.high)  # it is of all the nodes, and so only a ceiling
        if question in EXTENDED and self._whole is None and not self._has_sound_walk:
            found = without_the_hubs(question, found)  # draws seldom meet them
        wider = self.profile.for_all_nodes.get(question)
        most = wider and self._of_all_nodes[wider].high
        return found.at_most(most) if most else found

    def alone(self, estimator: Estimator) -> dict[str, Answers]:
        if not self._has_walk:
            return {}
        walked = self._walk_alone
        if self._uses_walk:
            return {"draws": self._draws_alone, "walk": walked}
        same = [each for each in walked if each in estimator.of_the_whole]
        return {"draws": {each: estimator.sampled(each) for each in same}, "walk": walked}

    def warnings(self, estimates: Answers) -> Iterator[Caution]:
        batches, noun = self.batches, self._noun
        if not self._of_all:
            share = estimates[OUTSIDE_SHARE].fit
            yield from of_the_population(estimates, sum(share.error.bias) if share else 0, noun)
        if self._whole is None:
            yield from of_the_amount(batches, noun, needs_links=not self._of_all)
        if self._has_sound_walk:
            size_too = not self._walk_doubts
            yield from of_agreement(
                self._draws_alone, self._walk_alone, size_too, self.asked.confidence
            )
        yield from of_the_draws(batches, noun)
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
        if levels := self.run.network.levels:
            yield growth_with_depth(levels, self._counts_by_depth(len(levels)))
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

    def _counts_by_depth(self, depths: int) -> list[str] | None:
        """None if the draws were a search's, which tell no page's depth."""
        drawn, units = self._drawn, self.batches.units
        if DEPTH.name not in units.property_names:
            return None
        own = units.values_of(DEPTH.name)
        counts = (float(drawn.weights @ (own <= each)) for each in range(depths))
        is_exact = self.batches.has_all
        return [f"{each:,.0f}" if is_exact else f"about {in_words(each)}" for each in counts]

    def methods(self, spent: str) -> tuple[list[str], list[str]]:
        batches, tally, noun = self.batches, self.run.tally, self._noun
        if self._whole is not None:
            return [f"read all of that population, {spent}."], [COUNTED]
        if batches.has_all:
            sampling, estimation = [f"listed all {batches.count:,} {noun}, {spent}."], []
        else:
            sampling = [f"drew {batches.count:,} {noun} uniformly at random, {spent}."]
            estimation = [WEIGHTED]
        if not batches.knows_share:
            estimation.append(
                "That probability was estimated from how often a draw was among the links of"
                " earlier ones (Schnabel 1938)."
            )
        if read := len(batches.units.read):
            why = (
                "" if self._of_all else ", and followed them to tell which are joined to the start"
            )
            sampling.append(f"It read the links of a stratified random subsample of {read:,}{why}.")
        if len(tally):
            sampling.append(
                f"It also ran {tally.walkers} non-backtracking random walkers for {len(tally):,}"
                " steps in all (after Kion-Crosby and Morozov 2018); “the start” is where they"
                " began."
            )
            used = (
                "counts only for the properties of neighbours" if self._uses_walk else "is unused"
            )
            estimation.append(
                "The draws and the walk were combined as samples from two frames (Hartley 1962)."
                if self._has_sound_walk
                else f"The estimates rest on the draws, and the walk {used}."
            )
        return sampling, estimation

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
        """Whether there is a walk of the same population as the draws."""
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
        may_skip = self._is_of_a_subject or self.run.states[0].content.is_asked
        return self._of_all and may_skip and not len(self._of_read)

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
        """The sample for each phase.

        A walk that failed its own checks counts only for what it alone has seen.
        """
        if (whole := self._whole) is not None:
            return {None: Census(AllNodes(self.run.tally.nodes, whole), self.asked.confidence)}
        (drawn, read), walk = self._phases, self._walk.sample
        drawn, read = padded(drawn, self._units), padded(read, self._units)
        if not self._uses_walk:
            return {None: drawn, LINKS: WithUnreadHubs(read, self.edge_ends), VISITS: read}
        walked = Padded(walk, self._units, len(self.batches.units))
        read = TwoFrames(read, walked, self.edge_ends) if self._has_sound_walk else read
        samples = {None: drawn, LINKS: WithUnreadHubs(read, self.edge_ends)}
        if not self._walk_doubts:
            sizes = drawn.size(), walk.size(), self._of_all_nodes[ALL_PAGES].high or math.inf
            samples = {phase: SharedSize(each, *sizes) for phase, each in samples.items()}
        return samples | {VISITS: walked}

    @cached_property
    def _of_all_nodes(self) -> dict[Question, Estimate]:
        """The estimates that are about every node, linked or not."""
        units, whole = self.batches.units, self._membership.whole
        gone = self._is_gone.astype(float) if self._is_gone.any() else None
        drawn, read = self._phases if self._of_all else two_phases(self._drawn, units, gone)
        size, outside = drawn.estimate(drawn.size()), Estimate()
        if whole is not None:
            size = size.mapped(lambda count: max(count, len(whole)))
            outside = size.mapped(lambda count: 1 - len(whole) / count)
        elif len(units.read):
            outside = drawn.estimate(outside_share(read, units, self._of_read))
        found = {ALL_PAGES: size, OUTSIDE_SHARE: outside}
        for question in self.profile.for_all_nodes.values():
            subject = question.subject
            if question not in found and isinstance(subject, Derived) and subject.values:
                found[question] = drawn.estimate(drawn.total(subject.values(units)))
        return found

    def _by_itself(self, sampling: Sampling) -> Answers:
        asked = self.asked
        query = Query(confidence=asked.confidence, extended=asked.extended, packets=asked.packets)
        estimator = Estimator(Dataset(sampling), query)
        return {each: estimator.sampled(each) for each in estimator.of_the_whole}

    @cached_property
    def _draws_alone(self) -> Answers:
        ends = self.edge_ends[: len(self.batches.units)]
        return self._by_itself(_DrawsAlone(self.run, self._phases, ends))

    @cached_property
    def _walk_alone(self) -> Answers:
        return self._by_itself(self._walk)

    @cached_property
    def _walk_warnings(self) -> list[Caution]:
        return self._walk.checks.all(self._walk_alone)

    @cached_property
    def _walk_doubts(self) -> dict[str, Caution]:
        return {each.code: each for each in self._walk_warnings if each.serious}


class _DrawsAlone(Sampling):
    """All the draws, and those whose links were read, without the walk beside them."""

    def __init__(self, run: Run, phases: tuple[Sample, Sample], edge_ends: Array) -> None:
        super().__init__(run)
        self._phases, self.edge_ends = phases, edge_ends

    @property
    def sample(self) -> Sample:
        return self._phases[0]

    def sample_in(self, phases: Phases) -> Sample:
        return self._phases[bool(phases)]
