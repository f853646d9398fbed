"""Reading the last few pages of a small network directly, instead of waiting for a walker."""

from collections.abc import Iterable

from crawler.fetching.cache import PageCache

_SHARE_LEFT = 0.1
_ALWAYS_WORTH_READING = 16


def may_be_complete(steps: int, tried: int) -> bool:
    """Whether the walk repeats itself enough, for the distinct pages tried, to be worth a look."""
    return steps >= 2 * tried


def sweep_allowance(tried: int) -> int:
    """How many unread pages are few enough to read directly."""
    return int(tried * _SHARE_LEFT) + _ALWAYS_WORTH_READING


async def read_the_rest(cache: PageCache, entered: Iterable[int], tried: set[int]) -> list[int]:
    """Everything joined to the entered pages, once it is all read; nothing if much is left.

    Only pages in `tried` count as known, not all that the cache holds, so that reading ahead and
    restarts cannot change the outcome.
    """
    allowance = sweep_allowance(len(tried))
    members, swept = set(entered), set[int]()
    newest = sorted(members)
    while newest:
        listed: set[int] = set()
        unread: set[int] = set()
        for index in newest:
            links = cache.pages[index].linked_ids()
            listed.update(links)
            unread.update(link for link in links if link not in tried and link not in swept)
            if len(unread) > allowance:
                return []
        if len(cache.pages.lacking(unread)) > cache.web.budget.left:
            return []
        await cache.need(sorted(unread), "sweep")
        allowance -= len(unread)
        swept |= unread
        newest = _joined(cache, listed - members, newest)
        members.update(newest)
    return sorted(members)


def _joined(cache: PageCache, candidates: set[int], members: list[int]) -> list[int]:
    """The candidates that link back to a member that lists them, under any of its names."""
    listed_by: dict[int, set[int]] = {}
    for member in members:
        for link in candidates.intersection(cache.pages[member].linked_ids()):
            listed_by.setdefault(link, set()).add(cache.identity(member))
    return [
        candidate
        for candidate, listers in sorted(listed_by.items())
        if not listers.isdisjoint(map(cache.identity, cache.pages[candidate].linked_ids()))
    ]
