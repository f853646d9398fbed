"""The mock wiki's category tree, its templates' users, and its search.

In a model wiki, Group 3n, 3n+1 and 3n+2 are subcategories of Group n. Group 2 is one of Group 1,
and Group 1 one of Group 9, which closes a circle.

The search finds articles that hold every word. With the extension CirrusSearch it also has
`incategory:` and `hastemplate:`, a random order, and a ceiling on its hits.
"""

import random
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.mock.wiki_lists import MOST_ROWS, ApiError
from walkcensus.lab.mock.wiki_properties import Rows
from walkcensus.lab.models.texts import ENGLISH, as_title

Json = dict[str, Any]

SUBJECT_PARAMETERS = (
    r"gcm(title|type|namespace|limit|continue)|gei(title|namespace|limit|continue)"
    r"|gsr(search|what|info|prop|namespace|limit|sort|offset)|a[cp]prefix|ac(limit|min)"
)
_CATEGORY, _TEMPLATE = 14, 10
_FIRST_CATEGORY_ID = 15 * 10**8
_TERM = re.compile(r'(incategory|hastemplate):"([^"]*)"|(\S+)')
_TIMEOUT = "The search timed out, only partial results are available."


class SubjectIndex:
    """Each category's and template's pages, by its name without the namespace."""

    def __init__(self, pages: ServedPages) -> None:
        self._pages = pages
        self._words: dict[str, set[int]] = {}

    @cached_property
    def members(self) -> dict[str, list[int]]:
        return self._inverted("categories")

    @cached_property
    def users(self) -> dict[str, list[int]]:
        return self._inverted("templates")

    @cached_property
    def below(self) -> dict[str, list[str]]:
        """The subcategories of every category that has a page."""
        found: dict[str, list[str]] = {name: [] for name in self.members}
        numbers = [int(name[6:]) for name in found if re.fullmatch(r"Group [0-9]+", name)]
        for number in range(1, max(numbers, default=0) + 1):
            found.setdefault(f"Group {number}", [])
            above = 9 if number == 1 else max(number // 3, 1)
            found.setdefault(f"Group {above}", []).append(f"Group {number}")
        for parent, children in self._pages.subcategories.items():
            found[parent] = [*found.get(parent, ()), *children]
            found |= {child: [] for child in children if child not in found}
        return dict(sorted(found.items()))

    def category_page(self, name: str) -> Json:
        pages, subcats = len(self.members.get(name, ())), len(self.below[name])
        return {
            "pageid": _FIRST_CATEGORY_ID + self._places[name],
            "ns": _CATEGORY,
            "title": self.title("category", name),
            "categoryinfo": {
                "size": pages + subcats,
                "pages": pages,
                "files": 0,
                "subcats": subcats,
            },
        }

    def title(self, kind: str, name: str) -> str:
        return f"{self._pages.wiki.texts.names[kind]}:{name}"

    def name_in(self, title: str, kind: str) -> str | None:
        """The name in a title of this namespace, in English or in the wiki's language."""
        space, _, name = title.partition(":")
        is_own = as_title(space) in (ENGLISH[kind], self._pages.wiki.texts.names[kind])
        return as_title(name) if is_own else None

    def holding(self, word: str) -> set[int]:
        """The articles that have this word."""
        if word not in self._words:
            pages, pattern = self._pages, re.compile(rf"(?i)\b{re.escape(word)}\b")
            latest = ((node, int(pages.wiki.texts.edits[node]) - 1) for node in self.articles)
            self._words[word] = {n for n, last in latest if pattern.search(pages.text(n, last))}
        return self._words[word]

    @cached_property
    def articles(self) -> list[int]:
        nodes = (~self._pages.wiki.properties["redirect"]).nonzero()[0].tolist()
        return list(filter(self._pages.exists, nodes))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.below)}

    def _inverted(self, module: str) -> dict[str, list[int]]:
        rows, found = Rows(self._pages, {}, module), defaultdict(list)
        for node in filter(self._pages.exists, range(len(self._pages))):
            for title in {row["title"] for row in rows.of(node)}:
                found[title.partition(":")[2]].append(node)
        return dict(found)


_INDEXES: WeakKeyDictionary[ServedPages, tuple[object, SubjectIndex]] = WeakKeyDictionary()


def index_of(pages: ServedPages) -> SubjectIndex:
    """It is made again once the wiki has been changed."""
    sizes = {title: len(nodes) for title, nodes in pages.categories.items()}
    state = sizes, len(pages.gone), dict(pages.rewritten), str(pages.subcategories)
    if pages not in _INDEXES or _INDEXES[pages][0] != state:
        _INDEXES[pages] = state, SubjectIndex(pages)
    return _INDEXES[pages][1]


