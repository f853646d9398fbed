"""A category with its subcategories to some depth. Such a tree has circles, and drifts off."""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Mapping
from functools import partial

from crawler.sources.mediawiki.api import Api, Json, merged, pages_in
from crawler.sources.mediawiki.pages import merge_into
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY, replies_for
from crawler.sources.mediawiki.subjects import (
    MemberLookup,
    Pages,
    Sieve,
    Subject,
    fits_a_url,
    generated,
    near_matches,
)
from crawler.subjects import OverBudgetError
from crawler.web.client import side_by_side
from crawler.wikitext.names import CATEGORY_NAMESPACE, FILE_NAMESPACE
from storage.errors import InputError

_MOST_IN_A_SEARCH = 100  # CirrusSearch's limit on the names after `incategory:`
_ROWS_OF_A_CATEGORY = 3  # itself and about two parents
Counts = list[int]  # of a category's pages, subcategories and files, as the wiki stores them
_UNCOUNTED = [1, 1, 1]  # after an import, a category without counts may yet have members


def counts_of(page: Json) -> Counts:
    return [page.get("categoryinfo", {}).get(each, 0) for each in ("pages", "subcats", "files")]


class CategoryTree(Subject):
    """Its `levels` hold the categories at each depth, each at the least at which it is met."""

    def __init__(self, saved: Json) -> None:
        super().__init__(saved)
        self._levels: list[dict[str, Counts]] = saved["levels"]
        self._depths = {title: n for n, level in enumerate(self._levels) for title in level}
        self.lookup: MemberLookup = MemberLookup("categories", "clcategories", self._depths)

    @property
    def name(self) -> str:
        (root,), depth = self._levels[0], self.saved["depth"]
        if not depth:
            return f"{root} itself (depth 0)"
        return f"{root} and its subcategories to depth {depth}"

    @property
    def size(self) -> float | None:
        return None if self.saved.get("is_uncounted") else self.growth[-1][1]

    @property
    def growth(self) -> list[tuple[int, int]]:
        """To each depth, the categories, and their members. One in several counts for each."""
        found, categories, members = [], 0, 0
        for level in self._levels:
            categories += len(level)
            members += sum(map(self._members, level.values()))
            found.append((categories, members))
        return found

    @property
    def keywords(self) -> str:
        names = [title.partition(":")[2] for title in self._filled]
        text = "|".join(names)
        is_plain = '"' not in text and not any(name.startswith("id:") for name in names)
        fits = len(names) <= _MOST_IN_A_SEARCH and fits_a_url(text)
        return f'incategory:"{text}"' if is_plain and fits else ""

    async def open(self, api: Api, sieve: Sieve) -> None:
        """Raises OverBudgetError before a level that the budget does not cover."""
        whole = replies_for(self.saved["most_categories"] * _ROWS_OF_A_CATEGORY)
        read = partial(self._subcategories, api, sieve.params())
        await self._count(api, sieve.params())
        while self._parents:
            price = sum(replies_for(counts[1]) for counts in self._parents.values())
            if 0 < whole < min(price, api.http.requests_left):
                read, whole = partial(_looked_up, await _all_subcategories(api)), 0
            elif whole and price > api.http.requests_left and not self.saved.get("is_reading"):
                raise OverBudgetError(
                    f"To depth {len(self._levels) - 1} the tree has {len(self._depths):,}"
                    f" categories, and finding the next level alone takes {price:,} more requests."
                    " Give a smaller --depth or a larger --max-requests."
                )
            self.saved["is_reading"] = True  # so a resume, which has paid for some, goes on
            await self._add_level(read, api.http.concurrency)
            del self.saved["is_reading"]
        if self.size == 0:
            (root,) = self._levels[0]
            remedy = await near_matches(api, root, "allcategories", acmin="1")
            if any(counts[1] for counts in self._levels[-1].values()):
                remedy = "Deeper ones may: raise --depth."
            elif any(counts[2] for level in self._levels for counts in level.values()):
                remedy = "For its files, give --namespace File."
            raise InputError(f"The wiki has no article in {self.name}. {remedy}")

    def price(self, size: float) -> float:
        known = sum(replies_for(self._members(each) + each[1]) for each in self._filled.values())
        return max(known, replies_for(int(size)))

    async def pages(self, api: Api, params: Mapping[str, str]) -> Pages:
        found: dict[str, Pages] = {}

        async def read(title: str) -> None:
            found[title] = await generated(api, _listing(api, title, params))

        await side_by_side(read, self._filled, api.http.concurrency)
        pages: Pages = {}
        for title in self._filled:
            for page_id, page in found.pop(title).items():
                self.lookup.note(pages.setdefault(page_id, page), title)
        return pages

    def _members(self, counts: Counts) -> int:
        """At most so many are of the counted namespaces."""
        return sum(counts[kind] for kind in self.saved["kinds"])

    @property
    def _filled(self) -> dict[str, Counts]:
        every = (item for level in self._levels for item in level.items())
        return {title: each for title, each in every if self._members(each)}

    @property
    def _parents(self) -> dict[str, Counts]:
        """The categories whose subcategories are still to be read."""
        if len(self._levels) > self.saved["depth"] or self.saved.get("has_ended"):
            return {}
        return {title: each for title, each in self._levels[-1].items() if each[1]}

    async def _count(self, api: Api, params: Mapping[str, str]) -> None:
        """Count a root that has no counts, by the first reply of its listing, which is kept."""
        ((root, counts),) = self._levels[0].items()
        if any(counts):
            return
        answer = await api.query(_listing(api, root, params))
        spaces = [page["ns"] for page in pages_in(answer)]
        below, files = spaces.count(CATEGORY_NAMESPACE), spaces.count(FILE_NAMESPACE)
        if below or "continue" in answer:
            self._levels[0][root], self.saved["is_uncounted"] = [ROWS_PER_REPLY] * 3, True
        elif spaces:
            self._levels[0][root] = [len(spaces) - files, 0, files]
            api.http.leave_last()

    async def _add_level(
        self, subcategories: Callable[[str], Awaitable[Collection[Json]]], width: int
    ) -> None:
        level: dict[str, Counts] = {}

        async def read(title: str) -> None:
            for page in await subcategories(title):
                if page["title"] not in self._depths:
                    level[page["title"]] = counts if any(counts := counts_of(page)) else _UNCOUNTED

        await side_by_side(read, self._parents, width)
        if not level:
            self.saved["has_ended"] = True
            return
        self._depths |= dict.fromkeys(sorted(level), len(self._levels))
        self._levels.append(dict(sorted(level.items())))

    async def _subcategories(self, api: Api, params: dict[str, str], title: str) -> list[Json]:
        """One reply holds a small category's articles too, so it is left for the listing."""
        counts = self._levels[-1][title]
        is_small = sum(counts) <= ROWS_PER_REPLY and self._members(counts)
        alone = {"generator": "categorymembers", "gcmtitle": title, "gcmtype": "subcat"}
        alone |= {"gcmlimit": "max", "prop": "categoryinfo"}
        own, found = Api(api.url, api.http.beside(), [CATEGORY_NAMESPACE]), Pages()
        async for answer in own.chain(_listing(api, title, params) if is_small else alone):
            merge_into(found, own.nodes_in(answer))
        if not is_small:
            own.http.forget()
        return list(found.values())


def _listing(api: Api, title: str, params: Mapping[str, str]) -> dict[str, str]:
    rows = Api(api.url, api.http, {*api.namespaces, CATEGORY_NAMESPACE}).rows("gcm")
    asked = merged(params, {"prop": "categoryinfo"})
    # A large wiki filters by namespace only after its limit, but by type before it.
    rows["gcmtype"] = "page|subcat" + "|file" * (FILE_NAMESPACE in api.namespaces)
    return {"generator": "categorymembers", "gcmtitle": title, **rows, **asked}


async def _all_subcategories(api: Api) -> dict[str, list[Json]]:
    """Those of every category, which on a small wiki cost less than one level of a tree."""
    params = {"generator": "allpages", "gapnamespace": str(CATEGORY_NAMESPACE), "gaplimit": "max"}
    params |= {"prop": "categories|categoryinfo", "cllimit": "max"}
    pages, below = Pages(), defaultdict(list)
    async for answer in api.chain(params):
        merge_into(pages, pages_in(answer))
    for page in pages.values():
        for parent in page.get("categories", ()):
            below[parent["title"]].append(page)
    return below


async def _looked_up(below: Mapping[str, list[Json]], title: str) -> list[Json]:
    return below.get(title, [])
