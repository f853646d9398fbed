"""Which articles' footnotes their wikitext settles, and which must be rendered to tell.

An article has no footnote but those of its own tags, unless a template or module that it uses,
however indirectly, mentions one or hides what it calls. The crawl and the analysis both ask this.
"""

from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# What a template may add. One whose source has not been read is UNCLEAR.
NOTHING, UNCLEAR, CITES = range(3)
# The stratum of an article is the most that its templates may add, plus BARE if that also decides
# whether it has a footnote at all. So the settled ones are in the stratum NOTHING.
BARE = 2
STRATA = 5
FEWEST_RENDERED = 2  # in each stratum, so that it has a variance
_WEIGHT_OF_BARE = 100  # in choosing which sources to read first

Integers = NDArray[np.int64]
Measures = Mapping[str, Any]


class TemplateBook:
    """What is known of a wiki's templates, by the names under which pages call them."""

    def __init__(self) -> None:
        self._sources: dict[str, Measures] = {}
        self._targets: dict[str, str] = {}
        self._aliases: dict[str, list[str]] = {}
        self._levels: dict[str, int] | None = None

    def add(self, record: Measures) -> None:
        """A record has the `name`, its `redirects`, `parameters`, what it `uses` and `adds`."""
        name = record["name"]
        self._sources[name], self._levels = record, None
        self._aliases.setdefault(name, []).extend(record["redirects"])
        self._targets |= dict.fromkeys(record["redirects"], name)

    def target(self, name: str) -> str:
        """The template that a name stands for."""
        return self._targets.get(name, name)

    def names_of(self, name: str) -> list[str]:
        """All the known names of that template."""
        target = self.target(name)
        return [target, *self._aliases.get(target, ())]

    def takes(self, name: str, parameter: str) -> bool:
        """Whether a template's source names this parameter."""
        return parameter in self._sources.get(self.target(name), {}).get("parameters", ())

    def level(self, name: str) -> int:
        """The most that a call may add, through all that the template uses."""
        if self._levels is None:
            self._levels = self._spread()
        return self._levels.get(self.target(name), UNCLEAR)

    def unread(self, wanted: Mapping[str, int]) -> list[str]:
        """The sources that these names still need, those that matter to the most pages first."""
        found, seen = Counter[str](), set[str]()
        for first, weight in sorted(wanted.items(), key=lambda each: (-each[1], each[0])):
            waiting = [first]
            while waiting:
                if (name := self.target(waiting.pop())) not in self._sources:
                    found[name] += weight
                elif name not in seen and self._sources[name]["adds"] == NOTHING:
                    seen.add(name)
                    waiting += self._sources[name]["uses"]
        return [name for name, _ in found.most_common()]

    def _spread(self) -> dict[str, int]:
        levels = {name: source["adds"] for name, source in self._sources.items()}
        users = defaultdict(list)
        for name, source in self._sources.items():
            for used in source["uses"]:
                users[self.target(used)].append(name)
        waiting = list(users)
        while waiting:
            level = levels.get(used := waiting.pop(), UNCLEAR)
            raised = [user for user in users.get(used, ()) if levels[user] < level]
            levels |= dict.fromkeys(raised, level)
            waiting += raised
        return levels


class Articles(NamedTuple):
    """A column for each thing that the wikitext tells of footnotes, in order of page id."""

    pages: Integers
    references: Integers
    footnotes: Integers
    strata: Integers
    citing_calls: Integers  # of templates that mention a footnote
    citing_kinds: Integers  # equal for pages that call the same such templates


class FootnoteSurvey:
    """Takes in the measures of articles and the sources of templates, and sorts the articles."""

    def __init__(self) -> None:
        self.book = TemplateBook()
        self.wanted = Counter[str]()  # names, by how much depends on them
        self._numbers: dict[str, int] = {}
        self._rows = array("q")  # page, references, footnotes, sure ones, what it adds itself
        self._only_in_arguments: dict[int, list[list[str]]] = {}  # by row: templates, parameters
        self._calls = array("q")  # row, name, how often

    def add(self, page: int, measures: Measures) -> None:
        """Later measures of a page replace earlier ones."""
        names, marks = measures["template_names"], measures["references"]
        sure = measures.get("sure_references", -1)  # an earlier release did not tell
        own = UNCLEAR if sure != marks or measures.get("hides_calls") else NOTHING
        row, numbers = len(self._rows) // 5, self._numbers
        if not sure and measures.get("citing_arguments"):
            self._only_in_arguments[row] = measures["citing_arguments"]
        self._rows.extend((page, marks, measures.get("footnotes", marks), sure, own))
        for name, count in zip(
            names, measures.get("template_calls") or [1] * len(names), strict=True
        ):
            self._calls.extend((row, numbers.setdefault(name, len(numbers)), count))
            self.wanted[name] += 1 if sure > 0 else _WEIGHT_OF_BARE

    def articles(self, exempt: Collection[int] | Integers) -> Articles:
        """`exempt` are the pages of which nobody asks whether they have a footnote."""
        pages, marks, notes, sure, levels = np.array(self._rows).reshape(-1, 5).T
        rows, names, counts = np.array(self._calls).reshape(-1, 3).T
        of_names = np.array([self.book.level(name) for name in self._numbers], np.int64)[names]
        np.maximum.at(levels, rows, of_names)
        is_bare = (levels != NOTHING) & (sure <= 0) & ~np.isin(pages, np.fromiter(exempt, np.int64))
        # A tag in a parameter that its template names is taken to show, until one does not.
        for row, arguments in self._only_in_arguments.items():
            is_bare[row] &= not all(starmap(self.book.takes, arguments))

        cites = of_names == CITES
        targets = np.unique(list(map(self.book.target, self._numbers)), return_inverse=True)[1]
        tokens = np.random.default_rng(0).integers(2**40, size=len(targets))[targets]
        # Tags within a template's arguments nearly always show, so they make a kind too.
        kinds = np.bincount(rows[cites], tokens[names[cites]], len(pages)) + (marks > np.abs(sure))
        calls = np.bincount(rows[cites], counts[cites], len(pages))
        last = len(pages) - 1 - np.unique(pages[::-1], return_index=True)[1]
        columns = (pages, marks, notes, levels + BARE * is_bare, calls, kinds)
        return Articles(*(each[last].astype(np.int64) for each in columns))