def subject_page(pages: ServedPages, title: str) -> Json | None:
    """A category as `prop=categoryinfo` describes it, or a template; None for any other title."""
    index = index_of(pages)
    if name := index.name_in(title, "template"):
        return {"ns": _TEMPLATE, "title": index.title("template", name), "missing": True}
    if not (name := index.name_in(title, "category")):
        return None
    if name in index.below:
        return index.category_page(name)
    return {"ns": _CATEGORY, "title": index.title("category", name), "missing": True}


def by_prefix(pages: ServedPages, params: Mapping[str, str]) -> list[Json]:
    """`list=allcategories`, or `list=allpages` of the templates."""
    index = index_of(pages)
    if "acprefix" in params:
        names = [name for name in index.below if name.startswith(params["acprefix"])]
        return [{"category": name} for name in names[:MOST_ROWS]]
    names = sorted(name for name in index.users if name.startswith(params["apprefix"]))
    return [{"ns": _TEMPLATE, "title": index.title("template", each)} for each in names[:MOST_ROWS]]


class SubjectList:
    """One reply of a generator: its `nodes`, its `categories`, and what it adds to the `query`."""

    PREFIXES: Mapping[str, str] = {"categorymembers": "gcm", "embeddedin": "gei", "search": "gsr"}

    @classmethod
    def answers(cls, params: Mapping[str, str]) -> bool:
        is_of_categories = params.get("gapnamespace") == str(_CATEGORY)
        is_of_the_tree = is_of_categories and "categoryinfo" in params.get("prop", "")
        return is_of_the_tree or params["generator"] in cls.PREFIXES

    def __init__(self, pages: ServedPages, params: Mapping[str, str]) -> None:
        self._pages, self._params, self._index = pages, params, index_of(pages)
        prefix = self.PREFIXES.get(params["generator"], "gap")
        self.token_name = "gsroffset" if prefix == "gsr" else f"{prefix}continue"
        self.this_token = params.get(self.token_name)
        self.query: Json = {}
        self.warnings: Json = {}
        asked = params.get(f"{prefix}namespace")
        self._namespaces = asked and [int(n) for n in asked.split("|") if n.isdecimal()]
        limit, first = params.get(f"{prefix}limit", "10"), self.this_token or "0"
        if not first.isdecimal():
            raise ApiError("badcontinue", "Invalid continue param.")
        end = int(first) + (min(int(limit), MOST_ROWS) if limit.isdecimal() else MOST_ROWS)
        rows = self._rows(prefix)
        self.token = str(end) if end < len(rows) else None
        rows = rows[int(first) : end]
        self.nodes = [each for each in rows if isinstance(each, int)]
        self.categories = [self._category(each) for each in rows if isinstance(each, str)]

    def _rows(self, prefix: str) -> list[Any]:
        """Pages by their nodes, and categories by their names."""
        index, params = self._index, self._params
        if prefix == "gap":
            return list(index.below)
        if prefix == "gsr":
            return self._hits()
        if prefix == "gei":
            name = index.name_in(params.get("geititle", ""), "template") or ""
            return self._counted(index.users.get(name, []))
        if not (name := index.name_in(params.get("gcmtitle", ""), "category") or ""):
            raise ApiError("invalidcategory", "The category name you entered is not valid.")
        nodes = [] if params.get("gcmtype") == "subcat" else index.members.get(name, [])
        has_subcategories = not self._namespaces or _CATEGORY in self._namespaces
        return [*self._counted(nodes), *index.below.get(name, []) * has_subcategories]

    def _counted(self, nodes: list[int]) -> list[int]:
        return self._pages.of_namespaces(nodes, self._namespaces or None)

    def _category(self, name: str) -> Json:
        page, index = self._index.category_page(name), self._index
        if self._params["generator"] == "allpages":
            parents = (parent for parent, below in index.below.items() if name in below)
            page["categories"] = [{"title": index.title("category", each)} for each in parents]
        return page

    def _hits(self) -> list[int]:
        pages, index, order = self._pages, self._index, self._params.get("gsrsort", "relevance")
        is_cirrus = "CirrusSearch" in pages.extensions
        if order != "relevance" and not is_cirrus:
            raise ApiError("badvalue", f'Unrecognized value for parameter "gsrsort": {order}.')
        found = set(self._counted(index.articles))
        for term in _TERM.finditer(self._params.get("gsrsearch", "")):
            if term[1] and is_cirrus:
                table = index.members if term[1] == "incategory" else index.users
                found &= {node for name in term[2].split("|") for node in table.get(name, ())}
            else:
                found &= index.holding(term[0])
        hits, faults = sorted(found), pages.search_faults
        self.query["searchinfo"] = {"totalhits": len(hits)}
        if "approximate" in faults:
            self.query["searchinfo"]["approximate_totalhits"] = True
        if "timeout" in faults:
            hits = hits[: len(hits) // 2]
            self.query["searchinfo"]["totalhits"] = len(hits)
            self.warnings = {"search": {"warnings": _TIMEOUT}}
        if order == "random":
            return random.sample(hits, min(len(hits), MOST_ROWS))
        return hits[: pages.most_hits] if is_cirrus else hits
