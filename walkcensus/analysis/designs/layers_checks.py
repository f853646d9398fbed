"""When the unread part of a site or a directed network has no upper limit, and other doubts."""

import shlex
from collections.abc import Iterator

import numpy as np

from inference.designs.layers.duplicates import Duplicates
from inference.designs.layers.explored import Explored
from inference.designs.layers.fit import FEWEST_SAMPLED, LayersFit
from storage.site_marks import SHELL
from walkcensus.analysis.caution import MORE, Caution
from walkcensus.analysis.designs.layers_kinds import Layout
from walkcensus.analysis.sites.copies import canonical_remarks
from walkcensus.dataset.dataset import Sampling
from walkcensus.wording import listed, percent

LEAST_SHARE_READ = 0.15


def kept_from_the_crawl(
    of: Sampling, explored: Explored, duplicates: Duplicates
) -> Iterator[Caution]:
    """After either, size is only a lower bound, however much is read."""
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
    """Why it has no upper limit, or else whether that is to be trusted."""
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
