"""A wiki in memory, read by the real MediaWiki source from the mock's own model of the API.

Most of a reading's time would go on writing and parsing rows of links. So those replies are terse:
they are paged as usual and cost the same, but the links themselves are taken from the model.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from crawler.graph import IN, OUT, Array
from crawler.sources.base import DEFAULT_HUB_LIMIT
from crawler.sources.mediawiki.api import Api
from crawler.sources.mediawiki.archive import WikiArchive
from crawler.sources.mediawiki.batch import BatchReader
from crawler.sources.mediawiki.pages import WikiPage
from crawler.sources.mediawiki.pricing import in_links_kept
from crawler.sources.mediawiki.source import MediaWikiSource
from crawler.web.client import Http
from crawler.web.reply import Reply
from crawler.wikitext import WikiNames, measure
from storage.texts import Revision
from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.mock.wiki_api import answer_query
from walkcensus.lab.models.wiki import WikiGraph

_API = "http://127.0.0.1/w/api.php"  # a name only: nothing is sent there


_TERSE_API = f"{_API}/terse"
_TEXTS_REMEMBERED = 100_000


@lru_cache(_TEXTS_REMEMBERED)
def _measured(text: str, names: str) -> dict[str, Any]:
    return measure(text, _names_from(names))


@cache
def _names_from(written: str) -> WikiNames:
    return WikiNames(**json.loads(written))


class _TrustingArchive(WikiArchive):
    """A model's texts are harmless, and recur from run to run."""

    @cached_property
    def _key(self) -> str:
        return json.dumps(self.names)

    async def _with_measures(self, revision: Revision) -> Revision:
        if revision.text is None:
            return revision
        return replace(revision, measures=_measured(revision.text, self._key))


class _TerseBatches(BatchReader):
    served: ServedPages

    async def read(self, api: Api, ids: Sequence[int]) -> dict[int, WikiPage]:
        pages = await super().read(Api(_TERSE_API, api.http, api.namespaces), ids)
        for page_id, page in pages.items():
            node = self.served.wiki.node_with_id(page_id)
            assert node is not None
            page.out_links = self._flagged(self.served.loaded_links(node, OUT))
            page.in_links = self._flagged(self.served.loaded_links(node, IN)[: self._kept + 1])
        return pages

    def _flagged(self, nodes: Array) -> dict[int, bool]:
        wiki = self.served.wiki
        ids, are_redirects = wiki.page_ids[nodes], wiki.properties["redirect"][nodes]
        return dict(zip(ids.tolist(), are_redirects.tolist(), strict=True))


class ModelWikiSource(MediaWikiSource):
    """Its batching and prices are those of a crawl over HTTP, since the same code makes both.

    Runs take turns on it, and each meets the wiki as if every page had just been numbered afresh.
    """

    can_change = False
    archive_type: type[WikiArchive] = _TrustingArchive

    def __init__(
        self, wiki: WikiGraph, hub_limit: int | None = DEFAULT_HUB_LIMIT, **options: Any
    ) -> None:
        """`options` are those of a real wiki's source, such as `within`."""
        self.options = options
        self.wiki, self.hub_limit, self.pages = wiki, hub_limit, ServedPages(wiki)

    @property
    def identity(self) -> str:
        return self.wiki.identity

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        for cached in ("_recorder", "_batches"):
            vars(self).pop(cached, None)
        hubs = self.hub_limit
        super().__init__([_API], hub_limit=hubs or 0, full_hubs=not hubs, **self.options)
        self._is_numbered = False
        http.answer_from(self._reply)
        await super().open(saved, http)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"name": self.wiki.name, "page_url": None}

    @cached_property
    def _batches(self) -> BatchReader:
        reader = _TerseBatches(self._batch_recorder, self._hub_limit, self._site.get("hubs", ()))
        reader.served = self.pages
        return reader

    def _reply(self, url: str, params: Mapping[str, str | int]) -> Reply:
        if url not in (_API, _TERSE_API):
            return Reply(url, 404, {}, b"")
        if not self._is_numbered and (token := params.get("grncontinue")):
            # The first place that a run asks for follows from its seed.
            seed = self._site.setdefault("numbering", str(token))
            self.pages.number_afresh(np.random.default_rng(list(seed.encode())))
            self._is_numbered = True
        reply = Reply(url, 200, {}, b"")
        # Only a hub's in-links steer the reader, which stops asking once it has enough of them.
        terse_up_to = in_links_kept(self._hub_limit) - 1 if url == _TERSE_API else None
        asked = {name: str(each) for name, each in params.items()}
        reply.json = answer_query(self.pages, asked, terse_up_to)
        return reply
