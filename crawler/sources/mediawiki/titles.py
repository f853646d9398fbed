"""From titles, URLs, templates and categories as people type them to the wiki's own pages."""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple
from urllib.parse import parse_qs, quote, unquote, urlsplit

from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, Json, exists, flag, listed, pages_in
from crawler.sources.mediawiki.facts import TEMPLATE
from crawler.wikitext.names import CATEGORY_NAMESPACE, TEMPLATE_NAMESPACE
from storage.errors import InputError

_MOST_URL_BYTES = 6000
_NEVER_IN_A_TITLE = re.compile(r"[|\x00-\x1f]")
_URL = re.compile(r"https?://[^/\s\[\]]+/.")


def article_paths(general: Json) -> list[str]:
    """What stands before a title in the wiki's URLs, by its siteinfo. The longest come first.

    >>> article_paths({"articlepath": "/title/$1", "script": "/w/index.php",
    ...                "variantarticlepath": "/$2/$1", "variants": [{"code": "zh-cn"}]})
    ['/w/index.php/', '/title/', '/zh-cn/']
    """
    paths = [general.get("articlepath") or "", f"{general.get('script', '/index.php')}/$1"]
    if by_variant := general.get("variantarticlepath"):
        paths += [by_variant.replace("$2", each["code"]) for each in general.get("variants", [])]
    before = [unquote(urlsplit(path).path).partition("$1") for path in paths]
    return sorted(
        dict.fromkeys(path for path, marker, _ in before if marker), key=lambda p: -len(p)
    )


def title_in(name: str, paths: Sequence[str] = ()) -> str:
    """No title holds a %-escape or a #, so both are safe to remove.

    >>> title_in("https://en.wikipedia.org/wiki/AC/DC_%28band%29#History")
    'AC/DC (band)'
    >>> title_in("https://wiki.archlinux.org/title/Pacman/Tips", ["/title/"])
    'Pacman/Tips'
    """
    name = name.strip()
    if _URL.match(name):
        parts = urlsplit(name)
        path = unquote(parts.path)
        usual = re.sub(r"^(.*?/(wiki|index\.php))?/", "", path)
        own = next((path.removeprefix(each) for each in paths if path.startswith(each)), usual)
        name = parse_qs(parts.query).get("title", [own])[0]
    return unquote(name).partition("#")[0].replace("_", " ").strip()


def id_in(name: str) -> int | None:
    """A URL's `curid` overrides its title.

    >>> id_in("https://en.wikipedia.org/?curid=7"), id_in("7")
    (7, None)
    """
    query = urlsplit(name.strip()).query if _URL.match(name.strip()) else ""
    given = parse_qs(query).get("curid", [""])[0]
    return int(given) if re.fullmatch(r"[1-9][0-9]{0,9}", given) else None


async def named_pages(api: Api, names: Sequence[str], paths: Sequence[str]) -> list[Json | None]:
    """The existing page of each name, in whatever namespace."""
    wanted = [id_in(name) or title_in(name, paths) for name in names]
    ids = list(dict.fromkeys(each for each in wanted if isinstance(each, int)))
    titles = dict.fromkeys(each for each in wanted if isinstance(each, str))
    found: dict[str | int, Json | None] = {}
    for batch in title_batches(list(filter(can_be_a_title, titles))):
        answer = await api.query({"titles": "|".join(batch), "converttitles": 1})
        found.update(pages_by_title(answer, batch).items())
    for first in range(0, len(ids), IDS_PER_REQUEST):
        answer = await api.query({"pageids": listed(ids[first : first + IDS_PER_REQUEST])})
        found |= {page["pageid"]: page for page in pages_in(answer) if exists(page, None)}
    return [found.get(each) for each in wanted]


def can_be_a_title(text: str) -> bool:
    return 0 < len(text) <= 255 and not _NEVER_IN_A_TITLE.search(text)


def pages_by_title(answer: Json, titles: Sequence[str]) -> dict[str, Json | None]:
    pages = {page["title"]: page for page in pages_in(answer) if exists(page, None)}
    return dict(zip(titles, map(pages.get, normal_titles(answer, titles)), strict=True))


def normal_titles(answer: Json, titles: Sequence[str]) -> list[str]:
    """The titles as the wiki's reply spells them."""
    final = list(titles)
    # A title can be normalised twice, in its Unicode form and its case, and then change script.
    for kind in ("normalized", "normalized", "converted"):
        changed = {
            unquote(change["from"]) if change.get("fromencoded") else change["from"]: change["to"]
            for change in answer.get("query", {}).get(kind, [])
        }
        final = [changed.get(title, title) for title in final]
    return final


def title_batches(titles: list[str]) -> Iterator[list[str]]:
    batch: list[str] = []
    size = 0
    for title in titles:
        length = len(quote(title, safe="")) + 3
        if len(batch) == IDS_PER_REQUEST or size + length > _MOST_URL_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(title)
        size += length
    if batch:
        yield batch


class Memberships(NamedTuple):
    properties: dict[str, str]  # the property for each, by the title that the wiki gives it
    empty: list[str]  # a sentence on each that holds none of the counted pages


async def find_templates(api: Api, named: Sequence[str]) -> Memberships:
    templates = [name.removeprefix(TEMPLATE) for name in named if name.startswith(TEMPLATE)]
    if len(templates) > IDS_PER_REQUEST:
        raise InputError(f"A wiki checks at most {IDS_PER_REQUEST} templates. Name fewer.")
    found = Memberships({}, [])
    for given in templates:
        page = await _page(api, given, "Template", TEMPLATE_NAMESPACE)
        users = {"list": "embeddedin", "eititle": page.get("title", ""), "eilimit": "1"}
        # A template may be called although it has no page.
        if "ns" not in page or ("pageid" not in page and await _is_empty(api, users)):
            raise InputError(
                f"The wiki has no template {given!r}. Check its spelling and case. For a pattern"
                " with *, use --template."
            )
        name_a_flag(found.properties, page["title"], "uses")
        if await _is_empty(api, users | api.rows("ei")):
            found.empty.append(f"No page of the counted namespaces uses {page['title']}.")
    return found


async def find_categories(api: Api, names: Sequence[str]) -> Memberships:
    found = Memberships({}, [])
    for given in names:
        page = await _page(api, given, "Category", CATEGORY_NAMESPACE, prop="categoryinfo")
        if "ns" not in page or (flag(page, "missing") and "categoryinfo" not in page):
            raise InputError(f"The wiki has no category {given!r}. Check its spelling and case.")
        title, held = page["title"], page.get("categoryinfo", {"size": 0})
        name_a_flag(found.properties, title, "in")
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


def name_a_flag(properties: dict[str, str], title: str, verb: str) -> None:
    """Add the property for a title, under a name that no other has.

    >>> properties = {"Category:C++": "in_c"}
    >>> name_a_flag(properties, "Category:C#", "in")
    >>> properties["Category:C#"]
    'in_c_2'
    """
    name = f"{verb}_" + re.sub(r"\W+", "_", title.partition(":")[2].lower()).strip("_")
    spellings = (name if number == 1 else f"{name}_{number}" for number in count(1))
    properties.setdefault(title, next(s for s in spellings if s not in properties.values()))
