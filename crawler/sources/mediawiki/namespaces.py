"""Which namespaces are counted, and how to say so."""

from collections.abc import Collection, Mapping, Sequence

from crawler.sources.mediawiki.api import IDS_PER_REQUEST, MAIN, Json, flag
from storage.errors import InputError
from storage.network import Population

_MAIN_NAMES = ("main", "(main)", "article", "articles")


def names_in(site: Json) -> dict[int, str]:
    """From siteinfo. Special and Media, which are negative, hold no pages."""
    spaces = site.get("namespaces", {}).values()
    named = {space["id"]: space.get("name", space.get("*")) for space in spaces}
    return {0: "Main"} | {number: name for number, name in named.items() if number > 0}


def content_in(site: Json) -> list[int]:
    spaces = site.get("namespaces", {}).values()
    return sorted(space["id"] for space in spaces if flag(space, "content")) or [*MAIN]


def chosen(wanted: Sequence[str], site: Json) -> list[int]:
    """By number, by the wiki's name, the English one or an alias, or as `content`, the default."""
    names = names_in(site)
    known = {name: [*MAIN] for name in _MAIN_NAMES}
    for each in [*site.get("namespacealiases", []), *site.get("namespaces", {}).values()]:
        for name in filter(None, map(each.get, ("alias", "canonical", "name", "*"))):
            if each["id"] in names:
                known[_plain(name)] = [each["id"]]
    known |= {str(number): [number] for number in names} | {"content": content_in(site)}
    for name in wanted:
        if _plain(name) not in known:
            offered = ", ".join(f"{name} ({number})" for number, name in names.items())
            raise InputError(
                f"This wiki has no namespace {name!r} with pages. Give `content`, or a name or"
                f" number of these: {offered}."
            )
    numbers = sorted({number for name in wanted for number in known[_plain(name)]})
    if len(numbers) > IDS_PER_REQUEST:
        raise InputError(f"A wiki takes at most {IDS_PER_REQUEST} namespaces. Name fewer.")
    return numbers or content_in(site)


def in_words(numbers: Collection[int], names: Mapping[int, str]) -> str:
    """
    >>> in_words([0, 6, 14], {0: "Main", 6: "File", 14: "Category"})
    'the namespaces Main, File and Category'
    """
    *others, last = (names.get(number, str(number)) for number in numbers)
    return f"the namespaces {', '.join(others)} and {last}" if others else f"the namespace {last}"


def population(numbers: Collection[int], names: Mapping[int, str]) -> Population:
    if tuple(numbers) == MAIN:
        return Population("main-namespace pages", includes="redirects")
    return Population(f"pages of {in_words(numbers, names)}", includes="redirects")


def _plain(name: str) -> str:
    return name.replace("_", " ").strip().removesuffix(":").casefold()
