"""Invented articles that grow and gain references. Each is written only when it is asked for."""

import random
import zlib
from collections.abc import Callable, Mapping
from functools import cache, cached_property, lru_cache
from itertools import count

import numpy as np
from scipy.special import ndtri

from crawler.graph import Array
from walkcensus.lab.models.texts import KnownRevision, KnownTexts, seconds


def uniform(nodes: Array, purpose: str) -> Array:
    """In (0, 1), by SplitMix64's finaliser."""
    mixed = (nodes.astype(np.uint64) + np.uint64(zlib.crc32(purpose.encode()) << 32)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return ((mixed >> np.uint64(12)) + 0.5) / 2**52


TOPICS = {
    "sport": "cup won team goal club match coach season league player stadium striker champion"
    " athletes defeated midfielder tournament",
    "places": "bay sea town lake hill river coast valley island border village capital district"
    " mountain province population settlement",
    "people": "son born died wife life child career family father married studied daughter"
    " educated graduated politician university",
    "nature": "egg sap leaf bird seed genus plant forest larvae beetle species habitat flowers"
    " tropical specimen described subspecies",
    "arts": "art pop film song band album novel singer studio poetry theatre painter released"
    " composer premiere orchestra soundtrack",
    "history": "war era king army fort siege reign battle empire treaty dynasty ancient medieval"
    " conquest invasion rebellion revolution",
}
_COMMON = (
    "a of in to is by as on at the and was for its has with from that also were most which their"
    " after first known later during became second called around between several through however"
    " although national original together including following important throughout originally"
    " development established information particularly construction international"
)
_LONGEST = 13
_OWN_TOPIC, _OTHER_TOPIC = 0.16, 0.1  # of the words, so a topic shows but not beyond doubt
_SENTENCE = 14
_KINDS = ("person", "settlement", "event", "organisation")
# The most bytes that one of each takes, without its words.
COSTS = {
    "references": 62,
    "sections": 12,
    "files": 34,
    "categories": 30,
    "further_links": 34,
    "infobox": 70,
    "stub": 10,
    "football": 9,
    "short_notes": 12,
    "sourced": 16,
    "pictured": 20,
}
TEMPLATE_SOURCES = {
    "Cite web": "[{{{url}}} Source]",
    "Sfn": "{{#tag:ref|{{{1}}}|name={{{1}}}}}",
    **dict.fromkeys(
        (f"Infobox {kind}" for kind in _KINDS),
        "{{#if:{{{image|}}}|[[File:{{{image}}}]]}}{{#if:{{{source|}}}|<ref>A census</ref>}}",
    ),
    "Stub": "[[File:Stub icon.svg]][[Category:Stubs]][[Category:All stubs]]",
    "Short": "#REDIRECT [[Template:Stub]]",
}
_BOOKS = 3  # that short notes cite
_LEAST_TEMPLATED = 300  # bytes
State = Mapping[str, int]


def redirect(target: str, size: int) -> str:
    """The length is the page's, even if the title has to be cut."""
    title = target.encode()[: max(size - len("#REDIRECT [[]]"), 0)].decode(errors="ignore")
    text = f"#REDIRECT [[{title}]]"[:size]
    return text + "\n" * (size - len(text.encode()))


def templates(node: int, state: State) -> list[str]:
    names = {"references": "Cite web", "infobox": f"Infobox {_KINDS[node % 4]}", "stub": "Stub"}
    return [name for part, name in (names | {"short_notes": "Sfn"}).items() if state[part]]


def categories(node: int, state: State) -> list[str]:
    """A few are common, and most are rare."""
    chance = random.Random(node)
    names = (f"Group {int(1000 ** chance.random())}" for _ in count())
    found: dict[str, None] = {}
    while len(found) < state["categories"]:
        found[next(names)] = None
    return list(found)


def article(node: int, state: State, links: list[str]) -> str:
    chance, number = random.Random(node), state["words"]
    if not number:
        return "\n" * state["bytes"]
    head, tail = _frame(node, state)
    before, after = [""] * number, [" "] * number
    after[_SENTENCE - 1 :: _SENTENCE] = [". "] * (number // _SENTENCE)
    after[-1] = "."
    for index in range(1, state["sections"] + 1):
        place = index * number // (state["sections"] + 1)
        after[place - 1], before[place], after[place] = ".\n\n", "== ", " ==\n"
    plain = [place for place in range(2, number) if after[place] == " "]
    places = iter(chance.sample(plain, min(len(plain), number // 3)))
    for index in range(state["references"]):  # no host has these names, so none can be asked
        url = f"https://sources.invalid/{chance.randrange(10**6) // 1000 * 1000 + index}"
        after[next(places)] = f"<ref>{{{{Cite web|url={url}}}}}</ref> "
    for index in range(state["files"]):
        after[next(places)] = f" [[File:View {node % 1000}-{index}.jpg]] "
    spare = number // 2
    for title, place in zip(links, places, strict=False):
        if (spare := spare - len(f"[[{title}|]]".encode())) < 0:
            break
        before[place], after[place] = f"[[{title}|", "]] "

    fixed = ["football"] * state["football"]
    letters = state["bytes"] - len("".join([head, tail, *before, *after, *fixed]).encode())
    words = _words(chance, number - len(fixed), letters, state["topic"])
    words[1:1] = fixed
    words[::_SENTENCE] = map(str.capitalize, words[::_SENTENCE])
    return head + "".join(map("".join, zip(before, words, after, strict=True))) + tail


def _frame(node: int, state: State) -> tuple[str, str]:
    fields = [f"code = {node}", f"year = {1800 + node % 220}"]
    fields += ["source = 1991"] if state["sourced"] else []
    fields += ["image = Lead.jpg"] if state["pictured"] else []
    infobox = f"{{{{Infobox {_KINDS[node % 4]}\n| " + "\n| ".join(fields) + "\n}}\n"
    lines = [
        *(["<references />"] if state["references"] > 0 or state["bytes"] > 2000 else []),
        *(f"* [https://more.invalid/{index}]" for index in range(state["further_links"])),
        *(f"{{{{Sfn|B{index % _BOOKS}}}}}" for index in range(state["short_notes"])),
        *["{{Short}}" if state["by_redirect"] else "{{Stub}}"] * state["stub"],
        *(f"[[Category:{name}]]" for name in categories(node, state)),
    ]
    return infobox * state["infobox"], "".join(f"\n{line}" for line in lines)


def _words(chance: random.Random, number: int, letters: int, topic: int) -> list[str]:
    """This many words, with this many letters in all."""
    usual, longer = divmod(letters, number)
    lengths = [usual + 1] * longer + [usual] * (number - longer)
    sway = min(usual - 1, _LONGEST - usual - 1, 4)
    for index, shift in enumerate(chance.choices(range(sway + 1), k=number // 2)):
        lengths[index] += shift
        lengths[~index] -= shift
    chance.shuffle(lengths)
    vocabulary = _vocabulary(topic, chance.randrange(len(TOPICS)))
    return [vocabulary[length][int(100 * chance.random())] for length in lengths]


@cache
def _vocabulary(topic: int, other: int) -> list[list[str]]:
    """For each length, a hundred words to choose among."""
    of_topics = list(TOPICS.values())
    table: list[list[str]] = [[]]
    for length in range(1, _LONGEST + 1):
        row: list[str] = []
        for text, share in ((of_topics[topic], _OWN_TOPIC), (of_topics[other], _OTHER_TOPIC)):
            row += ([w for w in text.split() if len(w) == length] * 100)[: int(100 * share)]
        table.append((row + [w for w in _COMMON.split() if len(w) == length] * 100)[:100])
    return table


TEXTS_KEPT = 500  # since one request asks several things of each
_FOUNDED, _FROZEN = seconds("2004-01-01"), seconds("2026-01-01")
_SHARES_OF_TOPICS = (0.16, 0.3, 0.2, 0.14, 0.12, 0.08)  # in the order of TOPICS
_ONCE_ARTICLES = 0.05  # of redirects
_ANONYMOUS_EVERY = 5


class ModelTexts(KnownTexts):
    """Every count is a function of a page's number and size, so truths need no parsing."""

    def __init__(
        self,
        sizes: Array,
        redirect: Array,
        target: Callable[[int], str],
        links: Callable[[int], list[str]],
        templated: float = 0.0,
    ) -> None:
        self._templated = templated
        self.template_sources = TEMPLATE_SOURCES if templated else {}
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
        counts |= self._by_templates(nodes, room, counts)
        state = {name: count.astype(int) for name, count in counts.items()}
        prose = room - sum(state[name] * cost for name, cost in COSTS.items())
        words = (prose / (7 + chance("words"))).round().astype(int)
        return state | {"bytes": size, "redirect": redirect, "topic": topic, "words": words}

    def _by_templates(
        self, nodes: Array, room: Array, own: Mapping[str, Array]
    ) -> dict[str, Array]:
        """Half of the templated articles have short notes, and half an infobox with a source."""
        if not self._templated:
            none = np.zeros(len(nodes), int)
            return dict.fromkeys(("short_notes", "sourced", "pictured", "by_redirect"), none)
        place = self._chance("templated")[nodes] / self._templated
        is_templated = (place < 1) & (room >= _LEAST_TEMPLATED)
        is_sourced = is_templated & (place < 0.5)
        return {
            "references": np.where(is_templated, 0, own["references"]),
            "short_notes": (is_templated & ~is_sourced) * (1 + room / 600 * place**4),
            "infobox": own["infobox"] | is_sourced,
            "sourced": is_sourced,
            "pictured": own["infobox"] & (self._chance("pictured")[nodes] < 0.5),
            "by_redirect": self._chance("alias")[nodes] < 0.3,
        }

    def _one(self, node: int, revision: int) -> dict[str, int]:
        state = self._state(np.array([node]), np.array([revision % self.edits[node]]))
        return {name: int(values[0]) for name, values in state.items()}

    def history(self, node: int) -> list[KnownRevision]:
        return self._revisions(node, np.arange(self.edits[node]))

    def revision(self, node: int, revision: int) -> KnownRevision:
        return self._revisions(node, np.array([revision % self.edits[node]]))[0]

    def _revisions(self, node: int, revisions: Array) -> list[KnownRevision]:
        nodes = np.full(len(revisions), node)
        users = [
            f"Editor {number}" if number % _ANONYMOUS_EVERY else f"2001:DB8:0:0:0:0:0:{number:X}"
            for number in (node % 1000 + revisions % self._editors(nodes)).tolist()
        ]
        times, sizes = self._times(nodes, revisions), self._size(nodes, revisions)
        return list(map(KnownRevision, times.tolist(), sizes.tolist(), users))

    def text(self, node: int, revision: int = -1) -> str:
        return _text_of(self, node, revision % int(self.edits[node]))

    def written(self, node: int, revision: int) -> str:
        state = self._one(node, revision)
        if state["redirect"]:
            return redirect(self._target(node), state["bytes"])
        return article(node, state, self._links(node))

    def templates(self, node: int) -> list[str]:
        return templates(node, self._today(node))

    def categories(self, node: int) -> list[str]:
        return sorted(categories(node, self._today(node)))

    def _today(self, node: int) -> dict[str, int]:
        return {name: values.item(node) for name, values in self._latest.items()}

    @cached_property
    def _latest(self) -> dict[str, Array]:
        """Draws ask for the categories of hundreds of pages, which is slow one at a time."""
        return self._state(self._nodes, self.edits - 1)

    def truth(self, date: str | None = None) -> dict[str, Array]:
        """`words` includes headings and links' labels. `external_links` includes the bare URL in
        each reference's template. `football` is whether that word occurs; `sport` is the topic.
        Counts are those of the wikitext, and with `shown_` before them those of the page.
        """
        nodes, edits = self._nodes, self.edits
        time = _FROZEN if date is None else seconds(date)
        passed = (time - self._created) / (_FROZEN - self._created)
        latest = (passed * edits).astype(int).clip(0, edits - 1)
        latest = (latest - (self._times(nodes, latest) > time)).clip(0)
        state = self._state(nodes, latest)
        further, topic = state.pop("further_links"), state.pop("topic")
        notes, marks = state.pop("short_notes"), state["references"] + state.pop("sourced")
        pictured, _ = state.pop("pictured"), state.pop("by_redirect")
        return state | {
            "exists": self._created <= time,
            "revision": latest,
            "created": self._created,
            "edits": latest + 1,
            "editors": np.minimum(latest + 1, self._editors(nodes)),
            "templates": state["references"] + state["infobox"] + state["stub"] + notes,
            "footnotes": state["references"],
            "shown_references": marks + notes,
            "shown_footnotes": marks + np.minimum(notes, _BOOKS),
            "shown_categories": state["categories"] + state["stub"] * bool(self._templated),
            "shown_files": state["files"] + pictured,
            "external_links": state["references"] + further,
            "topic": np.array(list(TOPICS))[topic],
            "sport": (topic == 0) & ~state["redirect"],
            **{name: state[name] > 0 for name in ("infobox", "stub", "football")},
        }


@lru_cache(TEXTS_KEPT)
def _text_of(texts: ModelTexts, node: int, revision: int) -> str:
    return texts.written(node, revision)
