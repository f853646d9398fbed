"""Which pages are hubs, before their in-links are asked for. A wrong guess costs only time."""

import statistics
from collections import Counter, deque
from collections.abc import Collection
from contextlib import suppress

from crawler.sources.mediawiki import pricing
from crawler.sources.mediawiki.api import Api, RefusedQueryError
from crawler.sources.mediawiki.pages import WikiPage
from crawler.web.reply import RequestFailedError

SLOW_SECONDS = 1.0  # Wikimedia asks for a rest after such a reply
_SLOW_RATIO = 4  # to the usual reply; where all are slow, splitting gains nothing
_TRIES = 3
_PAGES_COUNTED = 2000
_LEAST_MENTIONS, _LEAST_SHARE = 2, 0.005  # of the pages counted, for a page to be suspected


async def known_hubs(api: Api) -> list[int]:
    """From the wiki's stored list of its most linked pages."""
    with suppress(RefusedQueryError, RequestFailedError):
        asked = {"list": "querypage", "qppage": "Mostlinked"}
        answer = await api.query({**asked, "qplimit": pricing.ROWS_PER_REPLY}, tries=_TRIES)
        rows = answer.get("query", {}).get("querypage", {}).get("results", [])
        if count := sum(int(row.get("value", 0)) >= pricing.KNOWN_HUB_LINKS for row in rows):
            # The list has no ids, and MediaWiki fails if asked for both forms of it at once.
            asked = {"generator": "querypage", "gqppage": "Mostlinked"}
            answer = await api.query({**asked, "gqplimit": count}, tries=_TRIES)
            return sorted(page["pageid"] for page in api.nodes_in(answer))
    return []


class Hubs:
    """Those that the wiki named; and once it has been slow, those that many pages link to."""

    def __init__(self, known: Collection[int]) -> None:
        self._known = set(known)
        self._mentions: Counter[int] = Counter()
        self._pages_counted = 0
        self._usual_seconds: deque[float] = deque(maxlen=15)
        self.have_been_slow = False

    def __contains__(self, page_id: int) -> bool:
        least = max(_LEAST_MENTIONS, _LEAST_SHARE * self._pages_counted)
        return page_id in self._known or (self.have_been_slow and self._mentions[page_id] >= least)

    def count_links(self, page: WikiPage) -> None:
        """Returned links are left out: they are those of navigation boxes."""
        if self._pages_counted < _PAGES_COUNTED:
            self._mentions.update(page.out_links.keys() - page.in_links.keys())
            self._pages_counted += 1

    def note_usual(self, seconds: float) -> None:
        """The time of a reply that no hub can have slowed. A stored one took none."""
        if seconds:
            self._usual_seconds.append(seconds)

    def is_slow(self, seconds: float) -> bool:
        usual = statistics.median(self._usual_seconds or [seconds])
        return seconds > max(SLOW_SECONDS, _SLOW_RATIO * usual)
