"""Which shape answers which path."""

import re
from urllib.parse import parse_qsl, urlsplit

from walkcensus.lab.mock import json_apis
from walkcensus.lab.mock.answer import Answer, html_answer, json_answer
from walkcensus.lab.mock.blog import blog_answer
from walkcensus.lab.mock.pages import Pages
from walkcensus.lab.mock.site import site_answer
from walkcensus.lab.mock.wiki_api import answer_query

API_PATHS = ("/w/api.php", "/api.php")
_WIKI_PAGE = (
    '<!DOCTYPE html><title>Mock wiki</title><link rel="EditURI" href="/w/api.php?action=rsd">'
    '<p>The API is at /w/api.php, and the same graph is <a href="/site/">a website</a>.'
)


def route(pages: Pages, origin: str, target: str) -> Answer:
    parts = urlsplit(target)
    path, params = parts.path, dict(parse_qsl(parts.query, keep_blank_values=True))
    if path in API_PATHS:
        return json_answer(answer_query(pages, params))
    if path == "/" or path.startswith("/wiki/"):
        return html_answer(_WIKI_PAGE)
    if answer := site_answer(pages, origin, path) or blog_answer(pages, origin, path):
        return answer
    for pattern, respond in json_apis.ROUTES.items():
        if found := re.fullmatch(pattern, path):
            return respond(json_apis.Call(pages, origin + path, params), *found.groups())
    return html_answer("<h1>Not found</h1>", 404)
