"""The part of MediaWiki's action=query that concerns pages, in format version 2."""

import re
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.mock.rendering import parsed, template_page
from walkcensus.lab.mock.wiki_lists import ApiError, Block, Paged, RandomList, most_linked
from walkcensus.lab.mock.wiki_properties import (
    EXTENSION_OF,
    ROW_PROPS,
    Revisions,
    Rows,
    add_info,
    add_page_props,
    site_info,
)
from walkcensus.lab.mock.wiki_subjects import (
    SUBJECT_PARAMETERS,
    SubjectList,
    by_prefix,
    subject_page,
)

Json = dict[str, Any]

MOST_PAGES = 50
_BASICS = 3  # the fields that every page of a reply has
_IDS = re.compile(r"-?[0-9]{1,18}(\|-?[0-9]{1,18})*")
_PAGED_PROPS = {"links": "pl", "linkshere": "lh", "redirects": "rd"}
_PLAIN_PROPS = {"info": add_info, "pageprops": add_page_props}
_KNOWN = re.compile(
    r"action|format|formatversion|maxlag|continue|prop|list|meta|generator|titles|pageids|redirects"
    r"|(pl|lh|rd|gpl|bl|gap|ap|g?rn|g?qp|rc|cl|tl|ll|co|pa|rv|pwp|im|el)(namespace|limit|continue|prop)|ppprop|siprop|inprop"
    r"|blpageid|bltitle|g?rnfilterredir|pwppropname|clcategories|converttitles|g?qppage|rctype"
    r"|gapfrom|gapto"
    r"|revids|rv(slots|start|startid|end|dir)|tltemplates|coprimary"
    f"|{SUBJECT_PARAMETERS}"
)
_INVALID_TITLE = re.compile(r"[\[\]{}<>]|^$")
_MODULES = {
    "prop": {*_PAGED_PROPS, *_PLAIN_PROPS, *ROW_PROPS, "revisions", "categoryinfo"},
    "list": {
        "backlinks",
        "allpages",
        "random",
        "pageswithprop",
        "querypage",
        "recentchanges",
        "allcategories",
    },
}


def answer_query(
    pages: ServedPages, params: Mapping[str, str], terse_up_to: int | None = None
) -> Json:
    """The reply to a query.

    A terse one is paged like any other, but has one dummy row in place of a page's out-links, and
    of its in-links unless it has more than `terse_up_to`. It repeats no page that has nothing new.
    """
    try:
        if params.get("action") == "parse":
            return parsed(pages, params)
        if params.get("action") != "query":
            raise ApiError("badvalue", 'The mock knows only the actions "query" and "parse".')
        return _Query(pages, params, terse_up_to).answer()
    except ApiError as error:
        return {"error": {"code": error.args[0], "info": error.args[1]}}


