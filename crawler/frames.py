"""A frame is where a sample's rows come from: it draws, lists and prices one population."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crawler.web.client import Http
from storage.records import Arc, Key
from storage.texts import Revision


@dataclass(slots=True)
class Page:
    """One node. Keys are strings or integers; properties are numbers, booleans, text or None."""

    neighbours: Collection[Key]
    properties: Mapping[str, Any] = field(default_factory=dict)
    title: str | None = field(default=None, kw_only=True)
    text: str | Revision | None = field(default=None, kw_only=True)  # kept, for later questions
    weights: Sequence[float] | None = field(default=None, kw_only=True)  # one for each neighbour
    cut: bool = field(default=False, kw_only=True)  # a hub whose list was not read to the end
    same_as: Key | None = field(default=None, kw_only=True)  # its proper name, if it has another
    # Minor nodes, such as a wiki's redirects, are many and seldom met, so owners count them.
    minor: int = field(default=0, kw_only=True)  # how many, at the end of `neighbours`
    is_minor: bool = field(default=False, kw_only=True)
    owns: int = field(default=0, kw_only=True)
    owned: bool = field(default=False, kw_only=True)
    # Where links have a direction: twice its out-links, less those that are returned. That counts
    # each edge at its out end, so it has the mean of the degree without the hubs' tail.
    link_ends: int | None = field(default=None, kw_only=True)


@dataclass(frozen=True, slots=True)
class Draws:
    """Nodes drawn uniformly, in random order, with what is known of each without reading it."""

    keys: Sequence[Key]
    properties: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # a value for each key
    titles: Sequence[str] | None = field(default=None, kw_only=True)
    # Each node's chance of being among these, if known. Such draws never repeat a node, and their
    # shares add up to 1 with the last of them. Draws without one may come among them.
    share: float | None = field(default=None, kw_only=True)
    arc: Arc | None = field(default=None, kw_only=True)  # where they lie, if it offers `draw_arc`
    others: Sequence[int] = field(default=(), kw_only=True)  # ids on the arc that are no members
    # The number of candidates, such as a search's hits, if `share` is a fixed number of those that
    # was drawn without regard to earlier batches. Those met again are then dropped.
    out_of: int | None = field(default=None, kw_only=True)


class Frame:
    """A source is the frame of all its own nodes, unless it names another, such as a category.

    A frame defines `draw`. One that can list its nodes also names a price for that.
    """

    async def draw(self, random: np.random.Generator, http: Http) -> Draws | Sequence[Key] | None:
        """Uniformly random nodes, as many as one request gives; None if there are none to have."""
        return None

    async def draw_arc(self, arc: Arc, random: np.random.Generator, http: Http) -> Draws | None:
        """The first nodes on this arc. Once `draw` has given an arc, this is asked side by side.

        After None, `draw` is asked again instead.
        """
        return None

    def listing_price(self, nodes: float, links: float) -> float:
        """The requests that `list_links` needs, or with no links `list_nodes`."""
        return math.inf

    async def list_nodes(self, http: Http) -> Draws:
        """Every node."""
        raise NotImplementedError(f"{type(self).__name__} names a price, so it must list nodes.")

    async def list_links(self, http: Http) -> Mapping[Key, Page]:
        """Every node, read whole."""
        raise NotImplementedError(f"{type(self).__name__} names a price, so it must list links.")
