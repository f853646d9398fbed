"""Questions about text and about the past, on the Veps Wikipedia."""

import json
import lzma
import re
import subprocess
import sys
from functools import cache

import mwparserfromhell
import numpy as np

import walkcensus
from benchmarks.filled_wiki import filled_wiki
from benchmarks.tables import chosen, publish, shared_file
from inference.contrasts import difference
from tests.support import SHARED
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.simulation.wiki import ModelWikiSource

COPIES, REPEATS, REAL_REPEATS = 10, 100, 6
DATES = [f"{year}-01-01" for year in range(2013, 2023)]
QUESTIONS = {
    "match": {"russia": "Venäma", "years": r"count:\b\d{4}\b"},
    "template": {"stub": "stub"},
}
BUILT_IN = re.compile(
    r"#|(formatnum|DEFAULTSORT|DISPLAYTITLE|PAGESINCAT|lc|uc)\s*:|(!|=|PAGENAME|(CURRENT|NUMBEROF)\w+)$",
    re.I,
)
UNSPACED = re.compile(
    "[\\u4e00-\\u9fff]{1,2}|[\\u3041-\\u309f]{1,2}|[\\u30a1-\\u30fa][\\u30a1-\\u30faー]*"
    "|[\\u0e01-\\u0eff]{1,4}|[\\u1000-\\u109f]{1,5}|[\\u1780-\\u17ff]{1,7}"
)


@cache
def pages():
    with lzma.open(shared_file("texts", "vepwiki"), "rt") as lines:
        return list({title_of(page["title"]): page for page in map(json.loads, lines)}.values())


def title_of(written):
    title = " ".join(written.replace("_", " ").split())
    return title[:1].upper() + title[1:]


def articles(date="9999"):
    """The text of each page at that date; None where it was no article."""
    stood = (
        [each["text"] for each in page["revisions"] if each["time"] < date] for page in pages()
    )
    is_redirect = re.compile(r"(?i)\s*#(redirect|suuna)\s*:?\s*\[\[").match
    return [texts[-1] if texts and not is_redirect(texts[-1]) else None for texts in stood]


def references(text):
    return len(re.findall(r"(?i)<ref[\s>/]", re.sub(r"(?s)<!--.*?-->", "", text)))


def counts(text):
    """By patterns and by mwparserfromhell's tree, with none of walkcensus's code."""
    plain = re.sub(r"(?s)<!--.*?-->", "", text)
    galleries = re.findall(r"(?is)<(?:gallery|imagemap)[^>]*>(.*?)</(?:gallery|imagemap)>", plain)
    opened = mwparserfromhell.parse(
        re.sub(r"(?i)</?gallery[^>]*>", "", plain), skip_style_tags=True
    )
    names = [str(each.name).strip() for each in opened.filter_templates()]
    categories = re.findall(r"(?i)\[\[\s*(?:kategorii|category)\s*:([^\]|]+)", plain)
    return {
        "mean_words": words(plain),
        "mean_references": references(text),
        "no_references_fraction": not references(text),
        "mean_sections": len(re.findall(r"(?m)^=.+=[ \t]*$", plain)),
        "mean_files": len(re.findall(r"(?i)\[\[\s*(?:file|image|fail)\s*:", plain))
        + sum(len(re.findall(r"(?m)^[^|\n]+\.\w{3,4} *(?:\||$)", each)) for each in galleries),
        "mean_templates": sum(not BUILT_IN.match(name) for name in names),
        "mean_categories": len(set(map(title_of, categories))),
        "mean_external_links": len(opened.filter_external_links()),
        "russia_fraction": "Venäma" in text,
        "mean_years": len(re.findall(r"\b\d{4}\b", text)),
        "stub_fraction": any(name.lower() == "stub" for name in names),
    }


def words(text):
    text = re.sub(
        r"(?is)<ref[^>]*/>|<(ref|gallery|imagemap|math|timeline|source)\b.*?</\1>|__[A-Z]+__",
        "",
        text,
    )
    code = mwparserfromhell.parse(re.sub(r"(?i)<br\s*/?>", " ", text), skip_style_tags=True)
    for link in reversed(code.filter_wikilinks()):
        title = str(link.title).strip()
        is_language = re.match(r"[a-z]{2,3}(-[a-z]+)*:", title) and not link.text
        if is_language or re.match(r"(?i)(file|image|fail|kategorii|category)\s*:", title):
            link.title, link.text = "", None
    for tag in code.filter_tags():
        if str(tag.tag).lower() in ("td", "th", "div", "center", "p", "li"):
            tag.contents.insert(0, " ")
            tag.contents.append(" ")
    for link in code.filter_external_links():
        link.url = ""
    text, unspaced = UNSPACED.subn(" ", code.strip_code())
    return unspaced + sum(
        bool(re.search(r"[^\W_]", word)) for word in re.split(r"[\s\u200b་፡]", text)
    )


