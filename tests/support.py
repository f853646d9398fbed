"""Helpers that tests and benchmarks share. Every server here is on loopback."""

import asyncio
import functools
import json
import logging
import multiprocessing
import os
import re
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import chdir, closing, contextmanager
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import forkserver
from pathlib import Path

import numpy as np

import walkcensus
from crawler.web.client import Http
from crawler.web.session import Budget, StoredReplies, Web
from storage import schema
from storage.reading import read_run
from storage.state import Politeness, Traffic

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("WALKCENSUS_DATA") or ROOT.parent / "shared" / "data")
COMMAND = [sys.executable, "-m", "walkcensus"]


def cli(*arguments, cwd=None, under=(), limits=None, **options):
    """Run a command in a process of its own: forked, unless it needs a new interpreter."""
    words = list(map(str, arguments))
    if options or under:
        return subprocess.run(
            [*under, *COMMAND, *words],
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=600,
            **options,
        )
    command = Forked(*words, cwd=cwd, limits=limits)
    outputs = command.communicate()
    return subprocess.CompletedProcess(words, command.returncode, *outputs)


class Forked:
    """A running command, as `launch` gives one, but without an interpreter's start-up time.

    `limits` maps a `resource.RLIMIT_*` to its value.
    """

    def __init__(self, *arguments, cwd=None, limits=None):
        self._folder = Path(tempfile.mkdtemp())
        self._outputs = [self._folder / name for name in ("stdout", "stderr")]
        settings = cwd or os.getcwd(), dict(os.environ), limits or {}, self._outputs
        self._process = _forked(_command, list(map(str, arguments)), *settings)

    @property
    def returncode(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self._process.pid, number)

    def communicate(self, timeout=600):
        self._process.join(timeout)
        self._process.kill()
        outputs = tuple(path.read_text() if path.exists() else "" for path in self._outputs)
        shutil.rmtree(self._folder)
        return outputs


def _forked(work, *arguments):
    """From a server that has made the imports, which take longer than most commands."""
    context = multiprocessing.get_context("forkserver")
    heavy = ["cli.main", "crawling", "display", "offline", "reporting.page", "checking"]
    heavy += ["judges.judging", "lab.demo", "lab.simulation.study"]
    modules = [__name__, "crawler.web.transport", *(f"walkcensus.{name}" for name in heavy)]
    modules += ["filelock", "jinja2", "scipy.sparse.csgraph", "typer._adapters", "xopen"]
    modules += ["sklearn.feature_extraction.text", "xlsxwriter"]
    context.set_forkserver_preload(modules)
    with chdir(ROOT):  # elsewhere, it may import another package that is called `tests`
        forkserver.ensure_running()
    process = context.Process(target=work, args=arguments)
    process.start()
    return process


def _command(words, cwd, environment, limits, outputs):
    from walkcensus.cli import main

    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    for kind, most in limits.items():
        resource.setrlimit(kind, (most, most))
    sys.argv = ["walkcensus", *words]
    main()


