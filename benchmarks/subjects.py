"""One subject, on the Latgalian Wikipedia and on ten copies of the Veps one."""

import re
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

import httpx
import numpy as np

import walkcensus
from benchmarks.content import DATES, arm, real_wiki, references, simulated
from benchmarks.filled_wiki import filled_wiki
from benchmarks.tables import chosen, publish, shared_file
from tests.support import query
from walkcensus.lab.mock.wiki_subjects import index_of

COPIES, REPEATS = 10, 24
BARE = "no_references_fraction"
YEARS = r"\b\d{4}\b"
MATCHES = {"russia": "Venäma", "years": f"count:{YEARS}"}
ARTICLES = "SELECT page_id FROM page WHERE page_namespace = 0 AND NOT page_is_redirect"
TEXT = (
    "JOIN slots ON slot_revision_id = {} JOIN content ON content_id = slot_content_id"
    " JOIN text ON old_id = substr(content_address, 4)"
)


def in_tree(name, depth):
    return f"""{ARTICLES} AND page_id IN (
        WITH RECURSIVE tree(title, depth) AS (
            SELECT '{name}', 0 UNION
            SELECT page_title, depth + 1 FROM tree JOIN categorylinks ON cl_to = title
            JOIN page ON page_id = cl_from AND page_namespace = 14 WHERE depth < {depth})
        SELECT cl_from FROM categorylinks WHERE cl_to IN (SELECT title FROM tree))"""


def using(name):
    return f"""{ARTICLES} AND page_id IN (SELECT tl_from FROM templatelinks
        JOIN linktarget ON lt_id = tl_target_id WHERE lt_namespace = 10 AND lt_title = '{name}')"""


@contextmanager
def veps():
    """The filling leaves out the categories' counts, which a real wiki keeps."""
    with real_wiki(COPIES) as (url, database):
        with closing(sqlite3.connect(database)) as tables, tables:
            tables.execute(
                "INSERT OR IGNORE INTO category (cat_title, cat_pages)"
                " SELECT cl_to, count(*) FROM categorylinks GROUP BY cl_to"
            )
        yield url, database


def script(url, subject, depth):
    """The requests of a short script that gets the text, 50 pages at a time."""
    requests = 0

    def pages(**params):
        nonlocal requests
        params |= {"action": "query", "format": "json", "formatversion": 2}
        params |= {"prop": "revisions", "rvprop": "content", "rvslots": "main"}
        more = {}
        while more is not None:
            answer, requests = httpx.get(url, params=params | more).json(), requests + 1
            yield from answer.get("query", {}).get("pages", ())
            more = answer.get("continue")

    kind, _, name = subject.partition(":")
    if kind == "Template":
        list(pages(generator="embeddedin", geititle=subject, geinamespace=0, geilimit=50))
    elif kind == "search":
        list(pages(generator="search", gsrsearch=name, gsrwhat="text", gsrlimit=50))
    elif kind == "Category":
        level, seen = {subject}, set()
        for _ in range(depth + 1):
            seen |= level
            asked = {"generator": "categorymembers", "gcmnamespace": "0|14", "gcmlimit": 50}
            found = [page for title in level for page in pages(gcmtitle=title, **asked)]
            level = {page["title"] for page in found if page["ns"] == 14} - seen
    else:
        titles = Path(subject).read_text().splitlines()
        for first in range(0, len(titles), 50):
            list(pages(titles="|".join(titles[first : first + 50]), redirects=1))
    return requests


def _to_the_end(wiki, url, database, subject, sql, depth=None):
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "run.db"
        result = walkcensus.census(url, db=db, within=subject, depth=depth, text=True, rate=500)
        found, spent = query(db, "SELECT key FROM draws"), result.analysis.run.states[0].traffic
    true = query(database, sql)
    assert result.exact
    assert sorted(found) == sorted(true)
    requests, needed = (
        spent.requests - spent.spent_on.get("rendered", 0),
        script(url, subject, depth),
    )
    name = f"`{subject}`" if ":" in subject else "a list of titles"
    name += f", depth {depth}" * (depth is not None)
    return [wiki, name, f"{len(found):,}", f"{len(true):,}", requests, needed, 1.5 * needed + 10]


