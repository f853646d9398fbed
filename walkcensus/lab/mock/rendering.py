"""The mock wiki's templates, and what they make of an article: its tables and its HTML.

Their language is a small part of MediaWiki's: parameters, `#if`, `#tag:ref` and redirects.
"""

import re
from collections.abc import Mapping
from functools import lru_cache, partial
from html import escape
from typing import Any

from crawler.wikitext import measure, prose
from crawler.wikitext.names import WikiNames
from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.mock.wiki_lists import ApiError
from walkcensus.lab.models.model_texts import TEXTS_KEPT
from walkcensus.lab.models.texts import ENGLISH, as_title

Json = dict[str, Any]

_CALL = re.compile(r"\{\{\s*([^{}|#:\n]+?)\s*(\|[^{}]*)?\}\}")
_PARAMETER = re.compile(r"\{\{\{([^{}|]*)\|?([^{}]*)\}\}\}")
_IF = re.compile(r"\{\{#if:([^{}|]*)\|([^{}]*)\}\}")
_REDIRECT = re.compile(r"#REDIRECT \[\[Template:(.*)\]\]")
_URL = re.compile(r"https?://[^\s\[\]<>|{}]+")
_MOST_DEPTH = 4


def expanded(pages: ServedPages, node: int) -> str:
    """An article's text with the wiki's templates put in. A call of any other stays as it is."""
    text = pages.text(node, int(pages.wiki.texts.edits[node]) - 1)
    return (
        _expansion(text, tuple(pages.template_sources.items())) if pages.template_sources else text
    )


@lru_cache(TEXTS_KEPT)
def _expansion(text: str, sources: tuple[tuple[str, str], ...]) -> str:
    for _ in range(_MOST_DEPTH):
        before, text = text, _CALL.sub(partial(_result_of, dict(sources)), text)
        if text == before:
            break
    return text


def _result_of(sources: Mapping[str, str], call: re.Match[str]) -> str:
    source = sources.get(_target(sources, as_title(call[1])))
    if source is None:
        return call[0]
    given: dict[str, str] = {}
    for number, argument in enumerate((call[2] or "").split("|")):
        name, equals, value = argument.partition("=")
        given[name.strip() if equals else str(number)] = (value if equals else name).strip()
    filled = _PARAMETER.sub(lambda each: given.get(each[1], each[2]), source)
    return _IF.sub(lambda each: each[2] if each[1].strip() else "", filled)


def _target(sources: Mapping[str, str], name: str) -> str:
    return found[1] if (found := _REDIRECT.match(sources.get(name, ""))) else name


def linked(pages: ServedPages, node: int, kind: str) -> list[str]:
    """The files or the categories of an article, in order of name."""
    prefixes = "|".join({pages.wiki.texts.names[kind], ENGLISH[kind]})
    found = re.findall(rf"\[\[\s*(?:{prefixes})\s*:([^\[\]|#\n]+)", expanded(pages, node), re.I)
    return sorted(set(map(as_title, found)))


def external_urls(pages: ServedPages, node: int) -> list[str]:
    return sorted(set(_URL.findall(expanded(pages, node))))


def article_html(pages: ServedPages, node: int) -> str:
    """Its prose, with an element for each of its pictures and footnote marks."""
    text, names = expanded(pages, node), WikiNames()
    counts = measure(text, names)
    marks = (
        f'<sup class="reference"><a href="#cite_note-{n % counts["footnotes"]}">[{n + 1}]</a></sup>'
        for n in range(counts["references"])
    )
    pictures = (f'<img alt="{escape(name)}">' for name in linked(pages, node, "file"))
    body = f"{''.join(pictures)}<p>{escape(prose(text, names))}{''.join(marks)}</p>"
    return f'<div class="mw-parser-output">{body}</div>'


def parsed(pages: ServedPages, params: Mapping[str, str]) -> Json:
    """The reply to `action=parse`."""
    given = params.get("pageid", "")
    node = pages.wiki.node_with_id(int(given)) if given.isdecimal() else None
    if "parse" not in pages.ways_to_html:
        raise ApiError("moduledisabled", 'The "parse" module has been disabled.')
    if node is None or not pages.exists(node):
        raise ApiError("nosuchpageid", f"There is no page with ID {given}.")
    return {"parse": {"pageid": int(given), "text": article_html(pages, node)}}


def skinned(pages: ServedPages, title: str) -> str:
    """What an article's own address adds to every page of the wiki, if it is served."""
    node = pages.node_of(as_title(title))
    if node is None or not pages.exists(node) or "page" not in pages.ways_to_html:
        return ""
    settings = f'<script>RLCONF={{"wgArticleId":{pages.wiki.page_id(node)}}}</script>'
    return f'{settings}<div id="mw-content-text">{article_html(pages, node)}</div>'


def template_page(pages: ServedPages, title: str, query: Json) -> Json | None:
    """A template with its source and its redirects; None for a title of another namespace."""
    space, sources = pages.wiki.texts.names["template"], pages.template_sources
    prefix, _, asked = title.partition(":")
    if prefix not in (space, ENGLISH["template"]):
        return None
    name = _target(sources, as_title(asked))
    page: Json = {"ns": 10, "title": f"{space}:{name}"}
    if page["title"] != title:
        query.setdefault("redirects", []).append({"from": title, "to": page["title"]})
    if name not in sources:
        return page | {"missing": True}
    aliases = [each for each in sources if each != name == _target(sources, each)]
    return page | {
        "pageid": 2 * 10**9 + list(sources).index(name),
        "revisions": [{"slots": {"main": {"contentmodel": "wikitext", "content": sources[name]}}}],
        "redirects": [{"ns": 10, "title": f"{space}:{each}"} for each in aliases],
    }
