"""What a wiki says now of pages that a run read earlier, and of its own totals."""

from collections.abc import Mapping, Sequence
from typing import Any

from crawler.sources.base import Present
from crawler.sources.mediawiki import listing, pricing
from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, Json, RefusedQueryError, listed
from crawler.sources.mediawiki.facts import AGE
from crawler.sources.mediawiki.pages import Recorder, merge_into
from crawler.web.reply import AlwaysFailsError

_CHEAP_LISTING = 12  # requests


async def present(
    api: Api, recorder: Recorder, ids: Sequence[int], site: Mapping[str, Any]
) -> Present | None:
    """`site` is what the run stored when it began. None if the wiki will not say."""
    answer = await api.query_if_offered({"meta": "siteinfo", "siprop": "statistics"})
    totals, before = answer.get("query", {}).get("statistics", {}), site["statistics"].get("pages")
    count = totals.get("pages", before)
    is_whole = bool(count) and pricing.listing_price(count, 0) <= _CHEAP_LISTING
    params = recorder.params()
    try:
        pages = await (
            listing.all_pages(api, params, {}, merge_into) if is_whole else _named(api, params, ids)
        )
    except (AlwaysFailsError, RefusedQueryError):
        return None
    now = recorder.draws(list(pages.values()), None)
    columns = {name: values for name, values in now.properties.items() if name != AGE}
    return Present(
        {key: {name: columns[name][row] for name in columns} for row, key in enumerate(now.keys)},
        is_whole=is_whole,
        growth=max(count / before - 1, 0) if before else 0,
        is_edited=count != before or site.get("edits") not in (None, totals.get("edits")),
    )


async def _named(api: Api, params: dict[str, str], ids: Sequence[int]) -> dict[int, Json]:
    pages: dict[int, Json] = {}
    for first in range(0, len(ids), IDS_PER_REQUEST):
        batch = {"pageids": listed(ids[first : first + IDS_PER_REQUEST])}
        async for answer in api.chain(batch | params, skippable=True):
            merge_into(pages, api.nodes_in(answer))
    return pages