@cache
def truth():
    found = [counts(text) for text in articles() if text is not None]
    return {name: np.array([each[name] for each in found], float) for name in found[0]}


def real_wiki(copies):
    def fill(database, texts):
        script = SHARED.parent / "fill_texts.py"
        subprocess.run([sys.executable, script, database, texts, "vep", str(copies)], check=True)

    return filled_wiki(f"veps-{copies}", lambda: shared_file("texts", "vepwiki"), fill)


@cache
def simulated():
    wiki = known_graph(shared_file("texts", "vepwiki"), nodes=COPIES * len(pages()))
    return ModelWikiSource(wiki, 2000)


def against_a_script():
    """The simulation lacks the wiki's own names for parser functions, so it has its own truth."""
    one_copy = ModelWikiSource(known_graph(shared_file("texts", "vepwiki")), 2000)
    whole = walkcensus.census(one_copy, text=True, max_requests=2000, seed=1, **QUESTIONS)
    rows = {name: [f"`{name}`"] for name in truth()}
    for requests in (60, 300):
        runs = [
            walkcensus.census(
                simulated(), text=True, max_requests=requests, seed=seed, **QUESTIONS
            ).estimates
            for seed in range(REPEATS)
        ]
        for name, values in truth().items():
            size = COPIES * len(values)
            distinct = size * -np.expm1(-50 * requests / size)
            script = values.std() * np.sqrt(1 / distinct - 1 / size)
            true = whole[name].value
            error = np.sqrt(np.mean([(run[name].value - true) ** 2 for run in runs]))
            held = np.mean([run[name].holds(true) for run in runs])
            rows[name] += [f"{error / script:.2f}", f"{held:.0%}"]
    header = ["figure", "60 requests", "coverage", "300 requests", "coverage"]
    publish("text against a script", header, rows.values())


@cache
def state_at(date):
    texts = articles(date)
    sizes = np.array([np.nan if text is None else len(text.encode()) for text in texts])
    found = {
        "articles": COPIES * np.sum(~np.isnan(sizes)),
        "no_references_fraction": np.mean([not references(t) for t in texts if t is not None]),
        "mean_article_size": np.nanmean(sizes),
    }
    return found, sizes


def arm(estimate):
    return max(estimate.high - estimate.value, estimate.value - estimate.low)


def past_table(mark, target, repeats, **options):
    runs = [
        walkcensus.census(
            target, text=True, as_of=DATES, max_requests=600, seed=seed, **options
        ).series
        for seed in range(repeats)
    ]
    rows, size = [], "mean_article_size"
    for place, date in enumerate(DATES):
        (true, sizes), found = state_at(date), [run.by_date[date] for run in runs]
        existed = np.mean([page["revisions"][0]["time"] < date for page in pages()])
        held = [each[name].holds(value) for each in found for name, value in true.items()]
        row = [
            date[:4],
            f"{existed:.0%}",
            f"±{np.median([each['articles'].precision for each in found]):.1%}",
            f"±{100 * np.median([arm(each['no_references_fraction']) for each in found]):.1f}",
            *[""] * 2,
        ]
        if place:
            (before, earlier), changes = (
                state_at(DATES[place - 1]),
                [r.changes[place - 1] for r in runs],
            )
            held += [each.whole[size].holds(true[size] - before[size]) for each in changes]
            held += [each.both[size].holds(np.nanmean(sizes - earlier)) for each in changes]
            for column, name in ((-2, "mean_bytes"), (-1, size)):
                apart = (
                    difference(a.by_date[DATES[place - 1]][name], b.by_date[date][name])
                    for a, b in zip(runs, [*runs[1:], runs[0]], strict=True)
                )
                paired = [each.whole[name].high - each.whole[name].low for each in changes]
                row[column] = (
                    f"{np.median(paired) / np.median([e.high - e.low for e in apart]):.2f}"
                )
        rows.append([*row, f"{np.mean(held):.0%}"])
    header = ["1 January", "pages that existed", "articles", "no reference, points"]
    publish(mark, [*header, "change in `mean_bytes`", "in `mean_article_size`", "coverage"], rows)


def dates():
    with real_wiki(COPIES) as (url, _):
        past_table("past on a real wiki", url, REAL_REPEATS, rate=500)


if __name__ == "__main__":
    for part in chosen([against_a_script, dates]):
        part()
