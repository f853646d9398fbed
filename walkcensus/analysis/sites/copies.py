"""The digests by which a site's pages are found to be one."""

from collections.abc import Iterator

import numpy as np

from inference.data.arrays import Array
from inference.designs.layers.duplicates import Digests, Duplicates
from storage.layers import BARE_STEM, BODY, CLAIMED_STEM, STEM, TEXT
from storage.site_marks import CONTENT
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.run import Run
from walkcensus.wording import counting

_ODD = 2**20 + 7  # folds two 32-bit digests into one that a float holds


def digests_of(run: Run) -> Digests | None:
    nodes = run.tally.nodes
    if STEM not in nodes.property_names:
        return None

    def mark(name: str) -> Array:
        is_there = name in nodes.property_names
        return nodes.values_of(name) if is_there else np.full(len(nodes), np.nan)

    stem, claimed, bare = map(mark, (STEM, CLAIMED_STEM, BARE_STEM))
    contents = [mark(CONTENT)]
    if TEXT in nodes.property_names:  # release 0.2.0's digests serve only between related URLs
        for digest, home in ((TEXT, stem), (TEXT, claimed), (BODY, bare)):
            contents.append(np.where(np.isnan(home), stem, home) * _ODD + mark(digest))
    return Digests(tuple(contents), stem, claimed, ~np.isnan(bare))


def canonical_remarks(duplicates: Duplicates) -> Iterator[Caution]:
    if count := duplicates.refused_claims:
        yield Caution(
            "canonical_ignored",
            f"The canonical URL of {counting(f'{count:,}', 'pages')} has other content, so each"
            " counts as a page of its own.",
            serious=False,
        )
