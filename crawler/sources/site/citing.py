"""The links by which a stored page cites other sites, and the domains that they go to."""

import re
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from ada_url import idna

from crawler.sources.site.actions import is_borne_out
from crawler.sources.site.document import Document
from crawler.sources.site.urls import path_of, requested_for
from crawler.web.hosts import host_of, origin_of
from crawler.web.reply import Reply

_HOST = re.compile(r"(?:[a-z][\w+.-]*:)?//(?:[^/?#]*@)?(\[[^\]]*\]|[^/?#:]*)", re.IGNORECASE)


class Cited(NamedTuple):
    urls: list[str]  # distinct
    acting: Collection[str] = ()  # those whose markup or text shows an action


def site_of(url: str) -> str:
    """The host and port of a URL, which are the same site with or without www."""
    return origin_of(url).partition("://")[2].removeprefix("www.")


def cited_by(url: str, html: str, own: Collection[str], region: str | None) -> Cited:
    """The links, nofollow or not, to sites that are not `own`. Call it through `isolation`."""
    headers = {"content-type": "text/html; charset=utf-8"}
    document = Document(Reply(url, 200, headers, html.encode(errors="replace")))
    written = document.links(region, obey=False)
    urls, acting = dict[str, None](), set[str]()
    for link in written.followed:
        target = requested_for(link, document.base)
        with suppress(ValueError):  # a browser takes some hosts that the standard library does not
            if target and site_of(target) not in own:
                urls[target] = None
                if (sign := written.signs.get(link)) and is_borne_out(sign, path_of(target)):
                    acting.add(target)
    return Cited(list(urls), acting)


def domain_of(url: str) -> str:
    """The link's host without www, in one spelling; empty if it has none.

    >>> [domain_of(each) for each in ("//WWW.Xn--bcher-kva.de:80/a", "ftp://a@b.org", "mailto:a@b")]
    ['bücher.de', 'b.org', '']
    """
    return _spelt(found[1]) if (found := _HOST.match(url)) else ""


@lru_cache(maxsize=100_000)
def _spelt(host: str) -> str:
    with suppress(ValueError):
        if url := requested_for(f"http://{host}/"):
            return str(idna.decode(host_of(url).removeprefix("www.")))
    return ""
