"""When the unread part of a site or a directed network has no upper limit, and other doubts."""

import math
from collections.abc import Iterator

import numpy as np

from inference.designs.layers.fit import LayersFit
from walkcensus.analysis.caution import MORE, Caution
from walkcensus.analysis.run import Run
from walkcensus.analysis.sites.copies import canonical_remarks
from walkcensus.wording import percent

FEWEST_SAMPLED = 20
LEAST_SHARE_READ = 0.15
LARGEST_GROWTH = 1 / 3
LARGEST_DEPTH = 9  # or, in a large network, nearly that of a binary tree
LARGEST_UNSEEN = 1.0  # times the names known


def unbounding(run: Run, fit: LayersFit) -> Iterator[Caution]:
    """After any of these, size is only a lower bound."""
    explored, noun = fit.explored, run.network.noun
    proper = fit.duplicates.proper
    leads_to = explored.target[np.isin(explored.read, explored.starts)[explored.origin]]
    if run.network.kind == "site" and (proper[leads_to] == proper[explored.starts[0]]).all():
        yield Caution(
            "start_without_links",
            "The start has no link that could be followed, so the run says little of the site's"
            " size. Its links may be made by scripts, lie outside --scope or --region, or be"
            " forbidden by robots.txt or nofollow. Start from another page, or give --seeds.",
        )
    if hubs := int(explored.nodes["cut"][explored.rows].sum()):
        yield Caution(
            "hubs_cut",
            f"{hubs:,} lists were cut short at {run.network.hub_limit or 0:,} links, so {noun} that"
            " only their ends lead to are missing. A new run with --full-hubs reads them whole.",
        )
    if not fit.complete:
        yield from _unread_part(fit, noun)


def _unread_part(fit: LayersFit, noun: str) -> Iterator[Caution]:
    explored, sampled = fit.explored, int(fit.explored.sampled.sum())
    if fit.depth > max(LARGEST_DEPTH, 0.8 * math.log2(len(explored))):
        yield Caution(
            "deep_and_narrow",
            f"New {noun} still turn up {fit.depth:,} links from the start. In so deep a network any"
            f" unread one may be the only way into a large part. {MORE}",
        )
    if sampled < FEWEST_SAMPLED:
        yield Caution(
            "too_short",
            f"Only {sampled} {noun} stand for the {explored.unread.sum():,} that are named and"
            f" unread; an upper limit needs {FEWEST_SAMPLED}. {MORE}",
        )
    elif fit.unseen.growth > LARGEST_GROWTH:
        yield Caution(
            "still_growing",
            f"The second half of the crawl found {percent(fit.unseen.growth)} of the names that"
            f" links gave, so there is no sign yet of an end. {MORE}",
        )
    elif fit.unseen.count > LARGEST_UNSEEN * len(explored):
        yield Caution(
            "mostly_unseen",
            f"The sample points to {fit.unseen.count:,.0f} {noun} beyond the {len(explored):,}"
            f" names known, which is too far to extrapolate. {MORE}",
        )


def of_the_upper_limit(run: Run, fit: LayersFit) -> Iterator[Caution]:
    """Real sites have sections with a single way in, which a small sample seldom finds."""
    explored = fit.explored
    if run.network.kind != "site" or fit.complete or explored.listed.any():
        return
    share = len(explored.read) / (len(explored) + fit.unseen.count)
    if share < LEAST_SHARE_READ:
        yield Caution(
            "little_read",
            f"Only {percent(share)} of the pages were read, and no sitemap lists the rest. A"
            " section that one unread link leads to may lie beyond the upper limit, which is"
            f" trusted from {percent(LEAST_SHARE_READ)} on. {MORE}",
        )


def remarks(run: Run, fit: LayersFit) -> Iterator[Caution]:
    rows = fit.explored.rows
    yield from canonical_remarks(fit.duplicates)
    if run.network.kind != "site" and (count := int((~fit.live).sum())):
        yield Caution(
            "unavailable_nodes",
            f"{count:,} of the {len(rows):,} {run.network.noun} tried are private or deleted. Those"
            " are not counted in size, but links to them are in degree.",
            serious=False,
        )
