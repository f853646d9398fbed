"""prop=revisions: the latest revision of many pages, chosen revisions, or one page's history."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from walkcensus.lab.mock.pages import Pages
from walkcensus.lab.mock.wiki_lists import MOST_ROWS, ApiError
from walkcensus.lab.models.texts import Revision, seconds

Json = dict[str, Any]

_MOST_TEXTS = 50
_OF_ONE_PAGE = ("rvlimit", "rvstart", "rvend", "rvstartid")


class Revisions:
    token_name = "rvcontinue"

    def __init__(self, pages: Pages, params: Mapping[str, str]) -> None:
        self._pages, self._params = pages, params
        self._fields = params.get("rvprop", "ids|timestamp|flags|comment|user").split("|")
        self.token: str | None = None
        given = params.get(self.token_name, "0|0")
        if not re.fullmatch(r"[0-9]{1,18}\|[0-9]{1,18}", given):
            raise ApiError("badcontinue", "Invalid continue param.")
        self._from = int(given.partition("|")[2])

    def take(self, nodes: list[int], chosen: list[tuple[int, int]]) -> list[tuple[int, Json]]:
        pages, params = self._pages, self._params
        most = _MOST_TEXTS if "content" in self._fields else MOST_ROWS
        if params.get("rvdir") == "newer" or any(name in params for name in _OF_ONE_PAGE):
            if chosen or len(nodes) > 1:
                raise ApiError("invalidparammix", "rvlimit, rvstart and rvdir need a single page.")
            limit = params.get("rvlimit", "10")
            most = min(int(limit), most) if limit.isdecimal() else most
            rows = self._history(nodes[0]) if nodes else []
        else:
            latest = [(node, int(pages.wiki.texts.edits[node]) - 1) for node in nodes]
            rows = [(n, r, pages.wiki.texts.revision(n, r)) for n, r in sorted(chosen or latest)]
        ids = [pages.revision_id(node, number) for node, number, _ in rows]
        taken: list[tuple[int, Json]] = []
        size = 0
        for node, number, revision in rows[ids.index(self._from) if self._from in ids else 0 :]:
            size += revision.size * ("content" in self._fields)
            if len(taken) == most or (taken and size > pages.most_reply_bytes):
                self.token = f"{pages.wiki.page_id(node)}|{pages.revision_id(node, number)}"
                break
            taken.append((node, self._described(node, number, revision)))
        return taken

    def _history(self, node: int) -> list[tuple[int, int, Revision]]:
        way = 1 if self._params.get("rvdir") == "newer" else -1
        rows = [(node, *each) for each in enumerate(self._pages.wiki.texts.history(node))][::way]
        if first := self._pages.revision_with_id(self._params.get("rvstartid", "")):
            rows = [row for row in rows if way * (row[1] - first[1]) >= 0]
        for name, side in (("rvstart", way), ("rvend", -way)):
            if name in self._params:
                edge = _time(name, self._params[name])
                rows = [row for row in rows if side * (row[2].time - edge) >= 0]
        return rows

    def _described(self, node: int, number: int, revision: Revision) -> Json:
        pages, fields = self._pages, self._fields
        own_id = pages.revision_id(node, number)
        is_hidden = own_id in pages.hidden_revisions
        anonymous = {"anon": True} if ":" in revision.user else {}
        time = datetime.fromtimestamp(revision.time, UTC)
        parts: dict[str, Json] = {
            "ids": {"revid": own_id, "parentid": number and pages.revision_id(node, number - 1)},
            "user": {"userhidden": True} if is_hidden else {"user": revision.user, **anonymous},
            "timestamp": {"timestamp": f"{time:%Y-%m-%dT%H:%M:%SZ}"},
            "size": {"size": revision.size},
        }
        found = {key: value for name in fields for key, value in parts.get(name, {}).items()}
        slot: Json = {}
        if "content" in fields or "contentmodel" in fields:
            slot["contentmodel"] = pages.content_model(node)
        if "content" in fields:
            form = "text/x-wiki" if slot["contentmodel"] == "wikitext" else "text/plain"
            text = pages.text(node, number)
            slot = (
                {"texthidden": True}
                if is_hidden
                else slot | {"contentformat": form, "content": text}
            )
        return found | ({"slots": {"main": slot}} if slot and "rvslots" in self._params else slot)


def _time(name: str, given: str) -> int:
    try:
        return seconds(re.sub(r"^([0-9]{8})([0-9]{6})$", r"\1T\2", given))
    except ValueError:
        raise ApiError("badtimestamp", f'Invalid value for timestamp parameter "{name}".') from None
