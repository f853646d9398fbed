"""The URLs in a sitemap, in each form that the protocol allows.

No XML parser is used, as one bad character would lose the rest of the file.
"""

import html
import re
from dataclasses import dataclass

_ROOT = re.compile(r"<([\w-]{1,40}:)?(urlset|sitemapindex|rss|feed|RDF)(?=[\s/>])([^<>]*)")
_PROLOGUE = re.compile(r"(?:[^<]|<\?[^>]*+>|<!--.*?-->|<![^-][^>]*+>)*+", re.DOTALL)
_ELEMENT = re.compile(
    r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)"
    r"|<([\w-]{1,40}:)?(loc|link)(?=[\s/>])([^<>]*+)>\s*+(?:<!\[CDATA\[([^<>]*?)\]\]>|([^<]*+)(?=<))",
    re.DOTALL,
)
_ATTRIBUTE = re.compile(r"""\s(rel|href)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_ENTITY = re.compile(r"&(?:#\w{1,8}|amp|lt|gt|quot|apos|nbsp);")
_CONTROL = re.compile(r"[\x00-\x1f\ufeff]")
_URL_LINE = re.compile(r"^[ \t]*(https?://[^\r\n]+)", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Listed:
    urls: list[str]
    is_index: bool = False
    is_cut: bool = False  # the file ends before its root element does


def is_xml_sitemap(text: str) -> bool:
    return _root(text) is not None


def listed_in(text: str) -> Listed | None:
    """None if this is no sitemap. Translations count as listed, and pictures do not.

    >>> listed_in("<urlset><url><loc> /a?b&amp;c </loc><image:loc>/i</image:loc></url></urlset>")
    Listed(urls=['/a?b&c'], is_index=False, is_cut=False)
    """
    if not (root := _root(text)):
        lines = [] if text.lstrip().startswith("<") else _URL_LINE.findall(text)
        return Listed([line.strip() for line in lines]) if lines else None
    own_prefix, kind, urls = root[1] or "", root[2], []
    for prefix, tag, attributes, verbatim, escaped in _ELEMENT.findall(text, root.end()):
        if tag == "link" and "href" in attributes:
            said = {name: one or other for name, one, other in _ATTRIBUTE.findall(attributes)}
            escaped = said.get("href", "") if said.get("rel", "alternate") == "alternate" else ""
        elif prefix not in ("", own_prefix):
            continue
        url = verbatim or _ENTITY.sub(lambda entity: html.unescape(entity[0]), escaped)
        if url := _CONTROL.sub("", url).strip():
            urls.append(url)
    is_whole = root[3].endswith("/") or f"</{own_prefix}{kind}" in text
    return Listed(list(dict.fromkeys(urls)), kind == "sitemapindex", not is_whole)


def _root(text: str) -> re.Match[str] | None:
    prologue = _PROLOGUE.match(text)
    return _ROOT.match(text, prologue.end() if prologue else 0)
