"""Every page of a wiki, and every link. After a restart the stored replies are read again."""

from crawler.sources.mediawiki.api import Api, RefusedQueryError
from crawler.sources.mediawiki.batch import IN_LINK_FIELDS, REDIRECT_FIELDS
from crawler.sources.mediawiki.pages import Recorder, WikiPage, absorb_into


async def all_pages(api: Api, params: dict[str, str]) -> dict[int, WikiPage]:
    pages: dict[int, WikiPage] = {}
    try:
        for namespace in api.namespaces:
            asked = {"generator": "allpages", "gapnamespace": str(namespace), "gaplimit": "max"}
            async for answer in api.chain(asked | params):
                absorb_into(pages, api.nodes_in(answer))
    except RefusedQueryError:
        api.http.forget()  # the stored replies would lead to the same refusal
        raise
    return pages


async def all_links(api: Api, recorder: Recorder) -> dict[int, WikiPage]:
    """From in-links, which come with ids. Out-links would cost a row for each red link too."""
    params = recorder.params("redirects", "linkshere") | api.rows("rd", "lh")
    pages = await all_pages(api, params | IN_LINK_FIELDS | REDIRECT_FIELDS)
    for page_id, page in pages.items():
        # A page that was made or moved while the listing ran may be missing from it.
        page.in_links = {other: kind for other, kind in page.in_links.items() if other in pages}
        page.redirects = {other for other in page.redirects if other in pages}
        for other in page.in_links:
            pages[other].out_links[page_id] = page.is_redirect
        for other in page.redirects:
            pages[other].points_at_article = not page.is_redirect
    return pages
