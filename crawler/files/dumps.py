"""The names in a wiki's dumps (XML, SQL or HTML) and in a site's sitemaps.

No XML parser reads a sitemap, as one bad character would lose the rest of the file.
"""

import html
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

from crawler.files.markup import parse_html
from crawler.files.text import truncated
from crawler.isolation import isolated
from storage.errors import InputError

MOST_PAGE_CHARACTERS = 32 * 2**20
_NAMESPACE = re.compile(r'"?wgNamespaceNumber"?\s*[:=]\s*"?(-?\d+)')
_PAGE_NAME = re.compile(r'"?wgPageName"?\s*[:=]\s*("(?:[^"\\]|\\.){1,2000}")')


def saved_page_title(html: str, path: Path) -> str | None:
    """The title as the page gives it: the names of saved files are mangled."""
    namespace = _NAMESPACE.search(html)
    if namespace and namespace[1] != "0":
        return None
    if named := _PAGE_NAME.search(html):
        try:
            return str(json.loads(named[1]))
        except ValueError:
            pass
    return isolated(path, _title_shown, html, path)


def _title_shown(html: str, path: Path) -> str | None:
    tree = parse_html(html, path)
    if heading := tree.css_first("#firstHeading, h1.firstHeading"):
        return heading.text().strip()
    link = tree.css_first('link[rel="canonical"]')
    if link and (url := link.attributes.get("href")):
        return url
    title = tree.css_first("title")
    return title.text().rsplit(" - ", 1)[0].strip() if title else None


def enterprise_title(line: str, path: Path) -> str | None:
    if not line.strip():
        return None
    try:
        article = json.loads(line)
        if article.get("namespace", {}).get("identifier", 0) != 0:
            return None
        name = article.get("name")
        return str(name) if name else saved_page_title(article["article_body"]["html"], path)
    except (ValueError, KeyError, AttributeError, TypeError, RecursionError):
        raise InputError(
            f"{path} is truncated, or is not an Enterprise HTML dump: a line is not a JSON object"
            " with a name. Download it again, or use all-titles-in-ns0.gz."
        ) from None


_TABLE = re.compile(r"(?:CREATE TABLE|INSERT INTO)(?: IF NOT EXISTS)? [`\"]?(\w+)")
_COLUMN = re.compile(r"\s+[`\"]?(page_\w+)")
_TEXT = r"'[^'\\]*+(?:(?:\\.|'')[^'\\]*+)*+'"
_VALUE = rf"(?:[^,'()]++|{_TEXT})"
_ESCAPE = re.compile(r"\\(.)|'(')")
_USUAL_COLUMNS = ["page_id", "page_namespace", "page_title"]  # for an excerpt with no header


class OtherTableError(InputError):
    """A dump of a table that lists no pages."""


def title_batches(line_batches: Iterable[list[str]], path: Path) -> Iterator[list[str]]:
    """Titles as SQL strings; `unescape` makes each plain."""
    columns: list[str] = []
    row, last = None, ""
    for line in (line for lines in line_batches for line in lines):
        if table := _TABLE.match(line):
            if table[1] != "page" and not table[1].endswith("_page"):
                raise OtherTableError(
                    f"{path} is a dump of the {table[1]} table, which lists no pages."
                    " Use page.sql.gz or all-titles-in-ns0.gz from the same folder instead."
                )
            if line.startswith("INSERT"):
                row = row or _row_pattern(columns or _USUAL_COLUMNS, path)
        elif row is None and (column := _COLUMN.match(line)):
            columns.append(column[1])
        if row and line.startswith(("INSERT", "(")):
            last = line
            yield row.findall(line)
    if last and not last.rstrip().endswith((");", ")")):
        raise truncated(path)


def unescape(literal: str) -> str:
    r"""
    >>> unescape(r"'Rock_\'n\'_roll'")
    "Rock_'n'_roll"
    """
    text = literal[1:-1]
    is_plain = "\\" not in text and "'" not in text
    return text if is_plain else _ESCAPE.sub(lambda found: found[1] or found[2], text)


def _row_pattern(columns: list[str], path: Path) -> re.Pattern[str]:
    wanted = {"page_namespace": "0", "page_title": f"({_TEXT})"}
    if not wanted.keys() <= set(columns):
        raise InputError(f"{path} has no page_title or page_namespace column. Use page.sql.gz.")
    # A quote within a string is escaped, so no string can pass for the opening of a row.
    opening = columns[: max(map(columns.index, wanted)) + 1]
    return re.compile(r"\(" + ", ?".join(wanted.get(name, _VALUE) for name in opening) + "[,)]")


MOST_XML_DEPTH = 64
MOST_TAG_BYTES = 2**20  # expat before 2.6 rescans an unfinished tag with every chunk
_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
    )
}


class XmlNames:
    """Streams in constant memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._depth = 0
        self._text = ""
        self._fields: dict[str, str] = {}
        self._found: list[str] = []
        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.EntityDeclHandler = self._refuse_entities

    def batches(self, chunks: Iterable[str]) -> Iterator[list[str]]:
        begun, fed, parsed = False, 0, 0
        try:
            for chunk in chunks:
                data = (chunk if begun else chunk.lstrip()).encode()
                begun, fed = begun or bool(data), fed + len(data)
                self._parser.Parse(data)
                parsed = max(parsed, self._parser.CurrentByteIndex)  # -1 while expat defers
                if fed - parsed > MOST_TAG_BYTES:
                    raise self._refusal(f"a tag or comment of over {MOST_TAG_BYTES >> 20} MB")
                found, self._found = self._found, []
                yield found
            self._parser.Parse(b"", True)
            yield self._found
        except expat.ExpatError as error:
            if error.code in _CUT_SHORT:
                raise truncated(self._path) from None
            raise self._refusal(f"a fault in its XML: {error}") from None

    def _start(self, name: str, _: object) -> None:
        self._depth += 1
        if self._depth == 3:
            if name.rpartition(":")[2] in ("title", "ns"):
                self._text = ""
                self._parser.CharacterDataHandler = self._collect
        elif self._depth == 1:
            if name.rpartition(":")[2] != "mediawiki":
                raise self._refusal(f"the root element <{name}>")
        elif self._depth > MOST_XML_DEPTH:
            raise self._refusal(f"elements nested more than {MOST_XML_DEPTH} deep")

    def _collect(self, text: str) -> None:
        self._text = (self._text + text)[:10_000]

    def _end(self, name: str) -> None:
        self._depth -= 1
        if self._depth == 2 and self._parser.CharacterDataHandler:
            self._parser.CharacterDataHandler = None
            self._fields[name.rpartition(":")[2]] = self._text.strip()
        elif self._depth == 1:
            fields, self._fields = self._fields, {}
            found = fields.get("ns", "0") == "0" and fields.get("title")
            if found:
                self._found.append(found)

    def _refuse_entities(self, *_: object) -> None:
        raise self._refusal("entity declarations, which no dump needs")

    def _refusal(self, what: str) -> InputError:
        return InputError(f"{self._path} has {what}. Give a pages-articles XML dump or a sitemap.")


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
