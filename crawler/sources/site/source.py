"""Nodes are a site's HTML pages. A page lists its out-links, and only mutual ones are walked."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from crawler.files.markup import DeepHtmlError
from crawler.notices import notices
from crawler.sources.base import Missing, Moved, Page, Reading, Source
from crawler.sources.site.document import Document, Selection, check_selector, is_html
from crawler.sources.site.series import MOST_SERIES_PAGES, SeriesGuard, shape_of
from crawler.sources.site.urls import Scope, normalise
from crawler.web.client import MOST_REDIRECTS, Http
from crawler.web.hosts import host_of, origin_of
from crawler.web.reply import Reply, ReplyTooLargeError
from crawler.web.robots import Robots, is_stale, load_robots
from storage.errors import InputError
from storage.records import Key

_SERIES = "_series"  # a leading underscore keeps a property out of the estimates


async def fetch_page(url: str, http: Http, *, tolerate: Sequence[int] = ()) -> Reply:
    reply = await http.get(url, wants_body=is_html, tolerate=tolerate)
    if reply.status in (403, 404) and url.endswith("/"):
        # Keys drop index.html, and not every server supplies it.
        return await http.get(url + "index.html", wants_body=is_html, tolerate=tolerate)
    return reply


async def landing_page(url: str, saved: dict[str, Any], http: Http) -> tuple[str, Reply | None]:
    """Where a typed URL leads on its own host, and the page there unless robots.txt forbids it."""
    typed = url
    for _ in range(MOST_REDIRECTS):
        if not (await load_robots(origin_of(url), saved, http)).allows(url):
            return url, None
        reply = await http.get(url, wants_body=is_html)
        if not reply.is_redirect:
            return url, reply
        target = normalise(reply.headers["location"], url) or url
        if host_of(target).removeprefix("www.") != host_of(url).removeprefix("www."):
            raise InputError(f"{typed} redirects to another site. To crawl that, give {target}")
        url = target + "index.html" if target == url and url.endswith("/") else target
    raise InputError(f"{typed} redirects more than {MOST_REDIRECTS} times. Check the address.")


class SiteSource(Source):
    kind = "site"
    noun = "pages"
    population = "in-scope HTML pages joined to the start by mutual links"
    mutual = True
    pays_by_request = True
    usual_most_requests = 2

    def __init__(
        self,
        url: str,
        *,
        scope: str | None = None,
        include: Sequence[str] = (),
        exclude: Sequence[str] = (),
        region: str | None = None,
        select: Mapping[str, str] | None = None,
        series_limit: int = MOST_SERIES_PAGES,
    ) -> None:
        if region:
            check_selector(region, "--region")
        self._url, self._prefix, self._patterns, self._region = (
            url,
            scope,
            (include, exclude),
            region,
        )
        self._selections = {name: Selection(text) for name, text in (select or {}).items()}
        self._series = SeriesGuard(series_limit)
        self._closed_shapes: set[str] = set()
        self._robots = Robots("")
        self._saved: dict[str, Any] = {}
        self._scope = Scope(url, (), ())
        self._resolve = lru_cache(maxsize=200_000)(self._resolve_afresh)

    @property
    def identity(self) -> str:
        narrowing = [*self._patterns[0], "|", *self._patterns[1], "|", self._region or ""]
        return " ".join([self._scope.prefix, *narrowing])

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        if "start" not in saved:
            saved["start"] = await self._find_start(saved, http)
        self._saved, start = saved, saved["start"]
        self.start = start
        folder = start.partition("?")[0].rpartition("/")[0] + "/"
        prefix = normalise(self._prefix, start) if self._prefix else folder
        if prefix is None or origin_of(prefix) != origin_of(start):
            raise InputError(f"--scope must be a path on {origin_of(start)}, such as /docs/.")
        self._scope = Scope(prefix, *self._patterns)
        self._robots = await load_robots(origin_of(start), saved, http)
        http.expect(start)

    def recall(self, key: Key, properties: str) -> None:
        if properties != "{}":
            self._series.note(str(key), f'"{_SERIES}":' in properties)

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        with_scheme = (
            f"{self._url.partition('/')[0]}//{name}"
            if name.startswith(host_of(self._url))
            else name
            for name in names
        )
        return [self._resolve(name, str(self.start))[0] for name in with_scheme]

    async def read(self, key: Key, http: Http) -> Reading:
        url = str(key)
        if is_stale(origin_of(url), self._saved):
            self._robots = await load_robots(origin_of(url), self._saved, http)
        if not self._robots.allows(url):
            return Missing("forbidden_by_robots")
        if self._series.is_closed(url):
            self._announce_series(url)
            return Missing("endless_series")
        try:
            return self._reading(url, await self._fetch(url, http))
        except (ReplyTooLargeError, DeepHtmlError) as error:
            notices.warning(f"{error} The page is left out.")
            return Missing("too_large")

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"name": self._scope.prefix}

    async def _find_start(self, saved: dict[str, Any], http: Http) -> str:
        url, reply = await landing_page(self._url, saved, http)
        if reply is None:
            raise InputError(f"robots.txt forbids {url}. Choose a start that it allows.")
        if reply.status in (403, 404):
            reply = await fetch_page(url, http)
        if reply.status != 200 or not is_html(reply.headers):
            found = f"HTTP {reply.status}" if reply.status != 200 else "something other than HTML"
            raise InputError(
                f"{url} answers with {found}. Give the URL of a page, or for a JSON API a TOML"
                " file."
            )
        http.leave_last()
        return normalise(url) or url

    async def _fetch(self, url: str, http: Http) -> Reply:
        reply = await fetch_page(url, http, tolerate=[500])
        if reply.status == 500:
            # A page that always fails is broken, but only if the site is up meanwhile.
            check = http.afresh("retries")
            await fetch_page(str(self.start), check)
            check.forget()
            reply = await fetch_page(url, http, tolerate=[500])
        if reply.is_redirect and normalise(reply.headers["location"], url) == url:
            # To a spelling that the key leaves out, such as index.html or a session id.
            reply = await http.follow(url, allowed=_once_to(url), wants_body=is_html)
        return reply

    def _reading(self, url: str, reply: Reply) -> Reading:
        if reply.is_redirect:
            target = self._resolve(reply.headers["location"], reply.url)[0]
            return Moved(target) if target else Missing("out_of_scope")
        if reply.status != 200:
            return Missing("private" if reply.status in (401, 403) else "broken")
        return self._page(url, reply) if is_html(reply.headers) else Missing("not_html")

    def _page(self, url: str, reply: Reply) -> Page:
        document = Document(reply)
        folder = document.base.partition("?")[0].rpartition("/")[0] + "/"
        resolved = [
            self._resolve(link, _shortest_base(link, document.base, folder))
            for link in document.links(self._region)
        ]
        inside = {key for key, _ in resolved if key} - {url}
        canonical = document.canonical and self._resolve(document.canonical, document.base)[0]
        properties = {
            "bytes": len(reply.body),
            "external_links": len({outside for _, outside in resolved if outside}),
            "language": document.language,
            "heading": document.title,
            **{
                name: selection.value(document.tree) for name, selection in self._selections.items()
            },
        }
        if in_series := self._series.is_in_series(url, inside):
            properties[_SERIES] = True
        self._series.note(url, in_series)
        return Page(
            inside, properties, same_as=canonical if canonical and canonical != url else None
        )

    def _resolve_afresh(self, link: str, base: str) -> tuple[str | None, str | None]:
        """The link's key if it may be followed, and its URL if it leaves the scope."""
        url = normalise(link, base)
        if url is None:
            return None, None
        if url != self.start and url not in self._scope:
            return None, url
        return (url, None) if self._robots.allows(url) else (None, None)

    def _announce_series(self, url: str) -> None:
        if shape_of(url) not in self._closed_shapes:
            self._closed_shapes.add(shape_of(url))
            notices.warning(f"URLs like {shape_of(url)} seem endless, so no more of them are read.")


def _shortest_base(link: str, base: str, folder: str) -> str:
    """As little of the base as the link depends on, so that its resolution is reused."""
    if link.startswith(("/", "http://", "https://")):
        return base[: base.find("/", 8) + 1] or base
    return folder if link.strip()[:1] not in ("", "?") else base


def _once_to(url: str) -> Callable[[str], bool]:
    followed: set[str] = set()

    def allowed(target: str) -> bool:
        fresh = target not in followed and len(followed) < 2 and normalise(target) == url
        followed.add(target)
        return fresh

    return allowed
