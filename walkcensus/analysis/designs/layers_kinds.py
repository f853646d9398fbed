"""The kinds of a site's pages, as an analysis sees them."""

import numpy as np

from crawler.designs.layers.kinds import Kinds
from inference.designs.layers.explored import Explored
from walkcensus.analysis.run import Run


def sort_into_kinds(run: Run, explored: Explored) -> Kinds:
    picks, kinds = explored.picks, Kinds()
    sitemaps = np.full(len(explored), "", object)
    by_file = picks.listed_by >= 0
    sitemaps[explored.places(picks.listed[by_file])] = run.keys(picks.listed_by[by_file])
    kinds.update(list(map(str, run.keys(explored.ids))), sitemaps.tolist(), final=True)
    endless = kinds.endless(explored.read, explored.namer)
    endless[kinds.of_name[explored.places(picks.chains.first[picks.chains.is_endless])]] = True
    explored.sort_into(kinds.of_name, endless[kinds.of_name])
    return kinds
