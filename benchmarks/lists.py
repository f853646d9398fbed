"""A list as the subject, and shares of its views, on real wikis and at ten million titles."""

import csv
import gzip
import tempfile
import time
from collections import Counter
from itertools import cycle
from pathlib import Path
from urllib.parse import quote

import numpy as np

import walkcensus
from benchmarks.content import COPIES, real_wiki, references, simulated
from benchmarks.filled_wiki import filled_wiki
from benchmarks.speed.measuring import of_command
from benchmarks.tables import chosen, publish, shared_file
from crawler.files.lists import MOST_LINES
from tests.support import cli, query

REPEATS, REAL_REPEATS, BUDGET = 25, 3, 100
MATCH = {"russia": "Venäma"}
LAWS = {
    "Zipf, exponent 1": lambda count, _: 1e7 / np.arange(1, count + 1),
    "Zipf, exponent 1.3": lambda count, _: 1e8 / np.arange(1, count + 1) ** 1.3,
    "log-normal, σ = 2": lambda count, random: -np.sort(-random.lognormal(5, 2, count)),
}
# Each page of the main namespace, with the article that it is or leads to, and that one's text.
PAGES = """SELECT named.page_id, named.page_title, article.page_id, old_text FROM page AS named
    LEFT JOIN redirect ON redirect.rd_from = named.page_id AND named.page_is_redirect
    LEFT JOIN page AS via ON via.page_namespace = redirect.rd_namespace
        AND via.page_title = redirect.rd_title
    LEFT JOIN redirect AS second ON second.rd_from = via.page_id AND via.page_is_redirect
    LEFT JOIN page AS article
        ON article.page_namespace = coalesce(second.rd_namespace, redirect.rd_namespace, 0)
        AND article.page_title = coalesce(second.rd_title, redirect.rd_title, named.page_title)
        AND article.page_namespace = 0 AND NOT article.page_is_redirect
    LEFT JOIN slots ON slot_revision_id = article.page_latest
    LEFT JOIN content ON content_id = slot_content_id
    LEFT JOIN text ON old_id = substr(content_address, 4)
    WHERE named.page_namespace = 0 ORDER BY 1"""


def views_of(texts, law):
    """Longer articles tend to be read more, so even draws would be far off."""
    random = np.random.default_rng(0)
    appeal = np.array([len(text or "") + 50 for text in texts]) * random.lognormal(
        0, 1.5, len(texts)
    )
    return np.ceil(LAWS[law](len(texts), random))[np.argsort(np.argsort(-appeal))]


def save(path, names, views):
    with path.open("w", newline="") as file:
        rows = zip(names, (f"{each:,.0f}" for each in views), strict=True)
        csv.writer(file).writerows([["Pages of May"], ["Page", "Views"], *rows])


def from_sql(database):
    """The ids, titles, articles and texts of `PAGES`."""
    ids, titles, ends, texts = zip(*query(database, PAGES), strict=True)
    return ids, titles, ends, [t.decode() if isinstance(t, bytes) else t for t in texts]


