"""A model wiki on loopback, crawled over HTTP, beside its truth."""

from pathlib import Path

from crawler.notices import notices
from walkcensus.analysis.questions import Questions
from walkcensus.crawling import census
from walkcensus.lab.mock.server import serve
from walkcensus.lab.models.registry import model
from walkcensus.lab.simulation.truth import true_values
from walkcensus.options.amounts import Amount
from walkcensus.result import Result

# As in real wikis, most links are returned, and navigation boxes make cliques.
LIFELIKE_WIKI = "wiki:links=2,returned=0.05,boxed=0.85,box_size=15,communities=50"


def run_demo(
    folder: Path, nodes: Amount, requests: Amount, seed: Amount
) -> tuple[Result, dict[str, float]]:
    wiki = model(LIFELIKE_WIKI, nodes=nodes)
    with serve(wiki) as server:
        notices.warning(f"Crawling a model wiki of {len(wiki):,} pages at {server.api_url}")
        result = census(
            server.api_url, db=folder / "demo.db", max_requests=requests, seed=seed, progress=True
        )
    truth = true_values(wiki, "mediawiki", Questions())
    return result, {name: truth[name] for name in result.estimates}
