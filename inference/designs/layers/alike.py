"""Which pages are nearly the same, although a counter, suggestions or breadcrumbs differ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.nodes import Nodes

_IDENTIFYING = 1 / 5  # a heading that more of a kind's pages have is the template's
_TEMPLATE_HEADINGS, _TEMPLATE_SHARE = 3, 1 / 500  # text under so many headings is the template's
_FEWEST_SHARED = 4  # slots of a sketch
_SHARED_IF_CLAIMED, _SHARED = 0.6, 0.8  # of the prose that is not the template's
_BREADCRUMBS, _SUGGESTIONS = 3, 12  # links


@dataclass(frozen=True)
class Pages:
    """Those that have a likeness, with the ones that a page should count under first."""

    nodes: Nodes
    rows: Array
    likeness: Array  # with the fields of storage.site_marks.LIKENESS_FIELDS
    kind: Array
    home: Array  # a number for the address that it claims to be a copy of, or else for its own
    is_home: Array  # it makes no such claim
    name: Array  # a number for the last part of its address
    in_list: Array  # one of a list's further pages

    def near_copies(self) -> Array:
        """Two rows of positions, which pair each copy with its page.

        They must have the same heading, and nearly the same prose and links. A canonical is taken
        at its word for more, but pages with a template's heading are merged only with its own page.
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
