"""For a webmaster: the broken links that a run met, and what the site's addresses answer."""

from typing import Any

import numpy as np

from inference.data.arrays import Array
from inference.data.nodes import NO_NODE, Nodes
from storage.site_marks import BROKEN
from walkcensus.analysis.run import Run


def broken_links(run: Run) -> list[dict[str, Any]]:
    """Each dead address that was tried, with the pages read that link to it. Most linked first."""
    nodes = run.tally.nodes
    if "_status" not in nodes.property_names:
        return []
    rows = nodes.current_rows()
    dead = rows[is_error(nodes, rows)]
    if not len(dead):
        return []
    rows = rows[nodes["live"][rows] & (nodes["same_as"][rows] == NO_NODE)]
    holders, targets = np.repeat(nodes["ids"][rows], nodes["lengths"][rows]), nodes.links_of(rows)
    is_broken = np.isin(targets, nodes["ids"][dead])
    pages: dict[int, list[str]] = {}
    for target, page in zip(targets[is_broken].tolist(), run.keys(holders[is_broken]), strict=True):
        pages.setdefault(target, []).append(str(page))
    statuses = nodes.values_of("_status")[nodes.rows(np.array(list(pages), np.int64))]
    found = [
        {"url": run.names[target], "status": status, "pages": sorted(pages[target])}
        for target, status in zip(pages, statuses, strict=True)
    ]
    return sorted(found, key=lambda link: (-len(link["pages"]), link["url"]))


def is_error(nodes: Nodes, rows: Array) -> Array:
    return _has_status(nodes, rows, *BROKEN)


def is_redirect(nodes: Nodes, rows: Array) -> Array:
    leaves = _has_status(nodes, rows, "out_of_scope", "redirect_loop")
    flags: Array = leaves | (nodes["same_as"][rows] != NO_NODE)
    return flags


def _has_status(nodes: Nodes, rows: Array, *wanted: str) -> Array:
    if "_status" not in nodes.property_names:
        return np.zeros(len(rows), bool)
    return np.isin(nodes.values_of("_status")[rows].astype(str), wanted)
