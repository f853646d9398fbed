"""Finding the templates that --facts names."""

import re
from collections.abc import Sequence

from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, pages_in
from crawler.sources.mediawiki.facts import TEMPLATE
from storage.errors import InputError

_TEMPLATE_NAMESPACE = 10


async def template_properties(api: Api, named: Sequence[str]) -> dict[str, str]:
    """The property for each template among the named facts, by the title that the wiki gives it."""
    templates = [name.removeprefix(TEMPLATE) for name in named if name.startswith(TEMPLATE)]
    if len(templates) > IDS_PER_REQUEST:
        raise InputError(f"A wiki checks at most {IDS_PER_REQUEST} templates. Name fewer.")
    properties = {}
    for given in templates:
        for title in (given, f"Template:{given}")[":" not in given :]:
            page = (pages_in(await api.query({"titles": title})) or [{}])[0]
            if page.get("ns") == _TEMPLATE_NAMESPACE:
                break
        if "ns" not in page or ("pageid" not in page and await _is_unused(api, page["title"])):
            raise InputError(
                f"The wiki has no template {given!r}. Check its spelling and case. For a pattern"
                " with *, use --template."
            )
        name = re.sub(r"\W+", "_", page["title"].partition(":")[2].lower()).strip("_")
        properties[page["title"]] = f"uses_{name}"
    return properties


async def _is_unused(api: Api, title: str) -> bool:
    """A template may be called although it has no page."""
    answer = await api.query_if_offered({"list": "embeddedin", "eititle": title, "eilimit": "1"})
    return bool(answer.get("query", {}).get("embeddedin") == [])
