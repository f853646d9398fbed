"""Which of the names that a crawl knows are one node, and which name it counts under."""

from dataclasses import dataclass

import numpy as np

from inference.data.arrays import Array, component_labels
from inference.data.nodes import NO_NODE
from inference.designs.layers.alike import Pages, first_alike
from inference.designs.layers.explored import Explored


@dataclass(frozen=True)
class Digests:
    """For each row of the nodes, or NaN. Equal digests mean equal things."""

    content: Array  # two nodes are one if this is equal
    stem: Array  # of its URL, less what often makes no difference
    claimed_stem: Array  # of the URL that it says it is a copy of
    bare_stem: Array  # of its URL without the query, if it has one
    likeness: Array  # of the rows that are flagged in `has_likeness`
    has_likeness: Array


@dataclass(frozen=True)
class Suspects:
    """For each place, the places that a crawl reads beside it, in case they are the same page."""

    spelling: Array  # the first that is spelt nearly the same
    by_path: tuple[Array, Array]  # for a query: its path alone, and the first query on that
    namesake: Array  # the first whose address ends as its own does


@dataclass(frozen=True)
class Duplicates:
    proper: Array  # for each place, the place that its node counts under
    refused_claims: int = 0  # claims to be a copy that the content contradicts
    sought: Array | None = None  # `proper`, without the copies that were met by chance
    later_namesakes: Array | None = None  # flags, where the crawl compares namesakes


def find_duplicates(explored: Explored, site: tuple[Digests, Suspects] | None = None) -> Duplicates:
    """A node counts under its first name, but redirects, declared copies and queries come last.

    That does not depend on which of its names were sampled, so the sample stays unbiased.
    """
    nodes, places = explored.nodes, np.arange(len(explored))
    rows = nodes.rows(explored.ids)
    seen = np.flatnonzero((rows >= 0) & nodes["live"][rows])
    rows, rank = rows[seen], np.zeros(len(explored), int)
    same_as = np.full(len(explored), NO_NODE)
    same_as[seen] = nodes["same_as"][rows]
    rank[same_as != NO_NODE] = 4
    pairs = [(places, first_alike(np.where(same_as == NO_NODE, explored.ids, same_as)))]
    if site is None:
        return Duplicates(_best_joined(pairs, rank))
    (digests, suspects), redirects = site, pairs[0]
    stem, claimed = digests.stem[rows], digests.claimed_stem[rows]
    claims = ~np.isnan(claimed)
    rank[seen] += 2 * claims + ~np.isnan(digests.bare_stem[rows])
    pairs += [(seen, seen[first_alike(digests.content[rows])])]
    by_rank = seen[np.argsort(rank[seen], kind="stable")]
    pairs.append(_near_copies(explored, by_rank, digests, suspects.namesake))
    proper = _best_joined(pairs, rank)
    is_refused = claims & (proper[seen] == seen) & np.isin(claimed, stem[~claims])

    # A copy that was fetched and never picked shows that the crawl has taken to comparing them.
    namesake = first_alike(proper, suspects.namesake)
    compares = ((namesake != places) & (explored.unread | explored.unread[namesake])).any()
    own, canonical = seen[~claims], places.copy()
    home = first_alike(np.append(stem[~claims], claimed[claims]))[len(own) :]
    canonical[seen[claims][home < len(own)]] = own[home[home < len(own)]]
    looked_at = [first_alike(proper, suspects.spelling), *suspects.by_path, canonical]
    looked_at.append(namesake if compares else places)
    found = [(places, np.where(proper[other] == proper, other, places)) for other in looked_at]
    return Duplicates(
        proper,
        int(is_refused.sum()),
        _best_joined([redirects, *found], rank),
        suspects.namesake != places if compares else None,
    )


def _near_copies(
    explored: Explored, places: Array, digests: Digests, namesake: Array
) -> tuple[Array, Array]:
    """Pairs among these places, which are in the order of their rank."""
    nodes = explored.nodes
    places = places[digests.has_likeness[nodes.rows(explored.ids[places])]]
    if not len(places):
        return places, places
    rows = nodes.rows(explored.ids[places])
    stem, claimed = digests.stem[rows], digests.claimed_stem[rows]
    home = np.where(np.isnan(claimed), stem, claimed)
    # A template that gives all its pages one canonical names the start.
    start = digests.stem[nodes.rows(explored.ids[explored.starts])]
    is_site_wide = np.isin(claimed, start) & (claimed != digests.bare_stem[rows])
    in_list = explored.in_chain.copy()
    in_list[explored.places(explored.picks.chains.first)] = True
    pages = Pages(
        nodes,
        rows,
        digests.likeness[(np.cumsum(digests.has_likeness) - 1)[rows]],
        explored.kind[places],
        home=np.where(is_site_wide, stem, home),
        is_home=np.isnan(claimed),
        name=namesake[places],
        in_list=in_list[places],
    )
    copies, originals = places[pages.near_copies()]
    return copies, originals


def _best_joined(pairs: list[tuple[Array, Array]], rank: Array) -> Array:
    """For each place, the first of the lowest rank among those that the pairs join it to."""
    ends = np.concatenate([np.array(pair) for pair in pairs], axis=1)
    node = component_labels(ends[0], ends[1], len(rank))
    by_rank = np.argsort(rank, kind="stable")
    best: Array = by_rank[np.unique(node[by_rank], return_index=True)[1]][node]
    return best
