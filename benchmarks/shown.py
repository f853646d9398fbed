"""What a wiki shows of its articles, against its own tables and its rendered pages."""

import json
import lzma
import os
import random
import re
import subprocess
import sys
from functools import cache
from unittest import mock
from urllib.parse import unquote

import httpx
import numpy as np

import walkcensus
from benchmarks.content import articles, pages, simulated, title_of
from benchmarks.filled_wiki import CACHE, filled_wiki
from benchmarks.tables import chosen, publish, shared_file
from crawler.designs.draws import design
from crawler.designs.draws.content import TextPhase
from crawler.wikitext import WikiNames, measure
from tests.support import SHARED, query
from walkcensus.lab.simulation.wiki import ModelWikiSource

REQUESTS, COPIES, REPEATS, REAL_REPEATS = 150, 5, 60, 8
BARE = "no_references_fraction"
CITING = {
    "Short note": "{{#tag:ref|{{{1}}}|name={{{1}}}}}",
    "Place": "{{#if:{{{source|}}}|<ref>A census</ref>}}",
}


def marks_in(url, title):
    """The marks and the distinct footnotes of a rendered page, with none of walkcensus's code."""
    asked = {"action": "parse", "page": title, "format": "json", "formatversion": 2}
    html = httpx.get(url, params=asked, timeout=120).json()["parse"]["text"]
    notes = re.findall(r'class="reference"><a href="#(cite[^"]*)"', html)
    return len(notes), len(set(notes))


def latgalian():
    with filled_wiki("ltgwiki", dump=shared_file("texts", "ltgwiki"), language="ltg") as (url, db):
        found = walkcensus.census(url, text=True, seed=1)
        own = "page_namespace = 0 AND NOT page_is_redirect"
        titles = dict(query(db, f"SELECT page_id, page_title FROM page WHERE {own}"))
        marks = {page: marks_in(url, title) for page, title in titles.items()}
        asked = {"action": "raw"}
        texts = {
            page: httpx.get(
                url.replace("api.php", "index.php"), params=asked | {"curid": page}
            ).text
            for page in titles
        }

    def rows(sql):
        return {row for row in query(db, sql) if row[0] in titles}

    flagged = "SELECT pp_page, page_title FROM page_props JOIN page ON page_id = pp_page WHERE"
    hidden = {title for _, title in query(db, f"{flagged} pp_propname = 'hiddencat'")}
    may_cite = titles.keys() - {
        page for page, _ in rows(f"{flagged} pp_propname = 'disambiguation'")
    }
    true = {
        "references": sum(each for each, _ in marks.values()),
        "footnotes": sum(each for _, each in marks.values()),
        "categories": sum(
            to not in hidden for _, to in rows("SELECT cl_from, cl_to FROM categorylinks")
        ),
        "external_links": len(rows("SELECT el_from, el_to FROM externallinks")),
        "files": sum(
            name.replace("_", " ").lower()
            in " ".join(unquote(texts[page]).replace("_", " ").lower().split())
            for page, name in rows("SELECT il_from, il_to FROM imagelinks")
        ),
    }
    keys = {f"mean_{name}": (len(titles), total) for name, total in true.items()}
    keys[BARE] = len(may_cite), sum(not marks[page][0] for page in may_cite)
    assert all(found[key].low == found[key].high for key in keys)
    table = [[f"`{key}`", f"{found[key].value * n:,.0f}", f"{t:,}"] for key, (n, t) in keys.items()]
    table.append(["pages rendered", found.text.rendered, f"{len(titles):,}"])
    publish("shown to the end", ["in all", "walkcensus", "from the wiki"], table)


@cache
def planted():
    """By title, what replaces an article's own footnotes, and how many marks that makes.

    An eighth of the articles get short notes. A quarter get a box, and half of those a source.
    """
    chance, found = random.Random(1), {}
    for page, text in zip(pages(), articles(), strict=True):
        count, kind = 1 + int(chance.paretovariate(1.5)), chance.randrange(8)
        notes = "".join(f"{{{{Short note|B{n % 3}}}}}" for n in range(min(count, 60)))
        options = [(notes, min(count, 60)), ("{{Place|source=1}}", 1), ("{{Place}}", 0)]
        if text is not None and kind < len(options):
            found[page["title"]] = options[kind]
    return found


def fill(database, _):
    edited = []
    for page in pages():
        last = page["revisions"][-1]
        if page["title"] in planted():
            text = re.sub(r"(?is)<ref\b[^>]*/>|<ref\b.*?</ref>", "", last["text"])
            last = last | {"text": planted()[page["title"]][0] + text}
        edited.append(json.dumps({"title": page["title"], "revisions": [last]}))
    with lzma.open(texts := CACHE / "planted.jsonl.xz", "wt", preset=0) as lines:
        lines.write("\n".join(edited))
    script = SHARED.parent / "fill_texts.py"
    subprocess.run([sys.executable, script, database, texts, "vep", str(COPIES)], check=True)


