"""The graph as a website, as a blog, and as the APIs of Bluesky, OpenAlex, GitHub and Mastodon."""

import random
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

from crawler.graph import IN, OUT
from walkcensus.lab.mock.faults import MockReply, html_answer, json_answer
from walkcensus.lab.mock.pages import ServedPages


def site_answer(pages: ServedPages, origin: str, path: str) -> MockReply | None:
    if path == "/site/":
        return MockReply(302, b"", {"Location": "/site/0.html"})
    found = re.fullmatch(r"/site/([0-9]{1,12})\.html", path)
    return _site_page(pages, int(found[1])) if found and pages.exists(int(found[1])) else None


def _site_page(pages: ServedPages, node: int) -> MockReply:
    links = "".join(
        f'<li><a href="{other}.html">{escape(pages.title(other))}</a>'
        for other in pages.links(node, OUT)
    )
    return html_answer(
        f'<!DOCTYPE html><html lang="en"><title>{escape(pages.title(node))}</title>'
        f"<main><ul>{links}</ul></main>"
    )


_PAGES_PER_POST, _LISTED, _TAGS = 50, 10, 40
_MARKUP = re.compile(r"<ref>.*?</ref>|\{\{.*?}}|\[\[.*?]]|\[.*?]|<.*?>|[=*]", re.DOTALL)