def to_the_end():
    with (
        filled_wiki("ltgwiki", dump=shared_file("texts", "ltgwiki"), language="ltg") as wiki,
        tempfile.TemporaryDirectory() as folder,
    ):
        titles, fifth = Path(folder) / "titles.txt", f"{ARTICLES} AND page_id % 5 = 0"
        names = query(wiki[1], fifth.replace("page_id", "page_title", 1))
        titles.write_text("".join(f"{name}\n" for (name,) in names))
        found = "SELECT rowid FROM searchindex WHERE si_text MATCH 'latvejis'"
        cases = [
            *(("Category:Zineiba", in_tree("Zineiba", n), n) for n in (1, 2, 3, 9)),
            *(("Category:Geografeja", in_tree("Geografeja", n), n) for n in range(4)),
            ("Template:Navbox", using("Navbox")),
            ("search:Latvejis", f"{ARTICLES} AND page_id IN ({found})"),
            (str(titles), fifth),
        ]
        rows = [_to_the_end("Latgalian", *wiki, *case) for case in cases]
    with veps() as wiki:
        cases = [
            ("Category:Pälidnad", in_tree("Pälidnad", 0), 0),
            ("Template:Lang-fr", using("Lang-fr")),
        ]
        rows += [_to_the_end("Veps", *wiki, *case) for case in cases]
    header = ["wiki", "subject", "articles", "by SQL", "requests", "a script's", "target"]
    publish("subjects to the end", header, rows)


def one_percent(database, count):
    """The categories whose size is nearest to a hundredth of the articles."""
    wanted = len(query(database, ARTICLES)) / 100
    sql = f"SELECT cat_title FROM category ORDER BY abs(cat_pages - {wanted}), 1 LIMIT {count}"
    return [name for (name,) in query(database, sql)]


def texts_of(database, sql, date="9999"):
    """The text of each of these articles at a date; None where it did not exist."""
    stood = (
        "(SELECT max(rev_id) FROM revision WHERE rev_page = page_id"
        f" AND rev_timestamp < '{date.replace('-', '')}')"
    )
    found = query(database, f"SELECT old_text FROM ({sql}) {TEXT.format(stood)}")
    texts = [text if isinstance(text, str) else text.decode() for (text,) in found]
    return texts + [None] * (len(query(database, sql)) - len(texts))


def figures(texts):
    """Each figure's value for each text."""
    return {
        BARE: np.array([not references(text) for text in texts], float),
        "russia_fraction": np.array(["Venäma" in text for text in texts], float),
        "mean_years": np.array([len(re.findall(YEARS, text)) for text in texts], float),
    }


def error(values, true):
    return np.sqrt(np.mean((np.array(values, float) - true) ** 2))


def model(**options):
    source = simulated()
    source.options, texts = options, source.wiki.texts
    source.pages.extensions.discard("CirrusSearch")
    if "categories" not in vars(texts):  # a copy has its original's, which are slow to find
        for name in ("categories", "templates"):
            own = cache(getattr(texts, name))
            first = np.unique(texts.originals, return_index=True)[1][texts.originals].tolist()
            setattr(texts, name, lambda node, own=own, first=first: own(first[node]))
    return source


