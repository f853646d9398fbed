"""What both ways of reading a site share, and the walk's way, which keeps only mutual links."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from crawler.frames import Frame, Page
from crawler.isolation import isolated_async
from crawler.notices import notices
from crawler.sources.base import Missing, Moved, Reading, Source
from crawler.sources.site.actions import Sign, is_action, is_borne_out
from crawler.sources.site.content import Parsed, Wanted, parse_page
from crawler.sources.site.directory import SiteDirectory
from crawler.sources.site.document import html_of, is_html
from crawler.sources.site.selecting import Selection, check_selector
from crawler.sources.site.series import MOST_SERIES_PAGES, SERIES, SeriesGuard
from crawler.sources.site.trials import DONE, Trials
from crawler.sources.site.urls import (
    Link,
    Scope,
    folder_of,
    is_of_a_service,
    names_a_file,
    normalise,
    page_key,
    path_of,
)
from crawler.sources.site.visitor import Visitor, default_scope, find_start, landing_page
from crawler.web.client import Http
from crawler.web.hosts import host_of, origin_of
from crawler.web.reply import Reply, ReplyTooLargeError
from crawler.web.robots import Robots, is_stale, load_robots
from storage.errors import InputError, OverLimitError
from storage.marks import ACTION, FORBIDDEN, NOFOLLOW, SHELL
from storage.network import Property, Unit
from storage.records import Key

HTML_BYTES = Property(
    "bytes", "Mean size of a page's HTML", Unit.BYTES, "bytes of HTML", least=0, counts="bytes"
)
EXTERNAL_LINKS = Property(
    "external_links",
    "External links per page",
    definition="distinct addresses outside the part counted that a page links to",
    counts="external links",
)
NOINDEX = Property(
    "noindex",
    "Pages marked noindex",
    definition="a robots directive against indexing",
    sides=("are marked noindex", "are not marked noindex"),
)


class Site(Source, ABC):
    """Nodes are a site's HTML pages, and each lists its out-links."""

    kind = "site"
    noun = "pages"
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
        no_sitemaps: bool = False,
        alias: Sequence[str] = (),
        ignore_nofollow: bool = False,
        allow_actions: bool = False,
        within: Sequence[str] = (),
        weight_by: str | None = None,
    ) -> None:
        self._directory = SiteDirectory(within, weight_by, self._key_listed) if within else None
        if region:
            check_selector(region, "--region")
        self.series = SeriesGuard(series_limit)
        self._url, self._prefix = url, scope
        self._patterns, self._no_sitemaps = (include, exclude), no_sitemaps or bool(within)
        self._allows_actions = allow_actions
        self._aliases = [_folder_named(text) for text in alias]
        self._other_names: dict[str, str] = {}  # prefixes, and what each stands for
        self._wanted = Wanted(
            region,
            anchors_only=not self.directed,
            obeys_nofollow=not ignore_nofollow,
            selections={name: Selection(text) for name, text in (select or {}).items()},
        )
        self._robots = Robots("")
        self._saved: dict[str, Any] = {}
        self._scope = Scope(url, include, exclude)  # so a bad pattern is refused at once
        self._resolve = lru_cache(maxsize=200_000)(self._resolve_afresh)
        self._judge = lru_cache(maxsize=200_000)(self._judge_afresh)

    @property
    def identity(self) -> str:
        narrowing = [*self._patterns[0], "|", *self._patterns[1], "|", self._wanted.region or ""]
        widening = [] if self._wanted.obeys_nofollow else ["| ignoring nofollow"]
        widening += ["| with actions", *self._aliases] if self._allows_actions else self._aliases
        lists = map(str, self._directory.files if self._directory else ())
        return " ".join([self._scope.prefix, *narrowing, *widening, *lists])

    @property
    def frame(self) -> Frame:
        return self._directory or self

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        self._saved = saved
        self._visitor = Visitor(saved, self._resolve, self._may_request)
        self._trials = Trials(saved)
        http.visit_anew()
        if "start" not in saved:
            landed = await find_start(self._url, saved, http)
            saved["start"] = self._key(landed, landed) or landed
            saved["scope"] = default_scope(self._url, landed)
        elif saved.pop("needs_cookie", False):  # a migration cannot supply the gates
            await landing_page(self._url, saved, http)
        self.start = start = saved["start"]
        usual = saved.get("scope") or folder_of(start)
        prefix = self._key(self._prefix, start) if self._prefix else usual
        if prefix is None or origin_of(prefix) != origin_of(start):
            raise InputError(f"--scope must be a path on {origin_of(start)}, such as /docs/.")
        self._scope = Scope(prefix, *self._patterns)
        for alias in self._aliases:
            own = f"{origin_of(start)}/" if path_of(alias) == "/" else folder_of(prefix)
            for scheme in ("http", "https"):
                self._other_names[f"{scheme}:{alias.partition(':')[2]}"] = own
        self._robots = await load_robots(origin_of(start), saved, http)
        http.expect(start)

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        return list(map(self._key_listed, names))

    def admits(self, url: str) -> bool:
        """Whether a URL is in scope, and may be requested."""
        return self._resolve(url, str(self.start)).key == url

    def recall(self, key: Key, properties: str) -> None:
        if properties != "{}":
            self._trials.recall(str(key))

    async def read(self, key: Key, http: Http) -> Reading:
        url = str(key)
        if is_stale(origin := origin_of(url), self._saved):
            self._robots = await load_robots(origin, self._saved, http)
            self._resolve.cache_clear()
            self._judge.cache_clear()
        if why := self._withheld(url):
            return Missing(why)
        if self._allows_actions:
            return (await self._ask(url, http))[0]
        return await self._trials.read(url, partial(self._ask, http=http))

    def describe(self) -> dict[str, Any]:
        prefix, notes = self._scope.prefix, []
        typed_path = self._url.removeprefix(origin_of(self._url))
        if not self._prefix and not f"{typed_path}/".startswith(prefix[prefix.index("/", 8) :]):
            notes.append(
                f"{self._url} redirects to {self.start}, so the scope is {prefix}. For another,"
                " give --scope."
            )
        described = super().describe() | {"name": prefix, "page_url": "{key}", "notes": notes}
        if self._directory:
            described["population"] = vars(self._directory.population("HTML pages"))
        return described

    def _key_listed(self, name: str) -> str | None:
        """The key for a URL as people write it, which may lack its scheme or its host."""
        if name.removeprefix("www.").startswith(host_of(self._url).removeprefix("www.")):
            name = f"{self._url.partition('/')[0]}//{name}"
        return self._resolve(name, str(self.start)).key

    @abstractmethod
    def _key(self, link: str, base: str) -> str | None: ...

    @abstractmethod
    async def _page(self, url: str, reply: Reply, http: Http) -> Reading: ...

    async def _ask(self, url: str, http: Http) -> tuple[Reading, Reply | None]:
        try:
            reply = await self._fetch(url, http)
            return await self._reading(url, reply, http), reply
        except (ReplyTooLargeError, OverLimitError) as error:
            notices.warning(f"{error} The page is left out.")
            return Missing("too_large"), None

    async def _reading(self, url: str, reply: Reply, http: Http) -> Reading:
        if reply.is_redirect:
            return self._moved(reply.headers["location"], reply.url)
        if reply.status in (204, 205):  # a browser stays where it is, so the link is not broken
            return Missing("not_html")
        if reply.status != 200:
            return Missing("private" if reply.status in (401, 403) else "broken")
        if not is_html(reply.headers):
            return Missing("not_html")
        return await self._page(url, reply, http)

    async def _fetch(self, url: str, http: Http) -> Reply:
        return await self._visitor.fetch(url, http)

    async def _parsed(
        self, url: str, reply: Reply, *, text: bool = False, words: bool = False
    ) -> Parsed:
        wanted = replace(self._wanted, text=text, words=words)
        return await isolated_async(url, parse_page, reply, url, wanted)

    def _on_this_site(self, url: str | None) -> str | None:
        for other, own in self._other_names.items():
            if url and url.startswith(other):
                return own + url[len(other) :]
        return url

    def _moved(self, link: str, base: str) -> Moved | Missing:
        target = self._resolve(link, base)
        if target.key:
            return Moved(target.key)
        return Missing(target.withheld or "out_of_scope")

    def _links(self, document: Parsed, written: list[str]) -> list[Link]:
        base, resolve = document.base, self._resolve
        # As little of the base as a link depends on, so that its resolution is reused.
        root, folder = base[: base.find("/", 8) + 1] or base, folder_of(base)
        links = [
            resolve(link, root)
            if link.startswith(("/", "http://", "https://"))
            else resolve(link, folder if link.strip()[:1] not in ("", "?") else base)
            for link in self._as_sent(document, written)
        ]
        if not (signs := document.written.signs) or self._allows_actions:
            return links
        return list(map(self._heeding, map(signs.get, written), links))

    def _as_sent(self, document: Parsed, written: list[str]) -> list[str]:
        return written

    def _heeding(self, sign: Sign | None, link: Link) -> Link:
        if sign and link.key and link.key != self.start and is_borne_out(sign, path_of(link.key)):
            return Link(link.url, withheld=ACTION)
        return link

    def _properties(
        self, url: str, reply: Reply, document: Parsed, links: list[Link]
    ) -> tuple[set[str], dict[str, Any]]:
        """And the keys that the page links to."""
        inside = {link.key for link in links if link.key} - {url}
        properties = {
            "bytes": len(reply.body),
            "external_links": len(
                {link.url for link in links if link.url and not (link.key or link.withheld)}
            ),
            **document.properties,
        }
        if document.gist.says_done:
            properties[DONE] = True
        if self.series.is_in_series(url, inside):
            properties[SERIES] = True
        return inside, properties

    def _withheld_marks(
        self, document: Parsed, links: list[Link], nofollow: list[str]
    ) -> dict[str, str]:
        withheld: dict[str, set[str]] = {}
        unfollowed = [link for link in self._links(document, nofollow) if link.key or link.withheld]
        for link in [link for link in links if link.withheld] + unfollowed:
            if link.url and link.url != document.url:
                withheld.setdefault(link.withheld or NOFOLLOW, set()).add(path_of(link.url))
        return {f"_{why}": " ".join(sorted(paths)) for why, paths in withheld.items()}

    def _resolve_afresh(self, link: str, base: str) -> Link:
        url = self._key(link, base)
        return Link() if url is None else self._judge(url)

    def _judge_afresh(self, url: str) -> Link:
        if is_of_a_service(url) and url != self.start:
            return Link()
        is_file = names_a_file(url, surely=self.directed)
        if url != self.start and (is_file or url not in self._scope):
            return Link(url)
        why = self._withheld(url)
        return Link(url, withheld=why) if why else Link(url, url)

    def _withheld(self, url: str) -> str | None:
        """Why a URL in scope may not be requested."""
        if not self._robots.allows(url):
            return FORBIDDEN
        if self._allows_actions or url == self.start:
            return None
        typed = path_of(self._scope.prefix).rindex("/")
        return ACTION if is_action(path_of(url), skip=typed) else None

    def _may_request(self, url: str) -> bool:
        return not self._withheld(url)


