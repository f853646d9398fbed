"""Run the examples of the README, the tutorial and the recipes, and write their output into them.

`python -m docs.examples [PAGE...]` does that against servers that it starts on loopback. A `text`
block shows the first two paragraphs that the block above it printed last, or those that a comment
such as `<!-- paragraphs 1 3 -->` between them names. The recipes and the README share their runs.
With Chromium it also redraws the picture of the report.

`python -m docs.examples serve` serves the recipe's wiki with dead links.
"""

import csv
import io
import json
import random
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, chdir, contextmanager, redirect_stdout, suppress
from pathlib import Path

import walkcensus
from benchmarks.cited_hosts import serving
from tests.support import ROOT, cli

PAGES = ("docs/tutorial.md", "docs/recipes.md", "README.md")
EXAMPLE = re.compile(
    r"```(?P<kind>sh|console|python)\n(?P<code>[^`]*)```\n"
    r"(?P<gap>\n(?:<!-- paragraphs (?P<chosen>[\d ]+) -->\n)?```text\n)?(?(gap)[^`]*```\n)"
)
FIRST_PORT, CITING_PORT = 8765, 8768


@contextmanager
def citing_wiki(port=None):
    """It cites only loopback hosts that start with it, and a fifth of its links are dead."""
    chance = random.Random(1)
    kinds = [*["plain"] * 16, *["soft"] * 3, "blocking"]
    with serving(kinds) as hosts, tempfile.TemporaryDirectory() as folder:

        def citation():
            path = f"{'gone' if chance.random() < 0.2 else 'live'}/{chance.randrange(10**9)}"
            return f" A claim.<ref>[{chance.choice(hosts.origins)}/{path} Source]</ref>"

        texts = ("".join(citation() for _ in range(chance.randrange(8))) for _ in range(2000))
        pages = (
            {"title": f"Page {n}", "text": f"See [[Page {n // 2}]].{text}"}
            for n, text in enumerate(texts)
        )
        (path := Path(folder, "wiki.jsonl")).write_text("\n".join(map(json.dumps, pages)))
        with walkcensus.serve(path, port=port) as server:
            yield server


class Reader:
    """Follows the pages in one folder, with free ports for theirs, and runs a command only once."""

    def __init__(self, stack):
        self.stack, self.printed, self.targets = stack, {}, {}
        self.servers = {CITING_PORT: stack.enter_context(citing_wiki())}

    def follow(self, example):
        code, output = example["code"].replace("\\\n", ""), ""
        if example["kind"] == "python":
            with redirect_stdout(io.StringIO()) as printed:
                exec(code, {})
            output = printed.getvalue()
        for line in re.findall(r"(?m)^(?:\$ )?walkcensus (.*)", code):
            if (words := tuple(shlex.split(line, comments=True))) not in self.printed:
                self.printed[words] = self.run(*words)
            output = self.printed[words]
        if not example["gap"]:
            return example[0]
        paragraphs = output.strip("\n").split("\n\n")
        chosen = map(int, (example["chosen"] or "1 2").split())
        shown = "\n\n".join(paragraphs[each - 1] for each in chosen if each <= len(paragraphs))
        return f"{example.string[example.start() : example.end('gap')]}{shown}\n```\n"

    def run(self, command, *words):
        def option(name):
            return words[words.index(name) + 1]

        if command == "serve":
            server = self.stack.enter_context(walkcensus.serve(words[0], keep_log=False))
            self.servers[int(option("--port"))] = server
            return ""
        if command in ("crawl", "check"):
            port, path = re.fullmatch(r"http://127\.0\.0\.1:(\d+)(.*)", words[0]).groups()
            words = (self.servers[int(port)].url + path, *words[1:])
            if "--db" in words:
                self.targets[option("--db")] = int(port)
        if "--dead-links" in words and self.targets[words[0]] != CITING_PORT:
            sys.exit(f"{words[0]} may cite real hosts, so its links are not checked.")
        done = cli(command, *words)
        if done.returncode:
            sys.exit(f"walkcensus {command} {shlex.join(words)} failed:\n{done.stderr}")
        if command == "sample":
            self.fill_in(option("-o"))
        if command == "report" and option("-o") == "report.html":
            photograph("report.html")
        output = done.stdout
        for port, server in self.servers.items():
            output = output.replace(server.url, f"http://127.0.0.1:{port}")
        return output

    def fill_in(self, sheet):
        """The model's own topics stand in for a reader."""
        topics = self.servers[FIRST_PORT].pages.wiki.texts.truth()["topic"]
        with open(sheet, encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        for row in rows:
            row["sport"] = "yes" if topics[int(row["key"]) - 1] == "sport" else "no"
        with open(sheet, "w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in rows)])


def photograph(report):
    if not shutil.which("chromium"):
        print("Without Chromium, the picture of the report stays as it is.")
        return
    flags = "--headless --no-sandbox --disable-background-networking --hide-scrollbars"
    picture = f"--screenshot={ROOT / 'docs/images/report.png'}"
    command = ["chromium", *flags.split(), "--window-size=1100,800", picture]
    subprocess.run([*command, Path(report).resolve().as_uri()], check=True, capture_output=True)


def main(names):
    with ExitStack() as stack:
        stack.enter_context(chdir(stack.enter_context(tempfile.TemporaryDirectory())))
        reader = Reader(stack)
        for name in names:
            page = ROOT / name
            page.write_text(EXAMPLE.sub(reader.follow, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    if sys.argv[1:] == ["serve"]:
        with citing_wiki(CITING_PORT) as wiki, suppress(KeyboardInterrupt):
            print(wiki.url, flush=True)
            threading.Event().wait()
    else:
        main(sys.argv[1:] or PAGES)