def _read_whole(url, database, forms):
    """Half of the pages, in these forms by turns, with repeats and three that are no articles."""
    ids, titles, ends, texts = from_sql(database)
    rows = [*range(0, len(ids), 2), *range(0, len(ids), 10)]
    names = [
        form.format(title=titles[row], quoted=quote(titles[row]), id=ids[row])
        for row, form in zip(rows, cycle(forms), strict=False)
    ]
    views, true = views_of([texts[row] for row in rows], "Zipf, exponent 1"), Counter()
    for row, count in zip(rows, views, strict=True):
        true.update({ends[row]: count} if ends[row] else {})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "views.csv"
        save(path, [*names, "Nav taida", "Special:Search", "Talk:Latgola"], [*views, 900, 90, 9])
        asked = {"within": path, "weight_by": "views", "match": {"word": "Latgol"}}
        result = walkcensus.census(url, rate=500, **asked)
    table, spent = walkcensus.export(result), result._analysis.run.states[0].traffic
    assert result.exact
    assert dict(zip(table.key, table.views, strict=True)) == true
    text_of = dict(zip(ends, texts, strict=True))
    share = np.average(["Latgol" in text_of[page] for page in true], weights=list(true.values()))
    needed = -(-(len({*rows}) + 3) // 50)
    return [
        f"{result['size'].value:,.0f} / {len(true):,}",
        f"{result['word_fraction'].value:.4%} / {share:.4%}",
        *(spent.requests - spent.spent_on.get("rendered", 0), needed, f"{1.5 * needed + 10:g}"),
    ]


def to_the_end():
    with filled_wiki("ltgwiki", dump=shared_file("texts", "ltgwiki"), language="ltg") as wiki:
        script = wiki[0].replace("api.php", "index.php")
        named = ["{title}", script + "/{quoted}#top", "/index.php?title={quoted}&action=history"]
        rows = [
            ["titles, URLs and paths", *_read_whole(*wiki, named)],
            ["the same, mixed with ids", *_read_whole(*wiki, [*named, script + "?curid={id}"])],
        ]
    header = ["list", "articles / by SQL", "share of views with a word / by SQL"]
    publish("a list to the end", [*header, "requests", "a script's", "target"], rows)


def _row(name, law, titles, texts, run, repeats):
    """The script's error is calculated: it reads 50 texts a request, drawn with replacement."""
    views, is_found = views_of(texts, law), np.array([text is not None for text in texts])
    weights, found = views[is_found], [text for text in texts if text is not None]
    true = {
        "no_references_fraction": np.array([not references(text) for text in found], float),
        "russia_fraction": np.array(["Venäma" in text for text in found], float),
        "mean_bytes": np.array([len(text.encode()) for text in found], float),
    }
    with tempfile.TemporaryDirectory() as folder:
        save(path := Path(folder) / "views.csv", titles, views)
        runs = [run(path, seed).estimates for seed in range(repeats)]
    ratios, held = [], [each["total_views"].holds(weights.sum()) for each in runs]
    for key, values in true.items():
        mean = np.average(values, weights=weights)
        of_script = np.average((values - mean) ** 2, weights=weights) / (50 * BUDGET)
        ratios.append(np.mean([(each[key].value - mean) ** 2 for each in runs]) / of_script)
        held += [each[key].holds(mean) for each in runs]
    ratios = [f"{each**0.5:.2f}" for each in (*ratios, np.mean(ratios))]
    return [name, law, repeats, *ratios, f"{np.mean(held):.0%}"]


def views():
    source, asked = simulated(), {"match": MATCH, "max_requests": BUDGET}
    wiki = source.wiki

    def on_the_model(path, seed):
        source.options = {"within": [str(path)], "weight_by": "views"}
        return walkcensus.census(source, seed=seed, **asked)

    def on_the_wiki(path, seed):
        return walkcensus.census(url, within=path, weight_by="views", seed=seed, rate=500, **asked)

    ends, is_redirect = np.arange(len(wiki)), wiki.properties["redirect"]
    for _ in range(3):
        ends = np.where((ends >= 0) & is_redirect[ends], wiki.target[ends], ends)
    texts = [None if end < 0 or is_redirect[end] else wiki.texts.text(end) for end in ends.tolist()]
    titles = source.pages.titles(range(len(wiki)))
    rows = [_row("simulated", law, titles, texts, on_the_model, REPEATS) for law in LAWS]
    with real_wiki(COPIES) as (url, database):
        _, titles, _, texts = from_sql(database)
        rows.append(_row("real", next(iter(LAWS)), titles, texts, on_the_wiki, REAL_REPEATS))
    header = ["wiki", "views", "runs", "no reference", "a word", "mean size", "all three"]
    publish("shares of views", [*header, "coverage"], rows)


def large():
    """The mock wiki has few of the titles, so only reading and drawing are measured."""
    rows = []
    with (
        walkcensus.serve(walkcensus.model("wiki", nodes=2000)) as server,
        tempfile.TemporaryDirectory() as folder,
    ):
        path, known = Path(folder) / "views.csv", server.pages.titles(range(2000))
        with path.open("w") as file:
            file.write("title,views\n" + "".join(f"{title},{10**6}\n" for title in known))
            file.writelines(f"Some_longer_title_{n},{n % 97 + 1}\n" for n in range(10**7 - 2000))
        command = ["crawl", server.api_url, "--within", path, "--weight-by", "views"]
        command += ["--max-requests", 50, "--db"]
        seconds, megabytes = of_command(*command, Path(folder) / "run.db")
        rows.append(["10 million titles with views", f"{seconds:.0f} s", f"{megabytes:,.0f} MB"])
        path.write_bytes(gzip.compress(b"Some_longer_title,1\n" * (MOST_LINES + 1), 1))
        began, refused = time.perf_counter(), cli(*command, Path(folder) / "no.db", env=None)
        assert "over the limit" in refused.stderr
        rows.append(["one line too many, refused", f"{time.perf_counter() - began:.0f} s", ""])
    publish("a large list", ["list", "a crawl of 50 requests", "peak memory"], rows)


if __name__ == "__main__":
    for part in chosen([to_the_end, views, large]):
        part()
