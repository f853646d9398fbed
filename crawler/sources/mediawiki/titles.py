"""From titles as people type and paste them to page ids. The server does the normalising."""

import re
from collections.abc import Iterator, Sequence
from urllib.parse import parse_qs, quote, unquote, urlsplit

from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, Json, exists, pages_in

_MOST_URL_BYTES = 6000
_NEVER_IN_A_TITLE = re.compile(r"[|\x00-\x1f]")


def title_in(name: str) -> str:
    """No title holds a %-escape or a #, so both are safe to remove.

    >>> title_in("https://en.wikipedia.org/wiki/AC/DC_%28band%29#History")
    'AC/DC (band)'
    """
    name = name.strip()
    if re.match(r"https?://[^/\s\[\]]+/.", name):
        parts = urlsplit(name)
        path = re.sub(r"^(.*?/(wiki|index\.php))?/", "", parts.path)
        name = parse_qs(parts.query).get("title", [path])[0]
    return unquote(name).partition("#")[0].replace("_", " ").strip()


async def page_ids(api: Api, names: Sequence[str]) -> list[int | None]:
    titles = [title_in(name) for name in names]
    possible = [t for t in titles if t and len(t) <= 255 and not _NEVER_IN_A_TITLE.search(t)]
    found: dict[str, int | None] = {}
    for batch in _batches(list(dict.fromkeys(possible))):
        found |= ids_by_title(await api.query({"titles": "|".join(batch)}), batch)
    return [found.get(title) for title in titles]


def ids_by_title(answer: Json, titles: Sequence[str]) -> dict[str, int | None]:
    normalised = {
        unquote(change["from"]) if change.get("fromencoded") else change["from"]: change["to"]
        for change in answer.get("query", {}).get("normalized", [])
    }
    ids = {page["title"]: page["pageid"] for page in pages_in(answer) if exists(page)}
    # A title can be normalised twice: first its Unicode form, then its case.
    once = [normalised.get(title, title) for title in titles]
    return {t: ids.get(normalised.get(name, name)) for t, name in zip(titles, once, strict=True)}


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
