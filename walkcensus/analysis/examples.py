"""A few random pages on either side of a flag, to check that it means what was meant."""

import numpy as np

from storage.phases import TEXT
from walkcensus.analysis.addresses import urls_of
from walkcensus.analysis.catalogue import Catalogue, Domain
from walkcensus.analysis.content.answers import answers_of
from walkcensus.analysis.content.found import Example
from walkcensus.analysis.questions import Questions

EXAMPLES = 5  # on each side


def examples_of(
    catalogue: Catalogue, asked: Questions, flag: str, domain: Domain | None
) -> dict[str, list[Example]]:
    """Drawn by weight, so that they are like random pages of the population."""
    columns = catalogue.survey.columns
    run, ids, names = columns.run, columns.units["ids"], columns.names_in(flag)
    variable = catalogue.of(columns.numbers(flag), names, domain)
    weights, values = variable.sample.weights, variable.within
    waits = np.random.default_rng(run.settings.seed).exponential(size=len(ids))
    sides = {}
    for side, is_on_side in (("yes", np.abs(values) > 0), ("no", values == 0)):
        rows = np.flatnonzero(is_on_side & (weights > 0))
        rows = rows[np.argsort(waits[rows] / weights[rows])]
        rows = rows[np.sort(np.unique(ids[rows], return_index=True)[1])][:EXAMPLES]
        pages, titles, words = ids[rows].tolist(), columns.plain("title", rows), {}
        if TEXT in columns.phases_of(*names):
            asker = answers_of(run, asked, asked.past).asker
            words = {
                t.page: asker.evidence(t, names) for t in run.contents.texts(pages, asked.past)
            }
        urls = urls_of(columns, rows, asked.past)
        sides[side] = list(map(Example, map(str, titles), urls, (words.get(p, "") for p in pages)))
    return sides
