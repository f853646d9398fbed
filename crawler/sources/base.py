"""A source only describes nodes. Limits, retries, the cache and resuming are not its concern."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crawler.frames import Frame, Page
from crawler.notices import notices
from crawler.web.client import Http
from storage.marks import FAILED
from storage.network import HISTORY, Population, Property
from storage.records import Key
from storage.texts import History, Revision

PAGES_PER_REQUEST = 50
MOST_REQUESTS_TO_LIST = 4  # for one page's history; past that, each date costs one more

CREATED = Property("created", phase=HISTORY)
CREATED_YEAR = Property("created_year", phase=HISTORY, least=0, is_quantity=False)
EDITS = Property(
    "edits", "Edits per {noun}", definition="revisions", phase=HISTORY, least=1, counts="edits"
)
EDITORS = Property(
    "editors",
    "Editors per {noun}",
    definition="distinct authors of revisions",
    phase=HISTORY,
    least=1,
    counts="editors",
)
OF_HISTORY = (CREATED, CREATED_YEAR, EDITS, EDITORS)


class Archive(ABC):
    names: dict[str, Any]  # the wiki's own words, for `Network.wiki_names`

    @abstractmethod
    async def texts(self, pages: Sequence[int], http: Http) -> list[Revision]:
        """Today's, one for each of up to PAGES_PER_REQUEST pages."""

    @abstractmethod
    async def tables(self, pages: Sequence[int], http: Http) -> list[tuple[Revision, Revision]]:
        """As `texts`, each with what the wiki's own tables list for it, as measures."""

    @abstractmethod
    async def templates(self, names: Sequence[str], http: Http) -> list[dict[str, Any]]:
        """Records for `TemplateBook` that cover these names."""

    @abstractmethod
    async def rendered(self, page: int, title: str, http: Http) -> Revision:
        """The HTML of an article, with its footnotes as measures."""

    @abstractmethod
    async def revisions(self, ids: Sequence[int], http: Http) -> list[Revision]:
        """As `texts`, by the ids of revisions."""

    @abstractmethod
    async def history(self, page: int, http: Http) -> History: ...

    @abstractmethod
    async def revision_at(self, page: int, date: str, http: Http) -> tuple[int, int] | None:
        """The id and size of the one that stood at a date which `history` did not list."""


DEFAULT_HUB_LIMIT = 2_000
MOST_NODE_NUMBER = 2**30  # a list holds each id in four bytes


@dataclass(frozen=True, slots=True)
class Missing:
    """A node that cannot be entered. Links to it are refused."""

    reason: str = "missing"


@dataclass(frozen=True, slots=True)
class Moved:
    """Another name for the node `to`."""

    to: Key


@dataclass(frozen=True, slots=True)
class Present:
    """The network as it is now, for a resumed run to compare with what it holds."""

    nodes: Mapping[Key, Mapping[str, Any]]  # the properties of those asked for that still exist
    is_whole: bool = False  # `nodes` holds all the others too
    growth: float = 0.0  # the nodes added since the run began, as a share of those before
    is_edited: bool = False  # something has changed since then, somewhere


Reading = Page | Missing | Moved | None


class Source(Frame):
    """A network. Subclass it and write `read`; everything else has a default."""

    kind = "custom"
    noun = "nodes"
    population = "nodes that can be reached from the start"
    start: Key | None = None
    mutual = False  # lists hold out-links only, and just the links listed at both ends are edges
    directed = False  # lists hold out-links only, and whatever they reach is counted
    numbered = False  # keys are small integers, and lists come in a fixed order without repeats
    can_change = True  # without its identity changing, so a resume checks some stored nodes
    batch_size = 1
    pays_by_request = False  # otherwise `price` is charged up front
    usual_most_requests = 16  # for one node; only sets how far reading runs ahead of the walk

    @property
    def identity(self) -> str:
        """Runs are resumed and pooled only where this is equal."""
        return f"{type(self).__module__}.{type(self).__qualname__}"

    async def read(self, key: Key, http: Http) -> Reading:
        """Describe one node. None, like Missing, means that it does not exist."""
        raise NotImplementedError(f"{type(self).__name__} must define read(self, key, http).")

    async def read_many(self, keys: Sequence[Key], http: Http) -> Sequence[Reading]:
        return [await self.read(key, http) for key in keys]

    def price(self, keys: Sequence[Key]) -> int:
        return len(keys)

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        """Prepare to read. What is put in `saved` is stored, and comes back on a resume."""

    def recall(self, key: Key, properties: str) -> None:
        """On a resume, hear of a node read earlier, with its properties as JSON."""

    async def look_again(self, keys: Sequence[Key], http: Http) -> Present | None:
        """What the network says of these nodes now, for a resume.

        With None they are read again instead.
        """
        return None

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        """The key for each name that a person typed or a seed file held."""
        if isinstance(self.start, int):
            return [int(name) if name.lstrip("-").isdecimal() else name for name in names]
        return names

    async def find_starts(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        """As `find`, but it may raise InputError to say why a name is not in the network."""
        return await self.find(names, http)

    async def draw_seeds(self, count: int, random: np.random.Generator, http: Http) -> list[Key]:
        """Some nodes, where the network can offer any. They need not be uniform."""
        return []

    @property
    def frame(self) -> Frame:
        return self

    @property
    def offers_draws(self) -> bool:
        """Asked after `open`."""
        return type(self.frame).draw is not Frame.draw

    async def open_archive(self, http: Http, *, with_pages: bool) -> Archive | None:
        """The source's texts and histories, where they cost requests of their own.

        `with_pages` has `read` bring it from now on.
        """
        return None

    def describe(self) -> dict[str, Any]:
        """What an offline analysis needs to know: the fields of `storage.network.Network`."""
        return {
            "kind": self.kind,
            "name": self.identity,
            "identity": self.identity,
            "noun": self.noun,
            "population": vars(Population(self.noun, linked=self.population)),
            "mutual": self.mutual,
            "directed": self.directed,
        }


def left_out(key: Key, cause: str) -> Missing:
    """The reading of a node that always fails. The result names it."""
    notices.warning(f"{key} is left out: it gave {cause}, while the rest of the host works.")
    return Missing(FAILED)
