"""The digests by which a site's pages are found to be one."""

from base64 import b64decode
from collections.abc import Iterator, Sequence

import numpy as np

from crawler.designs.layers.twins import ending_of, spelling_of
from inference.data.arrays import Array
from inference.designs.layers.duplicates import Digests, Duplicates, Suspects, find_duplicates
from inference.designs.layers.explored import Explored
from storage.layers import BARE_STEM, CLAIMED_STEM, STEM
from storage.site_marks import CONTENT, LIKENESS, LIKENESS_FIELDS
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.run import Run
from walkcensus.wording import counting


def duplicates_of(run: Run, explored: Explored, urls: Sequence[str]) -> Duplicates:
    """The names that are one node. It also tells `explored` which unread ones may be copies."""
    digests = _digests_of(run)
    found = find_duplicates(explored, (digests, _suspects(urls)) if digests else None)
    if found.later_namesakes is not None:
        explored.likely_copy = found.later_namesakes
    return found


def _suspects(urls: Sequence[str]) -> Suspects:
    """Those that `Twins` reads."""
    spelt: dict[str, int] = {}
    queries: dict[str, int] = {}
    endings: dict[str | int, int] = {}
    stems = list(map(spelling_of, urls))
    same = [spelt.setdefault(stem, place) for place, stem in enumerate(stems)]
    bare, first_query = np.arange(len(urls)), np.arange(len(urls))
    for place, stem in enumerate(stems):
        if "?" in stem:
            path = stem.partition("?")[0]
            bare[place], first_query[place] = (
                spelt.get(path, place),
                queries.setdefault(path, place),
            )
    namesake = [endings.setdefault(ending_of(stem) or at, at) for at, stem in enumerate(stems)]
    return Suspects(np.array(same), (bare, first_query), np.array(namesake))


def _digests_of(run: Run) -> Digests | None:
    nodes = run.tally.nodes
    if STEM not in nodes.property_names:
        return None

    def mark(name: str) -> Array:
        is_there = name in nodes.property_names
        return nodes.values_of(name) if is_there else np.full(len(nodes), np.nan)

    stem, claimed, bare = map(mark, (STEM, CLAIMED_STEM, BARE_STEM))
    texts = mark(LIKENESS)
    has_likeness = np.array([isinstance(text, str) for text in texts], bool)
    likeness = np.frombuffer(b64decode("".join(texts[has_likeness])), np.dtype(LIKENESS_FIELDS))
    return Digests(mark(CONTENT), stem, claimed, bare, likeness, has_likeness)


def canonical_remarks(duplicates: Duplicates) -> Iterator[Caution]:
    if count := duplicates.refused_claims:
        yield Caution(
            "canonical_ignored",
            f"The canonical URL of {counting(f'{count:,}', 'pages')} has other content, so each"
            " counts as a page of its own.",
            serious=False,
        )
