"""Sections and footnotes from wikitext alone, against the pages that a real MediaWiki renders.

    python -m benchmarks.wikitext WIKI_FOLDER MEDIAWIKI_FOLDER

The wiki is one that `.ci/real-wiki.sh` built, and is not changed. It needs
`pip install wikitextparser`, and the repository's history for the earlier parser.
"""

import bz2
import html
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from types import ModuleType

import mwparserfromhell
from selectolax.lexbor import LexborHTMLParser

from benchmarks.content import articles
from benchmarks.tables import publish, shared_file
from crawler.sources.mediawiki.discovery import SITE_QUERY
from crawler.wikitext import WikiNames, measure
from crawler.wikitext.expansion import Expansion
from tests.support import ROOT

BEFORE = "d21fcb3"  # the last commit at which mwparserfromhell read all the markup
SLIPS = (
    *("</br>", "<li>", "<small>", "</div>", "<!--", "-->", "<ref>", "</ref>", "<ref name=a/>"),
    *("<nowiki>", "<nowiki/>", "<includeonly>", "</noinclude>", "{{", "}}", "[[", "]]", "''"),
    *("\n{|", "\n|}", "\n== a ==", "\n", "{{#tag:ref|a}}", "<pre>\n== a ==\n</pre>", "<", "-{"),
)


def english():
    with bz2.open(shared_file("dumps", "enwiki-latest-pages-articles1"), "rt") as dump:
        texts = map(html.unescape, re.findall(r"(?s)<text[^>]*>(.*?)</text>", dump.read()))
    return [text for text in texts if not WikiNames().is_redirect(text)]


def with_slips(texts, count=1000):
    """Articles that cite something, each with three slips at random ends of words or markup."""
    chance, found = random.Random(1), []
    for text in chance.sample([each for each in texts if "<ref" in each], count):
        for slip in chance.choices(SLIPS, k=3):
            at = chance.choice([each.end() for each in re.finditer(r"\w+|\W+", text)])
            text = text[:at] + slip + text[at:]
        found.append(text)
    return found


def rendered(texts, language, wiki, code):
    """The wiki's names, and the HTML of each text."""
    with tempfile.NamedTemporaryFile("w", suffix=".php") as settings:
        settings.write(
            f"<?php require '{Path(wiki).resolve()}/LocalSettings.php';"
            f" $wgLanguageCode = '{language}';"
        )
        settings.flush()
        told = {"MW_CONFIG_FILE": settings.name, "MW_PORT": "80", "SIPROP": SITE_QUERY["siprop"]}
        done = subprocess.run(
            ["php", "-d", "opcache.enable_cli=1", Path(__file__).with_name("render.php"), code],
            input="".join(json.dumps(["Page", text]) + "\n" for text in texts),
            env=os.environ | told,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
    site, *pages = map(json.loads, done.stdout.splitlines())
    return WikiNames.from_siteinfo(site), pages


def seen_in(page):
    tree = LexborHTMLParser(page)
    marks = [each.attributes["id"] for each in tree.css("sup.reference[id]")]
    return {
        "sections": len(tree.css("h1, h2, h3, h4, h5, h6")),
        "references": len(marks),
        "footnotes": len({re.sub(r"(_\d+)-\d+$", r"\1", each) for each in marks}),
    }


@cache
def earlier():
    source = subprocess.check_output(["git", "show", f"{BEFORE}:crawler/wikitext.py"], cwd=ROOT)
    sys.modules["earlier"] = module = ModuleType("earlier")
    exec(source, vars(module))
    return module


def before(text, names):
    known = earlier().WikiNames.__annotations__
    return earlier().measure(text, earlier().WikiNames(**{n: getattr(names, n) for n in known}))


def wikitextparser(text, names):
    import wikitextparser

    tree = wikitextparser.parse(text)
    found = {"sections": len(tree.sections) - 1, "references": len(tree.get_tags("ref"))}
    return found | {"text": tree.plain_text()}


def tree_of_mwparserfromhell(text, names):
    tree = mwparserfromhell.parse(text, skip_style_tags=True)
    return {"sections": len(tree.filter_headings()), "text": tree.strip_code()}


def preprocessed(library):
    def read(text, names):
        page = Expansion(names)
        found = library("\n".join([page.of(text), *page.asides]), names)
        return found | {name: page.notes.counts[name] for name in ("references", "footnotes")}

    return read


READERS = {
    "walkcensus": measure,
    "mwparserfromhell's tokens alone, as in 0.3.0": before,
    "wikitextparser alone": wikitextparser,
    "our preprocessor, then wikitextparser": preprocessed(wikitextparser),
    "our preprocessor, then mwparserfromhell's tree": preprocessed(tree_of_mwparserfromhell),
}


def main(wiki, code):
    veps = list(filter(None, articles()))
    corpora = {"Veps": veps, "English": english(), "Veps with slips": with_slips(veps)}
    rows, seconds = {name: [name] for name in READERS}, {}
    for corpus, texts in corpora.items():
        names, pages = rendered(texts, "en" if corpus == "English" else "vep", wiki, code)
        truths = list(map(seen_in, pages))
        for name, read in READERS.items():
            began = time.process_time()
            found = [read(text, names) for text in texts]
            seconds[corpus, name] = time.process_time() - began
            right = sum(
                all(ours.get(key, count) == count for key, count in truth.items())
                for ours, truth in zip(found, truths, strict=True)
            )
            rows[name].append(f"{right / len(texts):.2%}")
    for name, row in rows.items():
        row.append(f"{seconds['English', name]:.2f}")
    header = [f"{corpus}, {len(texts):,} articles" for corpus, texts in corpora.items()]
    publish(
        "wikitext against rendered pages", ["read by", *header, "CPU s, English"], rows.values()
    )


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
