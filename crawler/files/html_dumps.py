"""Titles from HTML dumps: saved pages, or Wikimedia Enterprise's lines of JSON."""

import json
import re
from pathlib import Path

from crawler.files.markup import parse_html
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