def set_templates(database, sources):
    wiki = database.parents[1]
    code = os.environ.get("MW_CACHE", wiki.parent / "mediawiki-pkg")
    told = os.environ | {"MW_CONFIG_FILE": str(wiki / "LocalSettings.php"), "MW_PORT": "80"}
    for name, source in sources.items():
        edit = ["php", f"{code}/usr/share/mediawiki/maintenance/edit.php", f"Template:{name}"]
        subprocess.run(edit, input=source, text=True, env=told, check=True, capture_output=True)


def own_marks(url):
    """Those of each article that was left as it is. Only a page with a tag can have any."""
    kept = CACHE / "veps-marks.json"
    if not kept.exists():
        found = {
            page["title"]: "<ref" in text.lower()
            and marks_in(url, title_of(f"{page['title']} (0)"))[0]
            for page, text in zip(pages(), articles(), strict=True)
            if text is not None and page["title"] not in planted()
        }
        kept.write_text(json.dumps(found))
    return list(json.loads(kept.read_text()).values())


def runs_of(target, repeats, *, is_shown=True):
    """Without `is_shown`, the whole budget for text goes on wikitext."""
    with mock.patch.object(design, "ArticlePhase", design.ArticlePhase if is_shown else TextPhase):
        options = {"text": True, "max_requests": REQUESTS}
        return [walkcensus.census(target, seed=seed, **options) for seed in range(repeats)]


def row(name, runs, key, true):
    values, lows, highs = np.array([(r[key].value, r[key].low, r[key].high) for r in runs]).T
    scale, unit = (100, " points") if key == BARE else (100 / true, "%")
    arms = np.maximum(highs - values, values - lows) * scale
    return [
        *(name, f"`{key}`", f"{np.mean([r.text.rendered for r in runs]):.0f}"),
        f"{np.sqrt(np.mean((values - true) ** 2)) * scale:.2f}{unit}",
        *(f"{np.mean(highs - lows) * scale:.1f}", f"±{np.median(arms):.1f}"),
        f"{sum(r[key].holds(true) for r in runs)} of {len(runs)}",
    ]


HEADER = ["wiki", "figure", "rendered", "error", "width", "longer arm", "held"]


def real():
    with filled_wiki(f"planted-{COPIES}", lambda: None, fill) as (url, database):
        set_templates(database, CITING)
        own, added = own_marks(url), [marks for _, marks in planted().values()]
        runs, marks = runs_of(url, REAL_REPEATS), np.array([*own, *added], int)
        rows = [row("templates cite", runs, BARE, np.mean(marks == 0))]
        rows.append(row("templates cite", runs, "mean_references", marks.mean()))
    # A new server, since the last one keeps the templates in its cache.
    with filled_wiki(f"planted-{COPIES}") as (url, database):
        set_templates(database, dict.fromkeys(CITING, "<span></span>"))
        true = np.mean(np.array([*own, *[0] * len(added)]) == 0)
        rows.append(row("they add none", runs_of(url, REAL_REPEATS), BARE, true))
        plain = runs_of(url, REAL_REPEATS, is_shown=False)
        rows.append(row("the same, by wikitext alone", plain, BARE, true))
    publish("shown on a real wiki", HEADER, rows)


def models():
    wiki = walkcensus.model("wiki", nodes=100_000, links=2.0, templated=0.25)
    wiki.texts.text = cache(wiki.texts.text)
    truth, is_article = wiki.texts.truth(), ~wiki.properties["redirect"]
    may_cite = is_article & ~wiki.properties["disambiguation"]
    runs = runs_of(ModelWikiSource(wiki), REPEATS)
    rows = [row("a model", runs, BARE, np.mean(truth["shown_references"][may_cite] == 0))]
    for name in ("references", "footnotes", "categories"):
        rows.append(row("a model", runs, f"mean_{name}", truth[f"shown_{name}"][is_article].mean()))
    publish("shown on a model", HEADER, rows)


def veps():
    """Its templates' own pages are missing, so they add nothing."""
    source = simulated()
    bare = source.wiki.texts.measured(lambda text: not measure(text, WikiNames())["references"])
    true = bare[~source.wiki.properties["redirect"]].mean()
    rows = [
        row(name, runs_of(source, REPEATS, is_shown=is_shown), BARE, true)
        for name, is_shown in (("Veps", True), ("the same, by wikitext alone", False))
    ]
    publish("shown where templates add none", HEADER, rows)


if __name__ == "__main__":
    for part in chosen([latgalian, real, models, veps]):
        part()
