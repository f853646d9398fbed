"""Invented articles that grow and gain references. Each is written only when it is asked for."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from crawler.graph import Array
from walkcensus.lab.models import wikitext
from walkcensus.lab.models.chance import uniform
from walkcensus.lab.models.texts import Revision, Texts, seconds

_FOUNDED, _FROZEN = seconds("2004-01-01"), seconds("2026-01-01")
_SHARES_OF_TOPICS = (0.16, 0.3, 0.2, 0.14, 0.12, 0.08)  # in the order of wikitext.TOPICS
_ONCE_ARTICLES = 0.05  # of redirects
_ANONYMOUS_EVERY = 5


class ModelTexts(Texts):
    """Every count is a function of a page's number and size, so truths need no parsing."""

    def __init__(
        self,
        sizes: Array,
        redirect: Array,
        target: Callable[[int], str],
        links: Callable[[int], list[str]],
    ) -> None:
        self._sizes, self._redirect, self._target, self._links = sizes, redirect, target, links
        self._nodes = np.arange(len(sizes))
        self._chances: dict[str, Array] = {}

    def _chance(self, purpose: str) -> Array:
        if purpose not in self._chances:
            self._chances[purpose] = uniform(self._nodes, purpose).astype(np.float32)
        return self._chances[purpose]

    @cached_property
    def edits(self) -> Array:  # type: ignore[override]
        """Heavy-tailed: a few articles have thousands."""
        spread = np.exp(1.2 * ndtri(uniform(self._nodes, "edits")))
        of_articles = 1 + (self._sizes / 400 * spread).clip(0, 40_000).astype(int)
        return np.where(self._redirect, 1 + (self._chance("merged") < _ONCE_ARTICLES), of_articles)

    @cached_property
    def _created(self) -> Array:
        """Ids rise with the date, and the wiki grew fastest in its youth."""
        place = (self._nodes + 0.5) / len(self._nodes)
        age = 0.25 * place**0.5 + 0.74 * place**2
        created: Array = _FOUNDED + (age * (_FROZEN - _FOUNDED)).astype(int)
        return created

    def _times(self, nodes: Array, revisions: Array) -> Array:
        lateness = np.where(revisions > 0, 0.1 + 0.8 * self._chance("lateness")[nodes], 0)
        created = self._created[nodes]
        elapsed = (revisions + lateness) / self.edits[nodes] * (_FROZEN - created)
        times: Array = created + elapsed.astype(int)
        return times

    def _progress(self, nodes: Array, revisions: Array) -> Array:
        progress: Array = (revisions + 1) / self.edits[nodes]
        return progress

    def _size(self, nodes: Array, revisions: Array) -> Array:
        progress, last = self._progress(nodes, revisions), self._sizes[nodes]
        first = np.minimum(last, 150 + 0.5 * self._chance("stub")[nodes] * last)
        grown = first + (last - first) * progress ** (0.5 + self._chance("growth")[nodes])
        before = np.where(self._redirect[nodes], 10 * last, grown.astype(int))
        return np.where(progress == 1, last, before)

    def _editors(self, nodes: Array) -> Array:
        editors: Array = np.ceil(self.edits[nodes] ** 0.8).astype(int)
        return editors

    def _state(self, nodes: Array, revisions: Array) -> dict[str, Array]:
        def chance(purpose: str) -> Array:
            return self._chance(purpose)[nodes].astype(float)

        size = self._size(nodes, revisions)
        redirect = self._redirect[nodes] & (revisions == self.edits[nodes] - 1)
        room = np.where(redirect, 0, size)
        era = (self._times(nodes, revisions) - _FOUNDED) / (_FROZEN - _FOUNDED)
        care = (0.9 * era - chance("references") + 0.05).clip(0, 1)  # citing came into fashion
        topic = np.cumsum(_SHARES_OF_TOPICS[:-1]).searchsorted(chance("topic"))
        counts = {
            "references": room * np.sqrt(care) / 330,
            "sections": room / 700 * (0.3 + 0.7 * chance("sections")),
            "files": room / 1100 * chance("files"),
            "categories": np.minimum(room / 250, 1 + 5 * chance("categories")),
            "further_links": np.minimum(room / 900, 4 * chance("further") ** 2),
            "infobox": (room >= 800) & (chance("infobox") < 0.6 * np.sqrt(era)),
            "stub": (room >= 150) & (room < 900),
            "football": (room >= 100) & (chance("football") < np.where(topic == 0, 0.6, 0.01)),
        }
        state = {name: count.astype(int) for name, count in counts.items()}
        prose = room - sum(state[name] * cost for name, cost in wikitext.COSTS.items())
        words = (prose / (7 + chance("words"))).round().astype(int)
        return state | {"bytes": size, "redirect": redirect, "topic": topic, "words": words}

    def _one(self, node: int, revision: int) -> dict[str, int]:
        state = self._state(np.array([node]), np.array([revision % self.edits[node]]))
        return {name: int(values[0]) for name, values in state.items()}

    def history(self, node: int) -> list[Revision]:
        return self._revisions(node, np.arange(self.edits[node]))

    def revision(self, node: int, revision: int) -> Revision:
        return self._revisions(node, np.array([revision % self.edits[node]]))[0]

    def _revisions(self, node: int, revisions: Array) -> list[Revision]:
        nodes = np.full(len(revisions), node)
        users = [
            f"Editor {number}" if number % _ANONYMOUS_EVERY else f"2001:DB8:0:0:0:0:0:{number:X}"
            for number in (node % 1000 + revisions % self._editors(nodes)).tolist()
        ]
        times, sizes = self._times(nodes, revisions), self._size(nodes, revisions)
        return list(map(Revision, times.tolist(), sizes.tolist(), users))

    def text(self, node: int, revision: int = -1) -> str:
        state = self._one(node, revision)
        if state["redirect"]:
            return wikitext.redirect(self._target(node), state["bytes"])
        return wikitext.article(node, state, self._links(node))

    def templates(self, node: int) -> list[str]:
        return wikitext.templates(node, self._one(node, -1))

    def categories(self, node: int) -> list[str]:
        return sorted(wikitext.categories(node, self._one(node, -1)))

    def truth(self, date: str | None = None) -> dict[str, Array]:
        """`words` includes headings and links' labels. `external_links` includes the bare URL in
        each reference's template. `football` is whether that word occurs; `sport` is the topic.
        """
        nodes, edits = self._nodes, self.edits
        time = _FROZEN if date is None else seconds(date)
        passed = (time - self._created) / (_FROZEN - self._created)
        latest = (passed * edits).astype(int).clip(0, edits - 1)
        latest = (latest - (self._times(nodes, latest) > time)).clip(0)
        state = self._state(nodes, latest)
        further, topic = state.pop("further_links"), state.pop("topic")
        return state | {
            "exists": self._created <= time,
            "revision": latest,
            "created": self._created,
            "edits": latest + 1,
            "editors": np.minimum(latest + 1, self._editors(nodes)),
            "templates": state["references"] + state["infobox"] + state["stub"],
            "external_links": state["references"] + further,
            "topic": np.array(list(wikitext.TOPICS))[topic],
            "sport": (topic == 0) & ~state["redirect"],
            **{name: state[name] > 0 for name in ("infobox", "stub", "football")},
        }
