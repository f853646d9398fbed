"""Finding the templates that --facts names and the categories of --category, and the empty ones."""

import re
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, Json, flag, pages_in
from crawler.sources.mediawiki.facts import TEMPLATE
from storage.errors import InputError

_TEMPLATE_NAMESPACE, _CATEGORY_NAMESPACE = 10, 14


class Memberships(NamedTuple):
    properties: dict[str, str]  # the property for each, by the title that the wiki gives it
    empty: list[str]  # a sentence on each that holds none of the counted pages


async def find_templates(api: Api, named: Sequence[str]) -> Memberships:
    templates = [name.removeprefix(TEMPLATE) for name in named if name.startswith(TEMPLATE)]
    if len(templates) > IDS_PER_REQUEST:
        raise InputError(f"A wiki checks at most {IDS_PER_REQUEST} templates. Name fewer.")
    found = Memberships({}, [])
    for given in templates:
        page = await _page(api, given, "Template", _TEMPLATE_NAMESPACE)
        users = {"list": "embeddedin", "eititle": page.get("title", ""), "eilimit": "1"}
        # A template may be called although it has no page.
        if "ns" not in page or ("pageid" not in page and await _is_empty(api, users)):
            raise InputError(
                f"The wiki has no template {given!r}. Check its spelling and case. For a pattern"
                " with *, use --template."
            )
        _add(found.properties, page["title"], "uses")
        if await _is_empty(api, users | api.rows("ei")):
            found.empty.append(f"No page of the counted namespaces uses {page['title']}.")
    return found


async def find_categories(api: Api, names: Sequence[str]) -> Memberships:
    found = Memberships({}, [])
    for given in names:
        page = await _page(api, given, "Category", _CATEGORY_NAMESPACE, prop="categoryinfo")
        if "ns" not in page or (flag(page, "missing") and "categoryinfo" not in page):
            raise InputError(f"The wiki has no category {given!r}. Check its spelling and case.")
        title, held = page["title"], page.get("categoryinfo", {"size": 0})
        _add(found.properties, title, "in")
        members = {"list": "categorymembers", "cmtitle": title, **api.rows("cm")}
        has_only_subcategories = held.get("size") == held.get("subcats", 0)
        if has_only_subcategories or await _is_empty(api, members):
            found.empty.append(_why_empty(title, held))
    return found


def _why_empty(title: str, held: Json) -> str:
    """
    >>> _why_empty("Category:Maps", {"size": 3, "files": 3})
    'Category:Maps has no member in the counted namespaces. For its others, give --namespace.'
    """
    if held.get("subcats"):
        return (
            f"{title} holds no counted page itself, and the members of its subcategories"
            f" ({held['subcats']:,}) are not counted as its own. Name those with --category."
        )
    if held.get("size") == 0:
        return f"{title} has no members. If it has been renamed, give the new name."
    return f"{title} has no member in the counted namespaces. For its others, give --namespace."


async def _page(api: Api, given: str, prefix: str, namespace: int, **params: str) -> Json:
    """The name may lack its namespace, or have it in the wiki's own language."""
    titles = [given, f"{prefix}:{given}"] if ":" in given else [f"{prefix}:{given}"]
    for title in titles:
        page = (pages_in(await api.query({"titles": title, **params})) or [{}])[0]
        if page.get("ns") == namespace:
            break
    return page


async def _is_empty(api: Api, params: dict[str, str]) -> bool:
    """A large wiki filters by namespace only after its limit, so an empty reply may continue."""
    answer = await api.query_if_offered(params)
    return answer.get("query", {}).get(params["list"]) == [] and "continue" not in answer


def _add(properties: dict[str, str], title: str, verb: str) -> None:
    """
    >>> properties = {"Category:C++": "in_c"}
    >>> _add(properties, "Category:C#", "in")
    >>> properties["Category:C#"]
    'in_c_2'
    """
    name = f"{verb}_" + re.sub(r"\W+", "_", title.partition(":")[2].lower()).strip("_")
    spellings = (name if number == 1 else f"{name}_{number}" for number in count(1))
    properties.setdefault(title, next(s for s in spellings if s not in properties.values()))
