"""What a crawl that read outwards from its start says."""

import shlex
from base64 import b64decode
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from crawler.designs.layers.twins import ending_of, spelling_of
from inference.arrays import Array
from inference.intervals import Estimate, Fit
from inference.layers.duplicates import Digests, Duplicates, Suspects, find_duplicates
from inference.layers.explored import Explored
from inference.layers.sample import FEWEST_SAMPLED, LayersFit
from inference.sample import Sample
from inference.units import Units
from inference.walk.paper import PaperSample
from storage.errors import InputError
from storage.marks import (
    BARE_STEM,
    CLAIMED_STEM,
    CONTENT,
    LIKENESS,
    LIKENESS_FIELDS,
    SHELL,
    SITEMAPS_UNREAD,
    STEM,
)
from storage.network import Population
from walkcensus.cautions import MORE, Caution
from walkcensus.dataset.dataset import Sampling
from walkcensus.dataset.estimator import Answers
from walkcensus.designs.evidence import COUNTED, WEIGHTED, Evidence
from walkcensus.networks.site import (
    BROKEN_LINK_SHARE,
    ERROR_SHARE,
    REDIRECT_SHARE,
    is_error,
    is_redirect,
)
from walkcensus.networks.site_kinds import Layout, layout_of
from walkcensus.questions import (
    EDGES,
    LISTED_DEAD_SHARE,
    LISTED_DUPLICATE_SHARE,
    MEAN_MUTUAL_DEGREE,
    UNLISTED,
    Question,
)
from walkcensus.run import Run
from walkcensus.wording import counting, listed, percent


def duplicates_of(run: Run, explored: Explored, urls: Sequence[str]) -> Duplicates:
    """The names that are one node. It also tells `explored` which unread ones may be copies."""
    digests = _digests_of(run)
    found = find_duplicates(explored, (digests, _suspects(urls)) if digests else None)
    if found.later_namesakes is not None:
        explored.likely_copy = found.later_namesakes
    return found


def _suspects(urls: Sequence[str]) -> Suspects:
    """The URLs that the crawl read side by side, in case they were the same page."""
    spelt: dict[str, int] = {}
    queries: dict[str, int] = {}
    endings: dict[str | int, int] = {}
    stems = list(map(spelling_of, urls))
    same = [spelt.setdefault(stem, place) for place, stem in enumerate(stems)]
    bare, first_query = np.arange(len(urls)), np.arange(len(urls))
    for place, stem in enumerate(stems):
        if "?" in stem:
            path = stem.partition("?")[0]
            bare[place], first_query[place] = (
                spelt.get(path, place),
                queries.setdefault(path, place),
            )
    namesake = [endings.setdefault(ending_of(stem) or at, at) for at, stem in enumerate(stems)]
    return Suspects(np.array(same), (bare, first_query), np.array(namesake))


def _digests_of(run: Run) -> Digests | None:
    nodes = run.tally.nodes
    if STEM not in nodes.property_names:
        return None

    def mark(name: str) -> Array:
        is_there = name in nodes.property_names
        return nodes.values_of(name) if is_there else np.full(len(nodes), np.nan)

    stem, claimed, bare = map(mark, (STEM, CLAIMED_STEM, BARE_STEM))
    texts = mark(LIKENESS)
    has_likeness = np.array([isinstance(text, str) for text in texts], bool)
    likeness = np.frombuffer(b64decode("".join(texts[has_likeness])), np.dtype(LIKENESS_FIELDS))
    return Digests(mark(CONTENT), stem, claimed, bare, likeness, has_likeness)


def canonical_remarks(duplicates: Duplicates) -> Iterator[Caution]:
    if count := duplicates.refused_claims:
        yield Caution(
            "canonical_ignored",
            f"The canonical URL of {counting(f'{count:,}', 'pages')} has other content, so each"
            " counts as a page of its own.",
            serious=False,
        )


LEAST_SHARE_READ = 0.15


def kept_from_the_crawl(
    of: Sampling, explored: Explored, duplicates: Duplicates
) -> Iterator[Caution]:
    """Warnings of what was kept from the crawl. After any, size is only a lower bound."""
    run, proper, nodes = of.run, duplicates.proper, explored.nodes
    leads_to = explored.target[np.isin(explored.read, explored.starts)[explored.origin]]
    is_alone = of.profile.has_addresses and (proper[leads_to] == proper[explored.starts[0]]).all()
    if is_alone and not (
        SHELL in nodes.property_names and nodes.values_of(SHELL)[explored.rows[0]] > 0
    ):
        yield Caution(
            "start_without_links",
            "The start has no link that could be followed, so the run says little of the site's"
            " size. Its links may be made by scripts, lie outside --scope or --region, or be"
            " forbidden by robots.txt or nofollow. Start from another page, or give --seeds.",
        )
    if hubs := int(nodes["cut"][explored.rows].sum()):
        yield Caution(
            "hubs_cut",
            f"{hubs:,} lists were cut short at {run.network.hub_limit or 0:,} links, so"
            f" {run.network.noun} that only their ends lead to are missing. A new run with"
            " --full-hubs reads them whole.",
        )


