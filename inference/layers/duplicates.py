"""Which of the names that a crawl knows are one node, and which name it counts under."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.arrays import Array, component_labels
from inference.layers.explored import Explored
from inference.tally import NO_NODE, Nodes

_IDENTIFYING = 1 / 5  # a heading that more of a kind's pages have is the template's
_TEMPLATE_HEADINGS, _TEMPLATE_SHARE = 3, 1 / 500  # text under so many headings is the template's
_FEWEST_SHARED = 4  # slots of a sketch
_SHARED_IF_CLAIMED, _SHARED = 0.6, 0.8  # of the prose that is not the template's
_BREADCRUMBS, _SUGGESTIONS = 3, 12  # links


@dataclass(frozen=True)
class ComparablePages:
    """The pages that have a sketch of their text.

    Those that copies should count under come first.
    """

    nodes: Nodes
    rows: Array
    likeness: Array  # with the fields of storage.marks.LIKENESS_FIELDS
    kind: Array
    home: Array  # a number for the address that it claims to be a copy of, or else for its own
    is_home: Array  # it makes no such claim
    name: Array  # a number for the last part of its address
    in_list: Array  # one of a list's further pages

    def near_copies(self) -> Array:
        """Two rows of positions, which pair each copy with its page.

        They must have the same heading, and nearly the same prose and links. A canonical is taken
        at its word for more, but pages with a template's heading are merged only with its own page.
        Prose is the text outside links, less its numbers, and the share of it that two pages have
        in common comes from a MinHash without the template's text. Pages at unrelated addresses
        with a title and no heading may differ only in numbers, and one without prose in no link.
        """
        like, each = self.likeness, np.arange(len(self.rows))
        first = first_alike(self.home, like["heading"])
        is_titled = like["title"] == like["title"][first]
        is_rare = self._is_identifying(like["heading"].astype(np.uint64) << 32 | like["title"])
        is_named = self._is_identifying(like["heading"]) | is_titled & is_rare
        claims = (first != each) & (is_named | is_titled & self.is_home[first])
        claimed = self._near(each[claims], first[claims], _SHARED_IF_CLAIMED, claims[claims])

        first = first_alike(like["title"], like["heading"])
        # With only a title in common, nothing but numbers may differ.
        is_same = like[["prose", "link_text"]] == like[["prose", "link_text"]][first]
        is_namesake = self.name == self.name[first]
        others = (first != each) & is_rare & is_rare[first]
        others &= is_same | is_namesake | (like["has_heading"] > 0)
        are_namesakes = is_namesake[others]
        return np.hstack([claimed, self._near(each[others], first[others], _SHARED, are_namesakes)])

    def _is_identifying(self, headings: Array) -> Array:
        group = first_alike(self.kind, headings)
        most = np.maximum(_IDENTIFYING * np.bincount(self.kind), 1)
        return np.asarray(np.bincount(group)[group] <= most[self.kind])

    def _near(self, pages: Array, others: Array, share: float, are_related: Array) -> Array:
        """The pairs that pass. What is all links, or a list's page, is told apart by its links."""
        one, other = self.likeness[pages], self.likeness[others]
        is_near = one["prose"] == other["prose"]
        if not is_near.all():
            is_equal = one["sketch"] == other["sketch"]
            shared = (is_equal & self._is_own[pages]).sum(axis=1)
            is_near |= shared >= np.maximum(
                share * (shared + (~is_equal).sum(axis=1)), _FEWEST_SHARED
            )
        is_list = self.in_list[pages] | self.in_list[others]
        allowed = np.where(are_related & ~is_list, _SUGGESTIONS, _BREADCRUMBS)
        for at in np.flatnonzero(is_near & (one["link_text"] != other["link_text"])):
            differing = self._differing_links(pages[at], others[at])
            is_near[at] = one["has_prose"][at] and differing <= allowed[at]
        return np.array([pages[is_near], others[is_near]])

    def _differing_links(self, *pair: int) -> int:
        """The most that one has and the other lacks. No page's list holds the page itself."""
        rows = self.rows[[*pair]]
        one, other = ({*self.nodes.links_of(row).tolist()} for row in rows[:, None])
        both = {*self.nodes["ids"][rows].tolist()}
        return max(len(one - other - both), len(other - one - both))

    @cached_property
    def _is_own(self) -> Array:
        """For each slot of each sketch, whether it holds text that few other headings have."""
        sketches, like = self.likeness["sketch"], self.likeness
        distinct = np.unique(first_alike(like["title"], like["heading"]))
        most = max(_TEMPLATE_HEADINGS, _TEMPLATE_SHARE * len(distinct))
        headings = [np.bincount(slot[distinct], minlength=2**16)[slot] for slot in sketches.T]
        return np.asarray((np.transpose(headings) < most) & (sketches > 0))


def first_alike(*columns: Array) -> Array:
    """For each position, the first with the same value in every column. NaN is like nothing else.

    >>> first_alike(np.array([5, 7, 5, 5]), np.array([1, 1, 2, 1])).tolist()
    [0, 1, 2, 0]
    """
    values = columns[0]
    for column in columns[1:]:
        values = first_alike(values) * len(values) + first_alike(column)
    _, first, which = np.unique(values, return_index=True, return_inverse=True, equal_nan=False)
    alike: Array = first[which]
    return alike


@dataclass(frozen=True)
class Digests:
    """Hashes of each page's content and names, by row, or NaN. Equal digests mean equal things."""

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
    """Which of the names that a crawl knows are the same node."""

    proper: Array  # for each place, the place that its node counts under
    refused_claims: int = 0  # claims to be a copy that the content contradicts
    sought: Array | None = None  # `proper`, without the copies that were met by chance
    later_namesakes: Array | None = None  # flags, where the crawl compares namesakes


def find_duplicates(explored: Explored, site: tuple[Digests, Suspects] | None = None) -> Duplicates:
    """The names that are one node.

    A node counts under its first name, but redirects, declared copies and queries come last.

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
    """Each near copy and its original, among these places, which are in the order of their rank."""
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
    pages = ComparablePages(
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
