"""What a crawl that read outwards from its start says."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Units
from inference.designs.layers.fit import LayersFit
from inference.designs.paper.sample import PaperSample
from inference.intervals import Estimate
from inference.sample import Sample
from inference.variance import Fit
from storage.errors import InputError
from storage.layers import SITEMAPS_UNREAD
from storage.network import Population
from walkcensus.analysis.caution import MORE, Caution
from walkcensus.analysis.designs import layers_checks
from walkcensus.analysis.designs.layers_kinds import Layout, layout_of
from walkcensus.analysis.evidence import Evidence
from walkcensus.analysis.sites.broken import is_error, is_redirect
from walkcensus.analysis.sites.copies import duplicates_of
from walkcensus.dataset.estimator import Answers
from walkcensus.questions.question import (
    EDGES,
    LISTED_DEAD_SHARE,
    LISTED_DUPLICATE_SHARE,
    MEAN_MUTUAL_DEGREE,
    UNLISTED,
    Question,
)
from walkcensus.questions.sites import BROKEN_LINK_SHARE, ERROR_SHARE, REDIRECT_SHARE
from walkcensus.wording import percent

_OF_A_SITE = (
    " The strata were kinds of page, learnt from their addresses, and the ends of numbered lists"
    " were found by bisection."
)


class LayersEvidence(Evidence):
    design = "layers"
    follows_one_way = True
    _cuts: Sequence[Caution] = ()

    @cached_property
    def fit(self) -> LayersFit | None:
        """None before the first read."""
        explored = self._layout.explored if len(self.run.tally) else None
        if explored is None:
            return None
        duplicates = duplicates_of(self.run, explored, self._layout.urls)
        self._cuts = list(layers_checks.kept_from_the_crawl(self, explored, duplicates))
        return LayersFit(explored, self.asked.confidence, duplicates, is_cut=self._is_cut)

    @property
    def sample(self) -> Sample:
        return self.fit.sample if self.fit else self.walk.sample

    @property
    def exact(self) -> bool:
        return self.fit is not None and self.fit.complete and not self._is_cut

    @property
    def population(self) -> Population:
        if self.fit is None or not self.fit.explored.listed.any():
            return super().population
        return replace(super().population, listed_by=self.profile.listed_by)

    @cached_property
    def paper(self) -> PaperSample:
        raise InputError("The paper's posteriors need a walk. Start a run with --design walk.")

    def offered(self, standard: list[Question]) -> list[Question]:
        return [*standard, *self._own_fits]

    def answer(self, question: Question, usual: Callable[[], Estimate]) -> Estimate:
        if question not in self._own_fits:
            return usual()
        return self.sample.estimate(self._own_fits[question]())

    @cached_property
    def _own_fits(self) -> dict[Question, Callable[[], Fit]]:
        """The questions about names and links, which the sample of pages cannot answer."""
        if (fit := self.fit) is None:
            return {}
        sample, read = fit.sample, (fit.explored.nodes, fit.explored.rows)
        fits = {EDGES: lambda: sample.total(sample.units.values_of("degree"))}
        if self.profile.has_addresses:
            fits[MEAN_MUTUAL_DEGREE] = fit.mean_returned_links
            fits[BROKEN_LINK_SHARE] = lambda: fit.mean_share_of_links_to(is_error(*read))
            fits[REDIRECT_SHARE] = lambda: fit.share_of_names(is_redirect(*read))
            fits[ERROR_SHARE] = lambda: fit.share_of_names(is_error(*read), fills_indexes=True)
        if fit.explored.listed.any():
            fits[LISTED_DEAD_SHARE] = lambda: fit.share_of_list(~fit.live)
            fits[LISTED_DUPLICATE_SHARE] = fit.share_of_copies_listed
            fits[UNLISTED] = lambda: sample.total(1.0 - fit.listed[fit.counts])
        return fits

    def warnings(self, estimates: Answers) -> list[Caution]:
        fit = self.fit
        if fit is None:
            return [Caution("too_short", f"Nothing has been read yet. {MORE}")]
        unread = () if fit.complete else layers_checks.of_the_unread(self, fit)
        endless, remarks = (
            layers_checks.of_endless_kinds(self._layout),
            layers_checks.remarks(self, fit),
        )
        return [*self._cuts, *endless, *unread, *remarks]

    def diagnostics(self) -> dict[str, Any]:
        run, fit = self.run, self.fit
        starts = [state.starts for state in run.states if state.starts]
        found: dict[str, Any] = {
            "seeds": sum(len(each.seeds) for each in starts),
            "seeds_skipped": sum(each.seeds_skipped for each in starts),
            "pseudotargets": 0,
            "burn_in_steps": 0,
            "refused_shares": {"unreturned": 0.0, "unavailable": 0.0, "hub": 0.0},
            "hubs_cut": int(run.tally.nodes["cut"].sum()),
            "overlaps": 0,
            "read_but_not_entered": 0,
            "known": fit.known if fit else 0,
        }
        if self.asked.extended:  # these belong to a walk, so their keys stay without a value
            found["return_times"] = {"count": 0, "rate": None, "distance": None}
            found["size_posterior"] = dict.fromkeys(("mode", "mean", "median", "low", "high"))
        if fit:
            explored = fit.explored
            found["refused_shares"]["unavailable"] = float((~fit.live).mean())
            found["overlaps"] = int((np.bincount(explored.target) > 1).sum())
            found["names"] = len(explored)
            found["unread"] = int(explored.unread.sum())
            found["sampled"] = int(explored.sampled.sum())
            found["listed"] = int(explored.listed.sum())
            found["second_names"] = int((fit.live & ~fit.counts).sum())
        return found

    def effort(self, spent: str) -> list[str]:
        if self.fit is None or self.fit.complete:
            return [spent]
        explored = self.fit.explored
        sampled = f"{explored.sampled.sum():,} sampled at random"
        return [spent, sampled, f"{explored.unread.sum():,} named and unread"]

    def notes(self) -> Iterator[str]:
        fit, noun = self.fit, self.run.network.noun
        if fit is None:
            return
        if not self.profile.has_addresses or self.run.settings.start:
            yield f"The crawl began at {self._starts(fit)}. Another start may reach other {noun}."
        if listed := int(fit.explored.listed.sum()):
            yield (
                f"{listed:,} names were listed. Each that exists counts, even if nothing links to"
                f" it. The other {noun} are given as reached but not listed."
            )
        if second := int((fit.live & ~fit.counts).sum()):
            yield f"Redirects and copies count once; they were {second:,} of the names read."
        if away := int(self._have_status(fit, "out_of_scope").sum()):
            yield f"Of the URLs read, {away:,} redirect out of the scope and are not counted."
        if not fit.complete:
            yield (
                f"The {noun} known by name are a floor: {len(fit.explored):,} names, less those"
                " that the sample shows to be dead or duplicates. No sample can rule out one"
                " unread link into a large hidden part."
            )

    def methods(self, spent: str) -> list[str]:
        fit, noun = self.fit, self.run.network.noun
        if fit is None:
            return ["had read nothing yet."]
        opening = f"followed links outwards from {self._starts(fit)}, {spent}."
        if fit.complete:
            return [opening, "Everything that was discovered was read, so the values are counts."]
        return [
            opening,
            f"Of the {fit.known:,} {noun} known by name, {fit.explored.sampled.sum():,} were read"
            " as a stratified random sample and weighted accordingly; the others were chosen to"
            " find new names, and stand only for themselves."
            + (_OF_A_SITE if self.profile.has_addresses else ""),
            f"The {noun} not yet named were extrapolated from how many names are lost when the"
            " crawl is replayed with a thinner sample, or where a sitemap lists most of them by"
            f" mark and recapture against it. The {percent(self.asked.confidence, 4)} intervals"
            " allow for sampling, and for discovery going on at its recent pace.",
        ]

    @property
    def _layout(self) -> Layout:
        return layout_of(self.run, has_addresses=self.profile.has_addresses)

    @property
    def _is_cut(self) -> bool:
        codes = [each["code"] for each in self.run.network.cautions]
        return bool(self._cuts) or SITEMAPS_UNREAD in codes

    def _have_status(self, fit: LayersFit, *wanted: str) -> Array:
        statuses = Units(fit.explored.nodes, fit.explored.rows).values_of("_status")
        return np.isin(statuses.astype(str), wanted)

    def _starts(self, fit: LayersFit) -> str:
        explored = fit.explored
        rows = explored.nodes.rows(explored.ids[explored.starts])
        return ", ".join(self.run.titles(Units(explored.nodes, rows)))