def small():
    """The subject on the real wiki, and the whole wiki's sample simulated, for its many repeats."""
    rows, asked = [], {"text": True, "max_requests": 100, "match": MATCHES}
    with veps() as (url, database):
        for name in one_percent(database, 2):
            true = figures(texts_of(database, in_tree(name, 0)))
            found = walkcensus.census(url, within=f"Category:{name}", rate=500, seed=1, **asked)
            parts = []
            for seed in range(REPEATS // 4):
                whole = walkcensus.census(model(categories=[name]), seed=seed, **asked)
                (flag,) = (
                    key.removesuffix("_fraction") for key in whole.estimates if key[:3] == "in_"
                )
                parts.append(walkcensus.estimate(whole, where=flag).subpopulation.estimates)
            for key, values in true.items():
                ours = abs(found[key].value - values.mean())
                before = error([each[key].value for each in parts], values.mean())
                row = [f"`{name}`", len(values), found.requests, f"`{key}`"]
                rows.append([*row, f"{values.mean():.3g}", f"{ours:.2g}", f"{before:.2g}"])
    header = ["category", "articles", "requests", "figure", "truth", "error", "with `--where`"]
    publish("a small subject", header, rows)


LARGE = (
    ("Template:Stub", 60),
    ("Template:Stub", 150),
    ("Category:Eländpunktad kirjamišton mödhe", 100),
    ("Template:Ref-en", 100),
)


def read_by_scripts(size, articles, budget):
    """The texts that a script reads, by its way."""
    return {
        "listing": (budget - np.ceil(size / 500)) * 50,
        "testing": budget / (1 / 50 + articles / size / 500),
    }


def large():
    rows = []
    for subject, budget in LARGE:
        source, (kind, _, name) = model(within=[subject]), subject.partition(":")
        index, texts = index_of(source.pages), source.wiki.texts
        table = index.users if kind == "Template" else index.members
        members = np.intersect1d(table[name], index.articles)
        true, size = figures([texts.text(node) for node in members]), len(members)
        runs, apart = [], []
        for seed in range(REPEATS):
            run = walkcensus.census(
                source, seed=seed, text=True, max_requests=budget, match=MATCHES
            )
            spent = run.analysis.run.states[0].traffic.spent_on
            runs.append(run.estimates)
            apart.append(budget - spent.get("rendered", 0) - spent.get("templates", 0))
        ways, fewer = (
            read_by_scripts(size, len(index.articles), n) for n in (budget, np.mean(apart))
        )
        spread, wider = (np.sqrt(1 / max(each.values()) - 1 / size) for each in (ways, fewer))
        ratios = [
            error([run[key].value for run in runs], values.mean()) / values.std() / spread
            for key, values in true.items()
        ]
        ratios.append(error(ratios[1:], 0) * spread / wider)
        means = {key: values.mean() for key, values in true.items()} | {"size": size}
        held = [run[key].holds(value) for run in runs for key, value in means.items()]
        row = [f"`{subject}`", f"{size:,}", budget, max(ways, key=ways.get)]
        rows.append([*row, *(f"{each:.2f}" for each in ratios), f"{np.mean(held):.0%}"])
    header = ["subject", "articles", "requests", "better script", *(f"`{key}`" for key in true)]
    publish("a large subject", [*header, "wikitext alone", "coverage"], rows)


def dates():
    rows = []
    with veps() as (url, database):
        for name in one_percent(database, 2):
            asked = {"text": True, "as_of": DATES, "max_requests": 600, "rate": 500, "seed": 1}
            series = walkcensus.census(url, within=f"Category:{name}", **asked).series
            arms, held = [], []
            for date in DATES:
                stood = texts_of(database, in_tree(name, 0), date)
                texts = [text for text in stood if text and not text.startswith("#")]
                if len(texts) >= len(stood) / 3:
                    arms.append(arm(found := series.by_date[date][BARE]))
                    held.append(found.holds(figures(texts)[BARE].mean()))
            rows.append([f"`{name}`", len(stood), len(arms), f"±{100 * max(arms):.1f}", sum(held)])
    header = ["category", "articles", "dates", "longest arm, points", "intervals that hold"]
    publish("a subject's past", header, rows)


if __name__ == "__main__":
    for part in chosen([to_the_end, small, large, dates]):
        part()
