"""A model wiki on loopback, crawled over HTTP: three short censuses, each beside the truth."""

import gzip
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from walkcensus.crawling import census, resume
from walkcensus.lab.mock.server import serve
from walkcensus.lab.models.registry import model
from walkcensus.lab.models.wiki import WikiGraph, as_wiki
from walkcensus.lab.simulation.truth import true_values
from walkcensus.offline import estimate
from walkcensus.options import amounts
from walkcensus.questions import Query
from walkcensus.reporting.tables import Doubts, quantity_of, warning_lines
from walkcensus.result import Result
from walkcensus.wording import percent, table, wrapped

# As in real wikis, most pages are redirects, a few are hubs, and navigation boxes make cliques.
LIFELIKE_WIKI = "wiki:links=0.8,returned=0.05,boxed=0.2,box_size=3,communities=50,cap=0.0005"
_OF_THE_PAPER = {
    "size": "N, pages",
    "mean_degree": "⟨k⟩, neighbours per page",
    "redirect_fraction": "⟨χ_r⟩, redirects",
}
_OF_THE_CENSUS = ("all_articles", "mean_article_size", *_OF_THE_PAPER)
_OF_THE_TEXT = ("football_fraction", "no_references_fraction", "mean_words")
_WALKERS = 50  # as many pages as a request reads
_BURN_IN = 1 / 8  # walks begin on pseudotargets, so their first steps hit too many
_PSEUDOTARGETS_PER_REQUEST = 2  # reading them takes nearly half of the budget
_STOPPED_AT, _FOR_TEXT = 0.7, 0.1  # shares of the budget


@dataclass
class Scene:
    story: str
    result: Result
    truth: Mapping[str, float]
    shown: tuple[str, ...]
    names: Mapping[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        result, rows = self.result, []
        doubts = Doubts(result.warnings)
        for key in filter(result.estimates.__contains__, self.shown):
            quantity, found, truth = (
                quantity_of(result, key, of_part=True),
                result[key],
                self.truth[key],
            )
            held = "" if found.low is None else "yes" if found.holds(truth) else "no"
            figures = [quantity.value(found), quantity.interval(found), quantity.like(truth, found)]
            rows.append([self.names.get(key, quantity.name), *figures, held, doubts.marks(found)])
        header = ["", "estimate", f"{percent(result.confidence)} interval", "truth", "held", ""]
        serious = warning_lines(each for each in result.warnings if each.serious)
        remarks = [*map(wrapped, doubts.notes()), *serious]
        if any("no" in row for row in rows):
            remarks.append(f"About {percent(1 - result.confidence)} of such intervals should miss.")
        return "\n".join([wrapped(self.story), "", table(header, rows), *remarks])


def scenes(
    folder: Path, nodes: amounts.Amount, max_requests: amounts.Amount, seed: amounts.Amount
) -> Iterator[Scene]:
    """Each as soon as it is done."""
    requests = amounts.count(max_requests, "max_requests")
    wiki = as_wiki(model(LIFELIKE_WIKI, nodes=nodes))
    truth, db = true_values(wiki, Query()), folder / "demo.db"
    with serve(wiki, keep_log=False) as server:
        first = census(
            server.api_url,
            db=folder / "paper.db",
            method="paper",
            walkers=_WALKERS,
            seeds=_dump(wiki, folder),
            pseudotargets=min(int(_PSEUDOTARGETS_PER_REQUEST * requests), len(wiki) // 50) + 1,
            max_requests=int(_STOPPED_AT * requests) + 1,
            seed=seed,
            progress=True,
        )
        walk = resume(folder / "paper.db", max_requests=requests, progress=True)
        walk = estimate(walk, burn_in=_BURN_IN)
        story = (
            f"1. The paper's walk, over HTTP, on a model wiki of {len(wiki):,} pages. It took"
            f" {walk.diagnostics['pseudotargets']:,} pseudotargets from a dump of titles, was"
            f" stopped after {first.steps:,} steps, and was resumed to {walk.steps:,} steps and"
            f" {walk.requests:,} requests. The first eighth of the steps is not counted."
        )
        yield Scene(story, walk, truth, tuple(_OF_THE_PAPER), _OF_THE_PAPER)

        found = census(server.api_url, db=db, max_requests=requests, seed=seed, progress=True)
        story = (
            f"2. The default census, with the same {requests:,} requests. It draws random pages,"
            f" and saw {_seen(found, wiki)} of the wiki."
        )
        yield Scene(story, found, truth, _OF_THE_CENSUS, _OF_THE_PAPER)

        more = int(_FOR_TEXT * requests) + 5
        resume(db, text=True, max_requests=found.requests + more, progress=True)
    asked = estimate(db, match={"football": "football"})
    story = (
        f"3. How many articles mention football? {asked.requests - found.requests:,} more requests"
        f" read the text of some, so {_seen(asked, wiki)} of the wiki has been seen. The server"
        " was then stopped, and the question asked offline: --match football=football."
    )
    yield Scene(story, asked, _of_the_text(wiki), _OF_THE_TEXT)


def _seen(result: Result, wiki: WikiGraph) -> str:
    return percent(min((result.diagnostics["draws"] + result.pages_read) / len(wiki), 1))


def _dump(wiki: WikiGraph, folder: Path) -> Path:
    """Write the wiki's titles in the form of Wikimedia's lists, and return the path."""
    path = folder / "all-titles-in-ns0.gz"
    titles = "\n".join(["page_title", *map(wiki.title, range(len(wiki)))]).replace(" ", "_")
    path.write_bytes(gzip.compress(titles.encode(), 1))
    return path


def _of_the_text(wiki: WikiGraph) -> dict[str, float]:
    pages = wiki.texts.truth()
    articles = ~pages["redirect"]
    may_cite = articles & ~wiki.properties["disambiguation"]
    bare = pages["shown_references"][may_cite] == 0
    means = (
        float(each.mean()) for each in (pages["football"][articles], bare, pages["words"][articles])
    )
    return dict(zip(_OF_THE_TEXT, means, strict=True))