def _folder_named(text: str) -> str:
    url = page_key(text if "://" in text else f"https://{text}", "http://unused.invalid/")
    if url is None or "?" in url:
        raise InputError(f"--alias cannot be {text!r}. Give a host or a URL, such as example.org.")
    return url.removesuffix("/") + "/"


class MutualSite(Site):
    """A site as a walk sees it. Stored walks depend on its rules for URLs."""

    population = "only those in-scope HTML pages that mutual links join to the start"
    mutual = True

    def recall(self, key: Key, properties: str) -> None:
        super().recall(key, properties)
        if properties != "{}":
            self.series.note(str(key), f'"{SERIES}":' in properties)

    async def read(self, key: Key, http: Http) -> Reading:
        if self.series.refuses(str(key)):
            return Missing("endless_series")
        return await super().read(key, http)

    def describe(self) -> dict[str, Any]:
        described = super().describe()
        described["notes"].append(
            "That may be a small part of the site. Without --design walk or --method paper, all"
            " that links reach is counted."
        )
        return described

    def _key(self, link: str, base: str) -> str | None:
        return self._on_this_site(normalise(link, base))

    async def _fetch(self, url: str, http: Http) -> Reply:
        reply, index = await super()._fetch(url, http), url + "index.html"
        if reply.status in (403, 404) and url.endswith("/") and self._robots.allows(index):
            # Keys drop index.html, and not every server supplies it.
            return await http.get(index, wants_body=is_html)
        return reply

    async def _page(self, url: str, reply: Reply, http: Http) -> Page:
        document = await self._parsed(url, reply)
        written = document.written
        links = self._links(document, written.followed)
        inside, properties = self._properties(url, reply, document, links)
        properties |= self._withheld_marks(document, links, written.nofollow)
        if document.gist.is_shell:
            properties[SHELL] = 1
        canonical = document.canonical and self._resolve(document.canonical, document.base).key
        self.series.note(url, SERIES in properties)
        same_as = canonical if canonical and canonical != url else None
        return Page(inside, properties, same_as=same_as, text=html_of(reply))
