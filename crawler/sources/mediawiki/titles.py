"""From titles and URLs as people type and paste them to pages. The server does the normalising."""

import re
from collections.abc import Iterator, Sequence
from urllib.parse import parse_qs, quote, unquote, urlsplit

from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, Json, exists, listed, pages_in

_MOST_URL_BYTES = 6000
_NEVER_IN_A_TITLE = re.compile(r"[|\x00-\x1f]")
_URL = re.compile(r"https?://[^/\s\[\]]+/.")


def article_paths(general: Json) -> list[str]:
    """What stands before a title in the wiki's URLs, by its siteinfo. The longest come first.

    >>> article_paths({"articlepath": "/title/$1", "script": "/w/index.php",
    ...                "variantarticlepath": "/$2/$1", "variants": [{"code": "zh-cn"}]})
    ['/w/index.php/', '/title/', '/zh-cn/']
    """
    paths = [general.get("articlepath") or "", f"{general.get('script', '/index.php')}/$1"]
    if by_variant := general.get("variantarticlepath"):
        paths += [by_variant.replace("$2", each["code"]) for each in general.get("variants", [])]
    before = [unquote(urlsplit(path).path).partition("$1") for path in paths]
    return sorted(
        dict.fromkeys(path for path, marker, _ in before if marker), key=lambda p: -len(p)
    )


def title_in(name: str, paths: Sequence[str] = ()) -> str:
    """No title holds a %-escape or a #, so both are safe to remove.

    >>> title_in("https://en.wikipedia.org/wiki/AC/DC_%28band%29#History")
    'AC/DC (band)'
    >>> title_in("https://wiki.archlinux.org/title/Pacman/Tips", ["/title/"])
    'Pacman/Tips'
    """
    name = name.strip()
    if _URL.match(name):
        parts = urlsplit(name)
        path = unquote(parts.path)
        usual = re.sub(r"^(.*?/(wiki|index\.php))?/", "", path)
        own = next((path.removeprefix(each) for each in paths if path.startswith(each)), usual)
        name = parse_qs(parts.query).get("title", [own])[0]
    return unquote(name).partition("#")[0].replace("_", " ").strip()


def id_in(name: str) -> int | None:
    """A URL's `curid` overrides its title.

    >>> id_in("https://en.wikipedia.org/?curid=7"), id_in("7")
    (7, None)
    """
    query = urlsplit(name.strip()).query if _URL.match(name.strip()) else ""
    given = parse_qs(query).get("curid", [""])[0]
    return int(given) if re.fullmatch(r"[1-9][0-9]{0,9}", given) else None


async def named_pages(api: Api, names: Sequence[str], paths: Sequence[str]) -> list[Json | None]:
    """The existing page of each name, in whatever namespace."""
    wanted = [id_in(name) or title_in(name, paths) for name in names]
    ids = list(dict.fromkeys(each for each in wanted if isinstance(each, int)))
    titles = dict.fromkeys(each for each in wanted if isinstance(each, str))
    possible = [t for t in titles if t and len(t) <= 255 and not _NEVER_IN_A_TITLE.search(t)]
    found: dict[str | int, Json | None] = {}
    for batch in _batches(possible):
        answer = await api.query({"titles": "|".join(batch), "converttitles": 1})
        found.update(pages_by_title(answer, batch).items())
    for first in range(0, len(ids), IDS_PER_REQUEST):
        answer = await api.query({"pageids": listed(ids[first : first + IDS_PER_REQUEST])})
        found |= {page["pageid"]: page for page in pages_in(answer) if exists(page, None)}
    return [found.get(each) for each in wanted]


def pages_by_title(answer: Json, titles: Sequence[str]) -> dict[str, Json | None]:
    final = list(titles)
    # A title can be normalised twice, in its Unicode form and its case, and then change script.
    for kind in ("normalized", "normalized", "converted"):
        changed = {
            unquote(change["from"]) if change.get("fromencoded") else change["from"]: change["to"]
            for change in answer.get("query", {}).get(kind, [])
        }
        final = [changed.get(title, title) for title in final]
    pages = {page["title"]: page for page in pages_in(answer) if exists(page, None)}
    return {title: pages.get(name) for title, name in zip(titles, final, strict=True)}


def _batches(titles: list[str]) -> Iterator[list[str]]:
    batch: list[str] = []
    size = 0
    for title in titles:
        length = len(quote(title, safe="")) + 3
        if len(batch) == IDS_PER_REQUEST or size + length > _MOST_URL_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(title)
        size += length
    if batch:
        yield batch
