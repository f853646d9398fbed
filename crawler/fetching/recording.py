"""From what a source said of a node to the record that is stored."""

import json
import math
import numbers
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from crawler.frames import Page
from crawler.sources.base import Missing
from storage.errors import InputError
from storage.network import Property
from storage.records import HUB, LINK, NO_NODE, OK, WEIGHT, Key, PageRecord

_ENCODER = json.JSONEncoder(separators=(",", ":"))

STRENGTH = Property("strength", "Mean total weight of links")


class Names:
    """Numbers for the keys of a network, in order of discovery, unless it has its own."""

    def __init__(
        self, known: list[Key], numbered: bool, on_new: Callable[[int, Key], None]
    ) -> None:
        self.keys = known
        self.numbered = numbered
        self._ids = {key: index for index, key in enumerate(known)}
        self._on_new = on_new

    def id_of(self, key: Key) -> int:
        if self.numbered:
            return int(key)
        index = self._ids.get(key)
        if index is None:
            index = self._ids.setdefault(checked := _checked(key), len(self.keys))
            if index == len(self.keys):
                self.keys.append(checked)
                self._on_new(index, checked)
        return index

    def key_of(self, index: int) -> Key:
        return index if self.numbered else self.keys[index]


def make_record(
    index: int, reading: Page | Missing, names: Names, *, follow_weights: bool, requests: int
) -> PageRecord:
    if isinstance(reading, Missing):
        empty = make_record(index, Page(()), names, follow_weights=False, requests=requests)
        return empty._replace(status=reading.reason)
    links, weights = _lists(reading, names)
    listed, properties = links.tobytes(), dict(reading.properties)
    # Searching the bytes is much quicker than comparing an array, and few pages list themselves.
    may_loop = int(index).to_bytes(4, "little") in listed
    loops = int(np.count_nonzero(links == index)) if may_loop else 0
    if weights is not None:
        properties |= {STRENGTH.name: weights.sum(), "loop_weight": weights[links == index].sum()}
    if reading.link_ends is not None:
        properties["_link_ends"] = reading.link_ends
    return PageRecord(
        id=index,
        status=HUB if reading.cut else OK,
        title=reading.title and _storable(str(reading.title)),
        degree=len(links) - loops,
        length=len(links),
        links=listed,
        weights=weights.tobytes() if follow_weights and weights is not None else None,
        minor=int(reading.minor),
        is_minor=int(reading.is_minor),
        owns=int(reading.owns),
        owned=int(reading.owned),
        same_as=NO_NODE if reading.same_as is None else names.id_of(reading.same_as),
        properties=properties_json(properties),
        read_at=time.time(),
        requests=requests,
    )


def properties_json(properties: Mapping[str, Any]) -> str:
    if not properties:
        return "{}"
    plain = {str(name): plain_value(value) for name, value in properties.items()}
    return _ENCODER.encode(plain)


def _lists(page: Page, names: Names) -> tuple[np.ndarray[Any, Any], np.ndarray[Any, Any] | None]:
    weights = None if page.weights is None else _checked_weights(page)
    if names.numbered:
        return np.asarray(page.neighbours, LINK), weights
    if isinstance(page.neighbours, str):
        raise InputError("A Page's neighbours must be a list of keys, not one string.")
    # Sets and servers list in any order, and the walk must not depend on it.
    listed = dict.fromkeys(page.neighbours, 1.0)
    if weights is not None:
        listed = {key: w for key, w in zip(page.neighbours, weights, strict=True) if w > 0}
    keys = list(listed)
    ordinary = len(keys) - page.minor  # links to redirects stay at the end
    keys = sorted(keys[:ordinary], key=str) + sorted(keys[ordinary:], key=str)
    links = np.array([names.id_of(key) for key in keys], LINK)
    return links, None if weights is None else np.array([listed[key] for key in keys], WEIGHT)


def _checked_weights(page: Page) -> np.ndarray[Any, Any]:
    try:
        weights = np.asarray(page.weights, WEIGHT)
        if weights.shape == (len(page.neighbours),) and ((weights >= 0) & (weights < np.inf)).all():
            return weights
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The weights {str(page.weights)[:60]} cannot be used."
        " Give one finite number, zero or more, for each neighbour."
    )


def _checked(key: object) -> Key:
    if isinstance(key, str):
        return _storable(key)
    if isinstance(key, numbers.Integral) and abs(int(key)) < 2**63:
        return int(key)
    raise InputError(f"{key!r} cannot be a node's key. Use a string or a 64-bit integer.")


def _storable(text: str) -> str:
    return text if text.isascii() else text.encode(errors="replace").decode()


def plain_value(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, int | float):
        return value
    return _storable(str(value))
