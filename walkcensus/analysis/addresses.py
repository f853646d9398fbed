"""Where a person can read a page."""

from urllib.parse import quote

from inference.data.arrays import Array
from walkcensus.analysis.columns import Columns


def urls_of(columns: Columns, rows: Array, date: str | None = None) -> list[str]:
    """With a date, those of the revisions that stood then."""
    titles, keys = (columns.plain(name, rows) for name in ("title", "key"))
    pattern, ids = columns.run.network.page_url, columns.units["ids"][rows].tolist()
    urls = [_url(pattern, *each) for each in zip(titles, keys, strict=True)]
    if not (date and pattern):
        return urls
    past = columns.run.contents.past(date)
    revisions = (past[page].revision for page in ids)
    return [f"{u}{'&' if '?' in u else '?'}oldid={r}" for u, r in zip(urls, revisions, strict=True)]


def _url(pattern: str | None, title: object, key: object) -> str:
    if pattern and not pattern.startswith("{"):  # a website's keys are URLs already
        name = quote(str(title).replace(" ", "_"), safe="/:@")
        return pattern.replace("{key}", quote(str(key), safe=":@")).replace("{title}", name)
    return next((str(n) for n in (key, title) if str(n).startswith(("http://", "https://"))), "")
