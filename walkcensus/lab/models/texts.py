"""What a known wiki's pages say, now and in the past, and real pages' texts from a file."""

import json
import lzma
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from crawler.graph import Array
from storage.errors import InputError

ENGLISH = {"category": "Category", "file": "File", "template": "Template", "redirect": "#REDIRECT"}
_TEMPLATE = re.compile(r"(?<!\{)\{\{\s*([^{}|#:\n]+?)\s*(?=[|}])")


class KnownRevision(NamedTuple):
    time: int  # seconds since 1970
    size: int
    user: str


class KnownTexts(ABC):
    """A page's revisions are numbered from 0, oldest first."""

    names: Mapping[str, str] = ENGLISH
    template_sources: Mapping[str, str] = MappingProxyType({})  # by name
    edits: Array  # the number of revisions of each page

    @abstractmethod
    def history(self, node: int) -> list[KnownRevision]: ...

    @abstractmethod
    def text(self, node: int, revision: int = -1) -> str: ...

    @abstractmethod
    def truth(self, date: str | None = None) -> dict[str, Array]:
        """A column for each property, over all pages, at a date such as 2015-01-01 (default: now).

        Only the rows where `exists` holds mean anything.
        """

    def revision(self, node: int, revision: int) -> KnownRevision:
        return self.history(node)[revision]

    def templates(self, node: int) -> list[str]:
        return sorted(set(map(as_title, _TEMPLATE.findall(self.text(node)))))

    def categories(self, node: int) -> list[str]:
        pattern = rf"\[\[\s*(?:category|{self.names['category']})\s*:([^\[\]|#\n]+)"
        return sorted(set(map(as_title, re.findall(pattern, self.text(node), re.IGNORECASE))))


def as_title(name: str) -> str:
    name = " ".join(name.replace("_", " ").split())
    return name[:1].upper() + name[1:]


def seconds(date: str) -> int:
    time = datetime.fromisoformat(date)
    return int(time.replace(tzinfo=time.tzinfo or UTC).timestamp())


Record = dict[str, Any]

_NAMES_BY_FILE = {
    "vepwiki": {"category": "Kategorii", "file": "Fail", "template": "Šablon", "redirect": "#suuna"}
}
_LINK = re.compile(r"\[\[\s*([^\[\]|#\n]+)")
_REDIRECT = re.compile(r"#\w+\s*:?\s*\[\[")
_UNDATED = "2020-01-01T00:00:00Z"


class StoredTexts(KnownTexts):
    """Page `node` is a copy of `records[originals[node]]`."""

    def __init__(self, path: Path, records: list[Record], originals: Array) -> None:
        self.records, self.originals = records, originals
        self.names = _NAMES_BY_FILE.get(path.name.partition(".")[0], ENGLISH)
        self.edits = self._each(lambda record: len(record["revisions"]))

    def _each(self, measure: Callable[[Record], Any]) -> Array:
        return np.array(list(map(measure, self.records)))[self.originals]

    def history(self, node: int) -> list[KnownRevision]:
        revisions = self.records[self.originals[node]]["revisions"]
        return [
            KnownRevision(each["time"], len(each["text"].encode()), each.get("user", "Importer"))
            for each in revisions
        ]

    def text(self, node: int, revision: int = -1) -> str:
        text: str = self.records[self.originals[node]]["revisions"][revision]["text"]
        return text

    def measured(self, measure: Callable[[str], Any], date: str | None = None) -> Array:
        """A function of each page's text at a date. It is called once for all copies."""
        return self._each(lambda record: measure((_until(record, date) or [""])[-1]))

    def truth(self, date: str | None = None) -> dict[str, Array]:
        edits = self._each(lambda record: len(_until(record, date)))
        return {
            "exists": edits > 0,
            "revision": (edits - 1).clip(0),
            "created": self._each(lambda record: record["revisions"][0]["time"]),
            "edits": edits,
            "bytes": self.measured(lambda text: len(text.encode()), date),
            "redirect": self.measured(lambda text: bool(_REDIRECT.match(text)), date),
        }


def _until(record: Record, date: str | None) -> list[str]:
    end = np.inf if date is None else seconds(date)
    return [each["text"] for each in record["revisions"] if each["time"] <= end]


def holds_texts(path: Path) -> bool:
    """A JSON Lines file may also be an edge list, so look at its first record."""
    try:
        with _opened(path) as lines:
            first = json.loads(lines.readline()) if ".jsonl" in path.suffixes else {}
        return "title" in first and ("text" in first or "revisions" in first)
    except (ValueError, TypeError, OSError, EOFError, lzma.LZMAError):
        return False


def _opened(path: Path) -> Any:
    return (lzma.open if path.suffix == ".xz" else open)(path, "rt", encoding="utf-8")


def read_records(path: Path) -> list[Record]:
    records = {}
    try:
        with _opened(path) as lines:
            for record in map(json.loads, filter(str.strip, lines)):
                revisions = record.get("revisions") or [{"time": _UNDATED, "text": record["text"]}]
                dated = [each | {"time": seconds(each["time"])} for each in revisions]
                records[as_title(record["title"])] = record | {"revisions": dated}
    except (KeyError, ValueError, TypeError, AttributeError, EOFError, lzma.LZMAError) as error:
        raise InputError(
            f"{path} cannot be read as a wiki ({error!r}). Each line needs a title, and either"
            " text or revisions, each with a time and text."
        ) from None
    return [record | {"title": title} for title, record in records.items()]


def link_tables(records: list[Record]) -> dict[str, Array]:
    index = {record["title"]: place for place, record in enumerate(records)}
    texts = [record["revisions"][-1]["text"] for record in records]
    listed = [[index.get(as_title(title), -1) for title in _LINK.findall(text)] for text in texts]
    pairs = [(page, other) for page, found in enumerate(listed) for other in set(found) - {-1}]
    source, target = np.array(pairs, int).reshape(-1, 2).T
    redirect = np.array([bool(_REDIRECT.match(text)) for text in texts])
    return {
        "title": np.array(list(index)),
        "bytes": np.array([len(text.encode()) for text in texts]),
        "redirect": redirect,
        "redirect_target": np.where(redirect, [(found or [-1])[0] for found in listed], -1),
        "created": np.array([record["revisions"][0]["time"] for record in records]),
        "source": source,
        "target": target,
    }