class _Query:
    def __init__(
        self, pages: ServedPages, params: Mapping[str, str], terse_up_to: int | None
    ) -> None:
        self._pages, self._terse_up_to = pages, terse_up_to
        self._params = params
        generator_part, _, finished = params.get("continue", "").partition("||")
        self._pages_are_done = generator_part == "-"
        self._finished = set(filter(None, finished.split("|")))
        self._query: Json = {}
        self._tokens: dict[str, str] = {}
        self._others: list[Json] = []  # missing and invalid pages
        self._chosen: list[tuple[int, int]] = []  # by `revids`

    def answer(self) -> Json:
        params, generator = self._params, None
        nodes = [] if self._pages_are_done else self._asked_nodes()
        if "generator" in params and not self._pages_are_done:
            nodes, generator = self._generate(nodes)
        described = dict(zip(nodes, self._basics(nodes), strict=True))
        for module in self._unfinished("prop"):
            self._add_property(module, described)
        pages_are_whole = not self._tokens
        if self._terse_up_to is not None and "continue" in params:
            described = {node: page for node, page in described.items() if len(page) > _BASICS}
        if described or self._others:
            self._query["pages"] = [*self._others, *described.values()]
        for module in self._unfinished("list"):
            self._query[module] = self._list(module)
        if "siteinfo" in self._unfinished("meta"):
            self._query |= site_info(self._pages, params)

        position = "-" if pages_are_whole else ""
        if generator and not pages_are_whole and generator.this_token:
            position = generator.token_name
            self._tokens[generator.token_name] = generator.this_token
        elif generator and generator.token and pages_are_whole:
            position, self._tokens[generator.token_name] = generator.token_name, generator.token
            self._finished -= _MODULES["prop"]
        answer: Json = {"batchcomplete": True} if pages_are_whole else {}
        if self._tokens:
            answer["continue"] = self._tokens | {
                "continue": f"{position}||{'|'.join(sorted(self._finished))}"
            }
        if isinstance(generator, SubjectList) and generator.warnings:
            answer["warnings"] = generator.warnings
        return answer | self._warnings() | ({"query": self._query} if self._query else {})

    def _unfinished(self, kind: str) -> list[str]:
        modules = [
            m
            for m in self._params.get(kind, "").split("|")
            if m in _MODULES.get(kind, {"siteinfo"}) and not self._lacks(m)
        ]
        modules = [module for module in modules if module not in self._finished]
        self._finished.update(modules)
        return modules

    def _lacks(self, module: str) -> bool:
        return module in EXTENSION_OF and EXTENSION_OF[module] not in self._pages.extensions

    def _warnings(self) -> Json:
        unknown = [name for name in self._params if not _KNOWN.fullmatch(name)]
        for kind, known in _MODULES.items():
            asked = filter(None, self._params.get(kind, "").split("|"))
            unknown += [module for module in asked if module not in known or self._lacks(module)]
        return (
            {"warnings": {"main": {"warnings": f"Unrecognized parameter: {unknown[0]}."}}}
            if unknown
            else {}
        )

    def _asked_nodes(self) -> list[int]:
        pages, by_id = self._pages, "pageids" in self._params
        given = self._params.get("pageids" if by_id else "titles", self._params.get("revids"))
        values = list(dict.fromkeys(given.split("|"))) if given else []
        if len(values) > MOST_PAGES:
            raise ApiError("toomanyvalues", f"Too many values supplied. The limit is {MOST_PAGES}.")
        if "revids" in self._params:
            return self._nodes_of_revisions(values)
        if by_id and given and not _IDS.fullmatch(given):
            raise ApiError("badinteger", 'Invalid value for integer parameter "pageids".')
        nodes = []
        for value in values:
            node = pages.wiki.node_with_id(int(value)) if by_id else self._node_titled(value)
            if node is not None and node not in pages.gone:
                nodes.append(node)
            elif by_id:
                self._others.append({"pageid": int(value), "missing": True})
        return self._resolved(nodes) if "redirects" in self._params else nodes

    def _nodes_of_revisions(self, ids: list[str]) -> list[int]:
        for given in ids:
            if found := self._pages.revision_with_id(given):
                self._chosen.append(found)
            elif given.isdecimal():
                missing = {"revid": int(given), "missing": True}
                self._query.setdefault("badrevids", {})[given] = missing
            else:
                raise ApiError("badinteger", 'Invalid value for integer parameter "revids".')
        return list(dict.fromkeys(node for node, _ in self._chosen))

    def _node_titled(self, given: str) -> int | None:
        title = " ".join(given.replace("_", " ").split())
        if _INVALID_TITLE.search(title):
            self._others.append({"title": given, "invalid": True})
            return None
        wants_source = "revisions" in self._params.get("prop", "")
        if wants_source and (template := template_page(self._pages, title, self._query)):
            self._others += [] if template in self._others else [template]
            return None
        if self._pages.node_of(title) is None and len(title[0].upper()) == 1:
            title = title[0].upper() + title[1:]
        if title != given:
            self._query.setdefault("normalized", []).append(
                {"fromencoded": False, "from": given, "to": title}
            )
        if "converttitles" in self._params and (own := self._pages.converted.get(title)):
            self._query.setdefault("converted", []).append({"from": title, "to": own})
            title = own
        node = self._pages.node_of(title)
        if node is None or not self._pages.exists(node):
            is_asked = "categoryinfo" in self._params.get("prop", "")
            missing = {"ns": 14 * title.startswith("Category:"), "title": title, "missing": True}
            self._others.append((is_asked and subject_page(self._pages, title)) or missing)
        return node

    def _resolved(self, nodes: list[int]) -> list[int]:
        pages, ends, seen = self._pages, [], set()
        while nodes:
            node = nodes.pop(0)
            if node in seen:
                continue
            seen.add(node)
            target = pages.target(node) if pages.exists(node) else None
            if target is None:
                ends.append(node)
            else:
                self._query.setdefault("redirects", []).append(
                    {"from": pages.title(node), "to": pages.title(target)}
                )
                nodes.append(target)
        return ends

    def _generate(
        self, nodes: list[int]
    ) -> tuple[list[int], Paged | RandomList | SubjectList | None]:
        name = self._params["generator"]
        if SubjectList.answers(self._params):
            found = SubjectList(self._pages, self._params)
            self._others, self._query = found.categories, self._query | found.query
            return found.nodes, found
        if name == "random":
            run = RandomList(self._pages, self._params, "grn")
            return run.take(), run
        if name == "querypage":
            return most_linked(self._pages, self._params.get("gqplimit", "10")), None
        if name not in ("links", "allpages"):
            raise ApiError("badvalue", f'Unrecognized value for parameter "generator": {name}.')
        paged = Paged(self._pages, self._params, "gpl" if name == "links" else "gap")
        self._others.clear()
        rows = paged.take(paged.out_links(nodes) if name == "links" else paged.all_pages())
        if self._terse_up_to is not None:
            return rows[0][1][:1] if rows else [], paged
        return list(dict.fromkeys(other for _, others in rows for other in others)), paged

    def _basics(self, nodes: list[int]) -> list[Json]:
        found, gone = self._pages.named(nodes), self._pages.gone
        for node, page in zip(nodes, found, strict=True) if gone else ():
            if node in gone:
                del page["pageid"]
                page["missing"] = True
        return found

    def _add_property(self, module: str, described: dict[int, Json]) -> None:
        pages = self._pages
        existing = described
        if not pages.gone.isdisjoint(described):
            existing = {node: page for node, page in described.items() if node not in pages.gone}
        nodes = list(existing)
        if module in _PLAIN_PROPS:
            _PLAIN_PROPS[module](pages, existing, self._params)
        elif module in ROW_PROPS:
            rows = Rows(pages, self._params, module)
            rows.add_to(described)
            self._note_token(module, rows)
        elif module == "revisions":
            revisions = Revisions(pages, self._params)
            for node, revision in revisions.take(nodes, self._chosen):
                described[node].setdefault(module, []).append(revision)
            self._note_token(module, revisions)
        elif module in _PAGED_PROPS:
            self._add_links(module, nodes, described)

    def _add_links(self, module: str, nodes: list[int], described: dict[int, Json]) -> None:
        pages = self._pages
        paged = Paged(pages, self._params, _PAGED_PROPS[module])
        if module == "links":
            rows, fields = paged.out_links(nodes), ["title"]
        else:
            rows = paged.in_links(nodes, redirects_only=module == "redirects")
            usual = "pageid|title" if module == "redirects" else "pageid|title|redirect"
            fields = self._params.get(f"{_PAGED_PROPS[module]}prop", usual).split("|")
        terse = self._mentions([0], fields)[0]
        for node, others in paged.take(rows):
            is_terse = self._terse_up_to is not None and (
                module == "links"
                or (module == "linkshere" and pages.in_link_counts[node] <= self._terse_up_to)
            )
            described[node][module] = [terse] if is_terse else self._mentions(others, fields)
        self._note_token(module, paged)

    def _mentions(self, nodes: list[int], fields: list[str]) -> list[Json]:
        """The rows of a list, with only the fields that were asked for."""
        pages = self._pages
        found: list[Json]
        if "title" in fields:
            found = pages.named(nodes)
            for row in () if "pageid" in fields else found:
                del row["pageid"]
        else:
            found = [{"pageid": page_id} for page_id in pages.wiki.page_ids[nodes].tolist()]
        if "redirect" in fields:
            for row, is_redirect in zip(found, pages.values(nodes, "redirect"), strict=True):
                row["redirect"] = is_redirect
        return found

    def _list(self, module: str) -> list[Json] | Json:
        pages, params = self._pages, self._params
        if module == "pageswithprop":
            return self._basics(pages.wiki.properties["disambiguation"].nonzero()[0][:1].tolist())
        if module == "random":
            run = RandomList(pages, params, "rn")
            nodes = run.take()
            self._note_token(module, run)
            return [{"id": page.pop("pageid"), **page} for page in pages.named(nodes)]
        if module == "querypage":
            results = [
                {"value": str(pages.in_link_counts[node]), **self._mentions([node], ["title"])[0]}
                for node in most_linked(pages, params.get("qplimit", "10"))
            ]
            return {"name": "Mostlinked", "cached": True, "results": results}
        if "acprefix" in params or "apprefix" in params:
            return by_prefix(pages, params)
        if module == "recentchanges":
            return []  # as on a wiki that was imported
        paged = Paged(pages, params, "bl" if module == "backlinks" else "ap")
        rows: Iterable[Block]
        if module == "allpages":
            rows = paged.all_pages()
        else:
            asked = params.get("blpageid", "")
            node = (
                pages.wiki.node_with_id(int(asked))
                if asked.isdecimal()
                else pages.node_of(params.get("bltitle", ""))
            )
            if node is None or not pages.exists(node):
                raise ApiError("nosuchpageid", f"There is no page with ID {asked}.")
            rows = paged.in_links([node])
        nodes = [other for _, others in paged.take(rows) for other in others]
        found = self._basics(nodes)
        for page in (
            compress(found, pages.values(nodes, "redirect")) if module == "backlinks" else ()
        ):
            page["redirect"] = True
        self._note_token(module, paged)
        return found

    def _note_token(self, module: str, paged: Paged | RandomList | Rows | Revisions) -> None:
        if paged.token:
            self._tokens[paged.token_name] = paged.token
            self._finished.discard(module)
