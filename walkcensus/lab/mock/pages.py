"""The served graph, with the edits, moves and deletions made since it was loaded."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crawler.graph import IN, OUT, Array
from walkcensus.lab.models.wiki import NO_TARGET, WikiGraph


class RandomOrder(NamedTuple):
    """The nodes in the order of their `page_random`, and those numbers."""

    nodes: Array
    numbers: Array

    @classmethod
    def of(cls, page_random: Array) -> "RandomOrder":
        nodes = np.argsort(page_random, kind="stable")
        return cls(nodes, page_random[nodes])


class ServedPages:
    """Nodes are numbered from 0, in the order of their page ids."""

    def __init__(self, wiki: WikiGraph) -> None:
        self.wiki = wiki
        self.gone: set[int] = set()  # links to these are red
        self.private: set[int] = set()  # the JSON APIs list these but do not show them
        self.namespaces: dict[int, int] = {}
        self.namespace_names = {0: "", 1: "Talk", 2: "User", 10: "Template", 14: "Category"}
        self.content_namespaces = {0}
        self.general: dict[str, Any] = {}  # to change what siteinfo says
        self.converted: dict[str, str] = {}  # titles in another script, and their pages' own
        self.categories: dict[str, set[int]] = {}
        self.subcategories: dict[str, list[str]] = {}  # by name, beside the model's own tree
        self.extensions = {
            "CirrusSearch",
            "GeoData",
            "PageAssessments",
            "PageImages",
            "WikibaseClient",
        }
        self.search_faults: set[str] = set()  # timeout, approximate
        self.most_hits = 10_000  # that CirrusSearch lists
        self.hidden_revisions: set[int] = set()  # by `revision_id`: their text and user are hidden
        self.content_models: dict[int, str] = {}  # of the pages that are not wikitext
        self.rewritten: dict[int, str] = {}  # served in place of a page's latest text
        self.hidden_categories = {"All stubs"}
        self.ways_to_html = {"parse", "page"}  # the API, and an article's own address
        self.most_reply_bytes = 8 * 2**20
        self._moved: dict[int, str] = {}
        self._edited: dict[tuple[int, int], list[int]] = {}
        self._title_order: tuple[object, list[int]] = None, []

    def __len__(self) -> int:
        return len(self.wiki)

    def exists(self, node: int) -> bool:
        return 0 <= node < len(self.wiki) and node not in self.gone

    def named(self, nodes: Sequence[int]) -> list[dict[str, Any]]:
        """The id, the namespace and the title of each, as the API begins to describe a page."""
        namespace, ids = self.namespaces.get, self.wiki.page_ids[nodes].tolist()
        return [
            {"pageid": page_id, "ns": namespace(node, 0), "title": title}
            for node, page_id, title in zip(nodes, ids, self.titles(nodes), strict=True)
        ]

    def titles(self, nodes: Sequence[int]) -> list[str]:
        loaded, moved = self._titles[nodes].tolist(), self._moved
        return list(map(moved.get, nodes, loaded)) if moved else loaded

    def values(self, nodes: Sequence[int], name: str) -> list[Any]:
        found: list[Any] = self.wiki.properties[name][nodes].tolist()
        return found

    def of_namespaces(self, nodes: list[int], wanted: Collection[int] | None) -> list[int]:
        """The nodes in the wanted namespaces, or with None all."""
        if wanted is None or (0 in wanted and not self.namespaces):
            return nodes
        return [node for node in nodes if self.namespaces.get(node, 0) in wanted]

    def title(self, node: int) -> str:
        return self._moved.get(node) or self._titles.item(node)

    def node_of(self, title: str) -> int | None:
        moved = [node for node, new in self._moved.items() if new == title]
        digits = title.removeprefix("Page ")
        numbered = int(digits) - 1 if digits.isascii() and digits.isdigit() else None
        node = moved[0] if moved else self._by_title.get(title) if self.wiki.names else numbered
        return (
            node
            if node is not None and 0 <= node < len(self) and self.title(node) == title
            else None
        )

    def value(self, node: int, name: str) -> int:
        return int(self.wiki.properties[name][node])

    def revision_id(self, node: int, revision: int) -> int:
        return revision % int(self.wiki.texts.edits[node]) * len(self) + node + 1

    def revision_with_id(self, given: str) -> tuple[int, int] | None:
        """The page, and the revision's number in its history."""
        revision, node = divmod(int(given) - 1 if given.isdecimal() else -1, len(self))
        is_real = self.exists(node) and 0 <= revision < self.wiki.texts.edits[node]
        return (node, revision) if is_real else None

    def text(self, node: int, revision: int) -> str:
        if node in self.rewritten and revision == self.wiki.texts.edits[node] - 1:
            return self.rewritten[node]
        return self.wiki.texts.text(node, revision)

    def content_model(self, node: int) -> str:
        return self.content_models.get(node, "wikitext")

    def target(self, node: int) -> int | None:
        target = int(self.wiki.target[node])
        return None if target == NO_TARGET else target

    def links(self, node: int, direction: int) -> list[int]:
        """The nodes at the other ends of a page's links, in order.

        Out-links may be red; a page that is gone links to nothing.
        """
        found = self._edited.get((node, direction))
        if found is None:
            found = self.loaded_links(node, direction).tolist()
        return (
            [other for other in found if other not in self.gone]
            if direction == IN and self.gone
            else found
        )

    def loaded_links(self, node: int, direction: int) -> Array:
        """The same before any edit."""
        first, others = self._by_direction[direction]
        return others[first.item(node) : first.item(node + 1)]

    def out_links_by_title(self, node: int) -> list[int]:
        if self._edited or self.namespaces or self._moved or not self.wiki.names:
            return self.in_title_order(self.links(node, OUT))
        first = self._by_direction[OUT][0]
        found: list[int] = self._sorted_out_links[first.item(node) : first.item(node + 1)].tolist()
        return found

    def redirects_to(self, node: int) -> list[int]:
        is_as_loaded = not (self._edited or self.gone)
        linking = (
            self.loaded_links(node, IN) if is_as_loaded else np.array(self.links(node, IN), int)
        )
        found: list[int] = linking[self.wiki.target[linking] == node].tolist()
        return found

    def edit(self, node: int, *, add: Iterable[int] = (), remove: Iterable[int] = ()) -> None:
        for others, change in ((add, set.add), (remove, set.discard)):
            for other in others:
                for end, direction, far in ((node, OUT, other), (other, IN, node)):
                    links = set(self.links(end, direction))
                    change(links, far)
                    self._edited[end, direction] = sorted(links)

    def move(self, node: int, title: str) -> None:
        self._moved[node] = title

    def namespace(self, node: int) -> int:
        return self.namespaces.get(node, 0)

    def sort_key(self, node: int) -> str:
        """The title as the database holds it."""
        title = self.title(node)
        return (title.partition(":")[2] if self.namespace(node) else title).replace(" ", "_")

    def in_title_order(self, nodes: list[int]) -> list[int]:
        """Sorted by namespace, and then by the title as the database holds it."""
        if self.namespaces or self._moved:
            return sorted(nodes, key=lambda node: (self.namespace(node), self.sort_key(node), node))
        # A model's titles are numbered.
        return sorted(nodes, key=self._title_ranks.__getitem__ if self.wiki.names else None)

    def by_title(self) -> list[int]:
        if self._title_order[0] != (changes := (len(self.namespaces), dict(self._moved))):
            self._title_order = changes, sorted(range(len(self)), key=self.sort_key)
        return self._title_order[1]

    def number_afresh(self, random: np.random.Generator) -> None:
        """Give every page a new `page_random`, and a second one if the numbering changes."""
        numbering = self.wiki.numbering
        self.page_random = numbering.numbers(len(self), random)
        changed = [numbering.changed(self.page_random, random)] if numbering.changing else []
        self.random_orders = list(map(RandomOrder.of, [self.page_random, *changed]))

    @cached_property
    def template_sources(self) -> dict[str, str]:
        """By name, without the namespace."""
        return dict(self.wiki.texts.template_sources)

    @cached_property
    def page_random(self) -> Array:
        return self.wiki.numbering.numbers(len(self), np.random.default_rng(len(self)))

    @cached_property
    def random_orders(self) -> list[RandomOrder]:
        return [RandomOrder.of(self.page_random)]

    @cached_property
    def in_link_counts(self) -> Array:
        """Each page's number of in-links when the wiki was loaded."""
        assert self.wiki.direction is not None
        return np.bincount(self.wiki.indices[self.wiki.direction & OUT > 0], minlength=len(self))

    @cached_property
    def _by_direction(self) -> dict[int, tuple[Array, Array]]:
        """The out-links and the in-links: where each page's begin, and all of them end to end."""
        wiki, found = self.wiki, {}
        assert wiki.direction is not None
        for direction in (OUT, IN):
            places = np.flatnonzero(wiki.direction & direction)
            found[direction] = places.searchsorted(wiki.indptr), wiki.indices[places]
        return found

    @cached_property
    def _sorted_out_links(self) -> Array:
        first, others = self._by_direction[OUT]
        owners = np.repeat(np.arange(len(self)), np.diff(first))
        return np.asarray(others[np.lexsort((np.array(self._title_ranks)[others], owners))])

    @cached_property
    def _title_ranks(self) -> list[int]:
        order = sorted(range(len(self)), key=lambda node: self._titles.item(node).replace(" ", "_"))
        ranks: list[int] = np.argsort(order).tolist()
        return ranks

    @cached_property
    def _titles(self) -> Array:
        titles = map(self.wiki.title, range(len(self)))
        return np.array([title.replace("_", " ") for title in titles], object)

    @cached_property
    def _by_title(self) -> dict[str, int]:
        return {name.replace("_", " "): node for node, name in enumerate(self.wiki.names or [])}
