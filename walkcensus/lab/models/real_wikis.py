"""Real wikis' link tables, or their pages' texts, as they are or enlarged.

An .npz file holds `title`, `bytes`, `redirect` and `redirect_target` (an index, or -1) for each
page, and `source` and `target` for each link.
"""

import zipfile
from pathlib import Path

import numpy as np
from numpy.random import Generator

from crawler.graph import Array, from_edges
from storage.errors import InputError
from walkcensus.lab.models.texts import StoredTexts, holds_texts, link_tables, read_records
from walkcensus.lab.models.wiki import NO_TARGET, WikiGraph

Tables = dict[str, Array]

_OF_PAGES, _OF_LINKS = ("title", "bytes", "redirect", "redirect_target"), ("source", "target")
# As on the English Wikipedia: the share of ids in the main namespace, and of deleted pages.
_MAIN_SHARE, _DELETED_SHARE = 0.22, 0.2
_FIRST_ID = 10  # a new MediaWiki has used the first few
_SHARED_HUBS = 5


def holds_a_wiki(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "redirect_target.npy" in archive.namelist()
    except (zipfile.BadZipFile, OSError):
        return holds_texts(path)


def real_wiki(path: Path, nodes: int | None = None) -> WikiGraph:
    """The wiki in a file, copied until it has at least `nodes` pages.

    Ids are sparse, and in no order of title.
    """
    records = read_records(path) if holds_texts(path) else []
    original = tables = link_tables(records) if records else _read(path)
    random = np.random.default_rng(0)
    copies = -(-(nodes or 1) // len(tables["title"]))
    titles = tables["title"].tolist()
    if copies > 1:
        tables = _enlarged(tables, copies, random)
        titles = [f"{title} ({copy})" for copy in range(copies) for title in titles]
    size = len(titles)
    all_ids = int(size / _MAIN_SHARE)
    ids = random.permutation(all_ids)[:size] + _FIRST_ID
    if records:  # copies share their original's text, and ids rise with the date
        tables["bytes"] = np.tile(original["bytes"], copies)
        ids = np.sort(ids)[np.lexsort((ids, np.tile(original["created"], copies))).argsort()]
    order = np.argsort(ids)
    node = np.append(np.argsort(order), NO_TARGET).astype(np.int32)  # so NO_TARGET maps to itself
    name = path.stem.removesuffix(".jsonl")
    proper = tables["source"] != tables["target"]
    graph = from_edges(size, node[tables["source"][proper]], node[tables["target"][proper]])
    return WikiGraph(
        graph.indptr,
        graph.indices,
        direction=graph.direction,
        names=[titles[index] for index in order.tolist()],
        properties={
            "bytes": tables["bytes"][order].astype(np.int64),
            "redirect": tables["redirect"][order].astype(bool),
            "disambiguation": np.zeros(size, bool),
        },
        name=name if copies == 1 else f"{name}, {copies} copies",
        target=node[tables["redirect_target"][order]],
        ids=ids[order],
        other_pages=int(all_ids * (1 - _DELETED_SHARE)) - size,
        marks_disambiguation=False,
        stored_texts=StoredTexts(path, records, order % len(records)) if records else None,
    )


def _read(path: Path) -> Tables:
    names = (*_OF_PAGES, *_OF_LINKS)
    try:
        with np.load(path) as stored:
            tables = {name: stored[name] for name in names}
        size = len(tables["title"])
        if not size or any(tables[name].shape != (size,) for name in _OF_PAGES):
            raise ValueError("it needs one of each for every page")
        if tables["source"].shape != tables["target"].shape:
            raise ValueError("it needs a target for every source")
        for name, least in (("source", 0), ("target", 0), ("redirect_target", NO_TARGET)):
            values = tables[name]
            if values.dtype.kind not in "iu" or ((values < least) | (values >= size)).any():
                raise ValueError(f"{name} holds something other than the number of a page")
    except (KeyError, ValueError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} cannot be read as a wiki ({error}). It needs the arrays {', '.join(names)}."
        ) from None
    return tables


def _enlarged(wiki: Tables, copies: int, random: Generator) -> Tables:
    """Copies that keep a wiki's navigation boxes, share its top hubs and link to each other."""
    size = len(wiki["bytes"])
    source, target = wiki["source"].astype(np.int64), wiki["target"].astype(np.int64)
    stays = np.isin(source * size + target, target * size + source) | wiki["redirect"][source]
    to_hub = np.isin(target, np.argsort(-np.bincount(target[~stays]))[:_SHARED_HUBS]) & ~stays
    own = np.repeat(np.arange(copies, dtype=np.int32), len(source))
    leaves = np.tile(~stays, copies) & (random.random(len(own)) < 0.5)
    far = np.where(leaves, random.integers(copies, size=len(own)).astype(np.int32), own)
    far[np.tile(to_hub, copies)] = 0
    aimed_at = np.tile(wiki["redirect_target"], copies)
    stretch = random.uniform(0.8, 1.2, size * copies)
    return {
        "source": np.tile(source.astype(np.int32), copies) + own * size,
        "target": np.tile(target.astype(np.int32), copies) + far * size,
        "bytes": (np.tile(wiki["bytes"], copies) * stretch).astype(int),
        "redirect": np.tile(wiki["redirect"], copies),
        "redirect_target": np.where(
            aimed_at < 0, NO_TARGET, aimed_at + np.repeat(np.arange(copies), size) * size
        ),
    }