def of_endless_kinds(layout: Layout) -> Iterator[Caution]:
    if kinds := layout.sources_without_end:
        patterns = listed([layout.patterns[kind] for kind in kinds])
        yield Caution(
            "endless_urls",
            f"Addresses like {patterns} show no end, so size has no upper limit, while other kinds"
            " may have one. To leave them out, start a new run with --exclude"
            f" {shlex.join(layout.excluding[kind] for kind in kinds)}",
            omits=f"the rest of the endless addresses like {patterns}",
        )


def of_the_unread(of: Sampling, fit: LayersFit) -> Iterator[Caution]:
    """Warnings about the unread part: why it has no upper limit, or why that is in doubt."""
    explored, noun = fit.explored, of.run.network.noun
    reasons = {code: figure for part in fit.parts for code, figure in part.reasons.items()}
    for code, figure in reasons.items():
        said = {
            "deep_and_narrow": f"New {noun} still turn up {figure:,.0f} links from the start. In so"
            " deep a network any unread one may be the only way into a large part.",
            "too_short": f"Only {figure:.0f} {noun} stand for the {explored.unread.sum():,} that"
            f" are named and unread; an upper limit needs {FEWEST_SAMPLED}.",
            "still_growing": f"The second half of the crawl found {percent(min(figure, 1))} of the"
            " names that links gave, so there is no sign yet of an end.",
            "mostly_unseen": f"The sample points to {figure:,.0f} {noun} beyond the"
            f" {len(explored):,} names known, which is too far to extrapolate.",
            "open_chain": "The run stopped while it sought the end of a list's further pages, so"
            " their number has no upper limit yet.",
        }
        yield Caution(code, f"{said[code]} {MORE}")
    # Real sites have sections with a single way in, which a small sample seldom finds.
    finite = ~explored.endless
    is_read = np.isin(fit.duplicates.proper, fit.duplicates.proper[explored.read])  # or its copy
    share = finite[is_read].sum() / (finite.sum() + fit.unseen)
    is_exposed = of.profile.has_addresses and not (reasons or explored.listed.any())
    if is_exposed and share < LEAST_SHARE_READ:
        yield Caution(
            "little_read",
            f"Only {percent(share)} of the pages were read, and no sitemap lists the rest. A"
            " section that one unread link leads to may lie beyond the upper limit, which is"
            f" trusted from {percent(LEAST_SHARE_READ)} on. {MORE}",
        )


def remarks(of: Sampling, fit: LayersFit) -> Iterator[Caution]:
    rows = fit.explored.rows
    yield from canonical_remarks(fit.duplicates)
    if not of.profile.has_addresses and (count := int((~fit.live).sum())):
        yield Caution(
            "unavailable_nodes",
            f"{count:,} of the {len(rows):,} {of.run.network.noun} tried are private or deleted."
            " Those are not counted in size, but links to them are in degree.",
            serious=False,
        )


_OF_A_SITE = (
    " The strata were kinds of page, learnt from their addresses, and the ends of numbered lists"
    " were found by bisection."
)


class LayersEvidence(Evidence):
    """A crawl that read outwards from its start, and sampled among the names that it met."""

    design = "layers"
    follows_one_way = True
    _cuts: Sequence[Caution] = ()

    @cached_property
    def fit(self) -> LayersFit | None:
        """The design's estimates; None before the first read."""
        explored = self._layout.explored if len(self.run.tally) else None
        if explored is None:
            return None
        duplicates = duplicates_of(self.run, explored, self._layout.urls)
        self._cuts = list(kept_from_the_crawl(self, explored, duplicates))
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
        unread = () if fit.complete else of_the_unread(self, fit)
        return [*self._cuts, *of_endless_kinds(self._layout), *unread, *remarks(self, fit)]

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

    def methods(self, spent: str) -> tuple[list[str], list[str]]:
        fit, noun = self.fit, self.run.network.noun
        if fit is None:
            return ["had read nothing yet."], []
        opening = f"followed links outwards from {self._starts(fit)}, {spent}."
        if fit.complete:
            return [opening], [COUNTED]
        return [
            opening,
            f"Of the {fit.known:,} {noun} known by name, {fit.explored.sampled.sum():,} were read"
            " as a stratified random sample; any others that were read were chosen to"
            " find new names, and stand only for themselves."
            + (_OF_A_SITE if self.profile.has_addresses else ""),
        ], [
            WEIGHTED,
            f"The {noun} not yet named were extrapolated from how many names are lost when the"
            " crawl is replayed with a thinner sample, or where a sitemap lists most of them by"
            " mark and recapture against it. The upper limits allow for discovery going on at its"
            " recent pace.",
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
