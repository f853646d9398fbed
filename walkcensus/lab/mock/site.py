"""The graph as a website."""

import re
from html import escape

from crawler.graph import OUT
from walkcensus.lab.mock.answer import Answer, html_answer
from walkcensus.lab.mock.pages import Pages


def site_answer(pages: Pages, origin: str, path: str) -> Answer | None:
    if path == "/site/":
        return Answer(302, b"", {"Location": "/site/0.html"})
    found = re.fullmatch(r"/site/([0-9]{1,12})\.html", path)
    return _site_page(pages, int(found[1])) if found and pages.exists(int(found[1])) else None


def _site_page(pages: Pages, node: int) -> Answer:
    links = "".join(
        f'<li><a href="{other}.html">{escape(pages.title(other))}</a>'
        for other in pages.links(node, OUT)
    )
    return html_answer(
        f'<!DOCTYPE html><html lang="en"><title>{escape(pages.title(node))}</title>'
        f"<main><ul>{links}</ul></main>"
    )
