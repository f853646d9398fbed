"""A blog with a post for each of the wiki's first articles, and the lists that lead to them."""

import re
from html import escape

from walkcensus.lab.mock.answer import Answer, html_answer
from walkcensus.lab.mock.pages import Pages

_PAGES_PER_POST, _LISTED, _TAGS = 50, 10, 40
_MARKUP = re.compile(r"<ref>.*?</ref>|\{\{.*?}}|\[\[.*?]]|\[.*?]|<.*?>|[=*]", re.DOTALL)


def blog_answer(pages: Pages, origin: str, path: str) -> Answer | None:
    posts = range(len(pages) // _PAGES_PER_POST)

    def address(post: int) -> str:
        year, month = divmod(post * 180 // len(posts), 12)
        return f"/blog/{2010 + year}/{month + 1:02}/post-{post}/"

    if path == "/blog/sitemap.xml":
        urls = "".join(f"<url><loc>{origin}{address(post)}</loc></url>" for post in posts)
        body = f'<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">{urls}</urlset>'
        return Answer(200, body.encode(), {"Content-Type": "application/xml"})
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
            older = [f"{found[1]}page/{number + 1}/"] * (len(listed) > number * _LISTED)
            return _page(f"Posts from {shown[0]}", "", [*map(address, shown), *older])
    return None


def _page(title: str, body: str, links: list[str]) -> Answer:
    items = "".join(f'<li><a href="{link}">{link}</a>' for link in ["/blog/", *links])
    head = f'<!DOCTYPE html><html lang="en"><title>{title}</title>'
    return html_answer(f"{head}<h1>{title}</h1>{body}<ul>{items}</ul>")