def cli_json(*arguments, **options):
    done = cli(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def launch(*arguments):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def codes(result):
    return [warning.code for warning in result.warnings]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited condition never held"
        time.sleep(0.005)


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def visits(path):
    """By key, since the ids of named nodes depend on the order of replies."""
    assert query(path, "PRAGMA integrity_check") == [("ok",)]
    return query(path, "SELECT step, walker, key, refused IS NULL FROM visits ORDER BY step")


def stored_pages(path):
    records = (
        table.record(row) for table in read_run(Path(path)).pages for row in range(len(table))
    )
    return {record.id: record for record in records}


def links(record):
    return set(np.frombuffer(record.links, "<u4").tolist())


def with_http(work, **politeness):
    """Run `work(http)` outside a crawl. Returns its outcome and the requests it made."""

    async def run():
        web = Web(Budget(Traffic()), StoredReplies({}), Politeness(**politeness), "walkcensus/test")
        try:
            return await work(Http(web, "walk")), web.traffic.requests
        finally:
            await web.close()

    return asyncio.run(run())


def read_pages(source, keys):
    async def work(http):
        await source.open({}, http)
        size = source.batch_size
        batches = [
            await source.read_many(keys[i : i + size], http) for i in range(0, len(keys), size)
        ]
        return dict(zip(keys, (page for batch in batches for page in batch), strict=True))

    return with_http(work)[0]


def busiest_second(times):
    times = np.sort(times)
    return int((np.searchsorted(times, times + 1) - np.arange(len(times))).max())


class _Server(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)


@contextmanager
def running(handler, tls=None):
    with _Server(("127.0.0.1", 0), handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url = f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}"
        server.asked, server.times, server.headers = [], [], []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def scripted(respond, tls=None):
    """`respond(path)` gives None, a body, or (status, headers, body); a body may be an iterator."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            self.server.times.append(time.time())
            self.server.headers.append(dict(self.headers))
            answer = respond(self.path)
            answer = (404, {}, "") if answer is None else answer
            status, headers, body = answer if isinstance(answer, tuple) else (200, {}, answer)
            if isinstance(body, dict | list):
                body, headers = json.dumps(body), {"Content-Type": "application/json", **headers}
            self.send_response(status)
            for name, value in {"Content-Type": "text/html", **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            for part in [body] if isinstance(body, str | bytes) else body:
                self.wfile.write(part.encode() if isinstance(part, str) else part)

        def log_message(self, *arguments):
            pass

    return running(Handler, tls)


def static_site(folder):
    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            self.server.times.append(time.time())
            super().do_GET()

        def log_message(self, *arguments):
            pass

    return running(functools.partial(Handler, directory=os.fspath(folder)))


def page(*targets, head=""):
    return f"<html><head>{head}</head><body>" + "".join(f'<a href="{t}">x</a>' for t in targets)


def sample_of(path):
    """Everything that the seed and the network decide."""
    draws = query(path, "SELECT key, properties FROM draws ORDER BY position")
    return visits(path), draws, query(path, "SELECT key, stage, role FROM picks ORDER BY position")


def killed_once(server, chance, most_requests, db, options):
    """Crawl the mock wiki in another process, and kill that. False if the run ended first."""
    goal = len(server.log) + chance.randrange(1, most_requests)
    process = _forked(census_quietly, server.api_url, db, options)
    wait_until(lambda: len(server.log) >= goal or not process.is_alive())
    time.sleep(chance.expovariate(1 / 0.1))  # some lives must outlast the time between saves
    process.kill()
    process.join()
    assert process.exitcode in (0, -signal.SIGKILL)
    return process.exitcode != 0


def census_quietly(target, db, options):
    logging.getLogger("walkcensus").setLevel(logging.ERROR)
    walkcensus.census(target, db=db, **options)


def without_the_latest_tables(db):
    """Turn a run file back into the format before this one."""
    latest = schema.MIGRATIONS[-1]
    with closing(sqlite3.connect(db)) as database:
        for kind, name in re.findall(
            r"CREATE (TABLE|VIEW) (\w+)", latest.new_tables + latest.script
        ):
            database.execute(f"DROP {kind} {name}")
        database.execute(f"PRAGMA user_version = {len(schema.MIGRATIONS) - 1}")


def as_left_by_the_second_release(db, *changes):
    """Turn a run file's state back into that of 0.2.0, and then make these changes to it."""
    without_the_latest_tables(db)
    with closing(sqlite3.connect(db)) as database:
        population = "json_set(value, '$.population', value ->> '$.population.members')"
        database.executescript(
            f"""PRAGMA user_version = 3;
            UPDATE state SET value = '"0.2.0"' WHERE name = 'version';
            UPDATE state SET value = {population} WHERE name = 'network';
            {";".join(changes)}"""
        )