def blog_answer(pages: ServedPages, origin: str, path: str) -> MockReply | None:
    posts = range(len(pages) // _PAGES_PER_POST)

    def address(post: int) -> str:
        year, month = divmod(post * 180 // len(posts), 12)
        return f"/blog/{2010 + year}/{month + 1:02}/post-{post}/"

    if path == "/blog/sitemap.xml":
        urls = "".join(f"<url><loc>{origin}{address(post)}</loc></url>" for post in posts)
        body = f'<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">{urls}</urlset>'
        return MockReply(200, body.encode(), {"Content-Type": "application/xml"})
    found = re.fullmatch(r"/blog/.*/post-([0-9]{1,9})/", path)
    if found and (post := int(found[1])) in posts and path == address(post):
        node = int((~pages.wiki.properties["redirect"]).nonzero()[0][post])
        words = escape(_MARKUP.sub(" ", pages.wiki.texts.text(node)))
        links = [f"/blog/tag/topic-{post % _TAGS}/", *map(address, posts[max(post - 1, 0) : post])]
        return _page(f"Post {post}", f"<article><p>{words}</p></article>", links)
    if found := re.fullmatch(r"(/blog/(?:tag/topic-([0-9]{1,2})/)?)(?:page/([0-9]{1,9})/)?", path):
        listed = (posts[int(found[2]) :: _TAGS] if found[2] else posts)[::-1]
        number = int(found[3] or 1)
        if shown := listed[(number - 1) * _LISTED : number * _LISTED]:
            older = [f"{found[1]}page/{number + 1}/"] if len(listed) > number * _LISTED else []
            return _page(f"Posts from {shown[0]}", "", [*map(address, shown), *older])
    return None


def _page(title: str, body: str, links: list[str]) -> MockReply:
    items = "".join(f'<li><a href="{link}">{link}</a>' for link in ["/blog/", *links])
    head = f'<!DOCTYPE html><html lang="en"><title>{title}</title>'
    return html_answer(f"{head}<h1>{title}</h1>{body}<ul>{items}</ul>")


_WORK = "https://openalex.org/W"
_OUTSIDE_THE_CORE = 7  # one work in this many is listed only with corpus=all


@dataclass(frozen=True)
class Call:
    pages: ServedPages
    url: str  # without its query
    params: Mapping[str, str]

    def node(self, name: str) -> int | None:
        """Every shape ends a node's name with its number."""
        digits = re.search(r"([0-9]{1,12})(\.test)?$", name)
        return int(digits[1]) if digits and self.pages.exists(int(digits[1])) else None

    def number(self, name: str, usual: int, most: int = 10**9) -> int:
        text = self.params.get(name, "")
        return min(int(text), most) if text.isdecimal() else usual

    def neighbours(self, node: int, relation: str) -> list[int]:
        return self.pages.links(node, OUT if relation in ("following", "Follows") else IN)


def _bluesky(call: Call, relation: str) -> MockReply:
    node = call.node(call.params.get("actor", ""))
    if node is None or node in call.pages.private:
        return json_answer({"error": "InvalidRequest", "message": "Actor not found"}, 400)

    def profile(each: int) -> dict[str, Any]:
        return {"did": f"did:plc:mock{each}", "handle": f"user{each}.test", "labels": []}

    others, first = call.neighbours(node, relation), call.number("cursor", 0)
    end = first + max(call.number("limit", 50, 100) - 1, 1)  # a short page is not the last
    cursor = {"cursor": str(end)} if end < len(others) else {}
    return json_answer(
        {"subject": profile(node), relation.lower(): [*map(profile, others[first:end])], **cursor}
    )


def _work(call: Call, name: str) -> MockReply:
    node = call.node(name)
    if node is None or node in call.pages.private:
        return json_answer({"error": "Not Found"}, 404)
    return json_answer(
        {
            "id": f"{_WORK}{node}",
            "display_name": call.pages.title(node),
            "publication_year": 1990 + node % 35,
            "type": "article",
            "cited_by_count": len(call.pages.links(node, IN)),
            "referenced_works": [f"{_WORK}{other}" for other in call.pages.links(node, OUT)],
        }
    )


def _citing_works(call: Call) -> MockReply:
    node = call.node(call.params.get("filter", ""))
    others = [] if node is None else list(call.pages.links(node, IN))
    if call.params.get("corpus") != "all":
        others = [other for other in others if other % _OUTSIDE_THE_CORE != _OUTSIDE_THE_CORE - 1]
    if "sample" in call.params:
        size = min(call.number("sample", 0, 10_000), len(others))
        others = random.Random(call.number("seed", 0)).sample(others, size)
    else:
        others.sort(key=lambda other: -len(call.pages.links(other, IN)))
    size = call.number("per_page", 25, 100)
    first = call.number("cursor", (call.number("page", 1) - 1) * size)
    rows = others[first : first + size]
    cursor = str(first + len(rows)) if rows and "cursor" in call.params else None
    results = [{"id": f"{_WORK}{other}"} for other in rows]
    return json_answer({"meta": {"count": len(others), "next_cursor": cursor}, "results": results})


def _github(call: Call, name: str, relation: str | None) -> MockReply:
    node = call.node(name)
    if node is None or node in call.pages.private:
        return json_answer({"message": "Not Found"}, 404)
    if relation is None:
        facts = {"type": "User", "public_repos": node % 40, "created_at": "2015-01-01T00:00:00Z"}
        return json_answer({"login": f"user{node}", "id": node, **facts})
    others, size, page = (
        call.neighbours(node, relation),
        call.number("per_page", 30, 100),
        call.number("page", 1),
    )
    links = {"prev": page - 1} if page > 1 else {}
    links |= {"next": page + 1} if page * size < len(others) else {}
    header = ", ".join(
        f'<{call.url}?per_page={size}&page={to}>; rel="{rel}"' for rel, to in links.items()
    )
    rows = [
        {"login": f"user{other}", "id": other} for other in others[(page - 1) * size : page * size]
    ]
    return json_answer(rows, headers={"Link": header} if header else {})


def _mastodon(call: Call, name: str, relation: str | None) -> MockReply:
    node = call.node(call.params.get("acct", "") if name == "lookup" else name)
    if node is None:
        return json_answer({"error": "Record not found"}, 404)

    def account(each: int) -> dict[str, Any]:
        facts = {"bot": each % 10 == 0, "statuses_count": each % 500, "noindex": False}
        return {
            "id": str(each),
            "acct": f"user{each}",
            "hide_collections": each in call.pages.private,
            **facts,
        }

    if relation is None:
        return json_answer(account(node))
    if node in call.pages.private:
        return json_answer([])
    rows = [
        {"id": f"9{node:011}", "acct": "friend@elsewhere.example"},
        *map(account, call.neighbours(node, relation)),
    ]
    first, size = call.number("max_id", 0), call.number("limit", 40, 80)
    link = f'<{call.url}?limit={size}&max_id={first + size}>; rel="next"'
    return json_answer(
        rows[first : first + size], headers={"Link": link} if first + size < len(rows) else {}
    )


ROUTES: dict[str, Callable[..., MockReply]] = {
    r"/xrpc/app\.bsky\.graph\.get(Follows|Followers)": _bluesky,
    r"/works/([^/]+)": _work,
    r"/works": _citing_works,
    r"/users/([^/]+)(?:/(following|followers))?": _github,
    r"/api/v1/accounts/([^/]+)(?:/(following|followers))?": _mastodon,
}
