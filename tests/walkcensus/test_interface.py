"""The promised names, the command line and the docs."""

import asyncio
import os
import pty
import re
import shlex
import subprocess
import sys
import zipfile
from contextlib import ExitStack, suppress

import pytest
import typer

import walkcensus
from docs import examples, references
from tests.support import COMMAND, ROOT, cli, cli_json, launch
from walkcensus.cli import app

DOCS = {path.name: path.read_text() for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def test_the_public_names_exist_and_are_documented():
    for name in walkcensus.__all__:
        assert getattr(walkcensus, name)
        assert re.search(f"`(await )?{name}", DOCS["python.md"]), name


@pytest.mark.parametrize("name", references.PAGES)
def test_the_references_are_those_of_the_code(name):
    assert DOCS[name] == references.PAGES[name](), "run: python -m docs.references"


def test_every_command_and_option_is_documented():
    for name, command in typer.main.get_command(app).commands.items():
        assert f"walkcensus {name}" in DOCS["commands.md"]
        for option in (o for each in command.params for o in each.opts if o.startswith("--")):
            assert re.search(f"`{option}[` ]", DOCS["commands.md"]), option


def test_every_warning_is_documented():
    files = {*(ROOT / "walkcensus").rglob("*.py"), *(ROOT / "crawler").rglob("*.py")}
    files -= {*(ROOT / "walkcensus" / "lab").rglob("*.py")}  # the mock has MediaWiki's own codes
    source = "".join(path.read_text() for path in files)
    found = set(re.findall(r'(?:Caution\(\s*|"code": )"(\w+)"', source))
    assert len(found) > 50
    assert {code for code in found if f"`{code}`" not in DOCS["warnings.md"]} == set()


def with_limit(arguments, flag, value):
    at = arguments.index(flag) if flag in arguments else len(arguments)
    return [*arguments[:at], flag, value, *arguments[at + 2 :]]


def shortened(arguments):
    """Later commands need the text that a crawl reads, which a limit on time would not ensure."""
    if arguments[0] not in ("crawl", "resume"):
        return arguments
    if "--max-requests" in arguments and {"--text", "--as-of", "--match"} & set(arguments):
        asked = int(arguments[arguments.index("--max-requests") + 1])
        if arguments[0] == "resume" and asked < 500:
            return with_limit(arguments, "--max-time", "10m")
        return with_limit(arguments, "--max-requests", 20 + asked // 30)
    return with_limit(arguments, "--max-time", "2s")


@pytest.mark.parametrize(
    "name", [name for name, text in DOCS.items() if "```python" in text or "```sh\n" in text]
)
def test_the_docs_examples_run(name, tmp_path, monkeypatch):
    """Blocks marked `sh` or `python` run, with each real host replaced by the mock."""
    monkeypatch.chdir(tmp_path)
    files = dict(re.findall(r'```\w+ title="(.+?)"\n(.*?)```', DOCS[name], re.DOTALL))
    with walkcensus.serve(walkcensus.model("wiki", nodes=10_000)) as server:
        hosts = {
            "en.wikipedia.org": server.url,
            **{f"http://127.0.0.1:{port}": server.url for port in (8765, 8766, 8767)},
            "https://example.org/docs/": f"{server.url}/site/",
            "https://api.example.org": server.url,
        }

        def local(text):
            for real, mock in hosts.items():
                text = text.replace(real, mock)
            assert not re.search(r"https://|\w\.org\b", text.replace("@example.org", ""))
            return text

        for file, body in files.items():
            (tmp_path / file).write_text(local(body))
        if "wiki.db" in DOCS[name] and "--db wiki.db" not in DOCS[name]:
            walkcensus.census(server.url, db="wiki.db", steps=800, seed=1)
        names = {}
        for kind, body in re.findall(r"```(sh|python)\n(.*?)```", DOCS[name], re.DOTALL):
            if kind == "python":
                exec(local(body), names)
            for line in local(body).replace("\\\n", "").splitlines() if kind == "sh" else ():
                program, *arguments = shlex.split(line, comments=True)
                done = cli(*shortened(arguments))
                assert (program, done.returncode) == ("walkcensus", 0), done.stderr


def test_an_examples_output_is_rewritten_and_no_real_link_is_checked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    crawl = "walkcensus crawl http://127.0.0.1:8765 --db a.db --max-requests 20"
    page = (
        f"```sh\nwalkcensus serve wiki:nodes=300 --port 8765\n{crawl}\n```\n\n```text\nold\n```\n"
    )
    with ExitStack() as stack:
        reader = examples.Reader(stack)
        written = examples.EXAMPLE.sub(reader.follow, page)
        assert written.startswith(page.partition("old")[0] + "Model wiki")
        assert "old" not in written
        with pytest.raises(SystemExit, match="may cite real hosts"):
            reader.run("judge", "a.db", "--dead-links")


def test_help_imports_no_numerical_or_plotting_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "crawl" in done.stdout
    assert not re.search(r"numpy|scipy|matplotlib|pandas", done.stderr)


def test_a_users_module_that_shadows_ours_is_named(tmp_path):
    (tmp_path / "crawler.py").write_text("")
    done = subprocess.run(
        [sys.executable, "-c", "import walkcensus"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "crawler.py hides walkcensus's own" in done.stderr.splitlines()[-1]


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site/crawler/sources/api/presets/github.toml").exists()
    done = cli(
        "demo",
        "--nodes",
        "5k",
        "--max-requests",
        100,
        cwd=tmp_path / "site",
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    assert "Report: " in done.stdout, done.stderr


def test_the_demos_json_has_the_promised_shape(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    result = cli_json("demo", "--nodes", "20k", "--max-requests", 300)
    assert result.keys() >= {
        "method",
        "steps",
        "walkers",
        "pages_read",
        "requests",
        "reliable",
        "warnings",
    }
    promised = (
        "size mean_degree redirect_fraction disambiguation_fraction mean_bytes"
        " mean_article_bytes articles redirects article_bytes"
    )
    assert result["truth"].keys() == result["estimates"].keys() >= set(promised.split())
    assert result["estimates"]["size"]["low"] <= 20_000 <= result["estimates"]["size"]["high"]
    assert result["estimates"]["all_pages"]["value"] == 20_000
    assert result["paper"]["method"] == "paper"
    football = result["of_text"]["estimates"]["football_fraction"]
    assert football["low"] <= result["of_text"]["truth"]["football_fraction"] <= football["high"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("crawl edges.csv", "not a file"),
        ("crawl {api} --steps lots", "--steps cannot be 'lots'"),
        ("crawl {api} --precision 5", "like 5% or 0.05"),
        ("crawl {api} --start Nowhere --db x.db", "Check its spelling"),
        ("crawl {api} --region main --db x.db", "--region does not apply to a wiki"),
        ("crawl {api} --db no/such/folder.db", "does not exist"),
        ("crawl {url}/nothing/api.php", "No MediaWiki API answers"),
        ("resume x.db", "does not exist"),
        ("study wikki", "neither a file nor a model"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(server, tmp_path, arguments, cause):
    done = cli(*arguments.format(api=server.api_url, url=server.url).split(), cwd=tmp_path)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert cause in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr


def test_serve_prints_its_address():
    with launch("serve", "er", "--nodes", 300, "--fault", "5xx=5%", "--latency", "1ms") as process:
        try:
            assert walkcensus.census(process.stdout.readline(), seed=1)["size"].value >= 295
        finally:
            process.terminate()


def test_progress_is_live_on_a_terminal_and_plain_elsewhere(server):
    arguments = ["crawl", server.api_url, "--max-time", "3s", "--precision", "0.1%"]
    arguments += ["--design", "walk"]
    plain = cli(*arguments).stderr
    assert re.search(r"\d+ requests, .*/s.* at most .* left", plain)
    assert "\x1b" not in plain
    ours, theirs = pty.openpty()
    shown, terminal = b"", os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        [*COMMAND, *arguments], stderr=theirs, stdout=subprocess.DEVNULL, env=terminal
    ):
        os.close(theirs)
        with suppress(OSError), open(ours, "rb", buffering=0) as screen:
            while chunk := screen.read(4096):
                shown += chunk
    assert all(
        part in shown
        for part in (b"\x1b[", b"cache hits", b"Neighbours per page", b"more requests")
    )


def test_census_works_inside_a_running_loop_and_writes_nothing(sparse_graph, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    async def notebook():
        return walkcensus.census(sparse_graph, steps=500, seed=1), await walkcensus.acensus(
            sparse_graph, steps=500, seed=1
        )

    blocking, awaited = asyncio.run(notebook())
    assert (blocking, list(tmp_path.iterdir())) == (awaited, [])


def test_ctrl_c_in_python_keeps_the_estimates():
    class Interrupting(walkcensus.Source):
        start = 0

        async def read(self, key, http):
            if key == 50:
                os.kill(os.getpid(), 2)
            return walkcensus.Page([key - 1, key + 1])

    with pytest.raises(walkcensus.Interrupted) as interruption:
        walkcensus.census(Interrupting(), seed=1)
    assert interruption.value.result.steps > 500
