"""What a process costs, and the servers that the measured ones read."""

import json
import multiprocessing
import os
import re
import resource
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from crawler import isolation
from tests.support import COMMAND, wait_until

# A child's peak starts from its parent's, so a small process stands between.
_LAUNCHER = """
import json, os, subprocess, sys
process = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, used = os.wait4(process.pid, 0)
print(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss / 1024]))
sys.exit(os.waitstatus_to_exitcode(status))
"""
_NGINX = """
daemon off; master_process off; pid {folder}/pid; events {{}}
http {{
  types {{ text/html html htm; }} log_not_found off;
  log_format arrivals '$msec $status $sent_http_content_type';
  access_log {folder}/log arrivals;
  {temporary}
  server {{ listen 127.0.0.1:{port}; root {root}; }}
}}
"""


class Cost(NamedTuple):
    cpu: float  # seconds, with those of its children
    peak: float  # megabytes, of its largest process


def of_process(*command, cwd=None, env=None):
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    environment = os.environ | {"no_proxy": "127.0.0.1"} | (env or {})
    done = subprocess.run(launch, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, (command, done.stderr[-2000:])
    return Cost(*json.loads(done.stdout))


def of_command(*words, **options):
    return of_process(*COMMAND, *words, **options)


def of_call(work):
    """In a fork, so without the imports, and without what an earlier call has cached."""

    def measure():
        work()
        parsers = isolation._parsers(os.getpid())
        parsers._threads.shutdown()
        for child in parsers._idle:  # their time counts once they have ended
            child._end()
        own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
        costs.put(Cost(sum(own[:2] + children[:2]), peak / 1024))

    forking = multiprocessing.get_context("fork")
    costs, process = forking.SimpleQueue(), forking.Process(target=measure)
    process.start()
    process.join()
    assert process.exitcode == 0
    return costs.get()


@contextmanager
def mock_wiki(graph):
    """Its API's address. It has a process of its own, so that its cost is not the crawler's."""
    with subprocess.Popen(
        [*COMMAND, "serve", graph, "--port", "0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


class Nginx(NamedTuple):
    url: str
    log: Path

    def take_pages(self):
        """When each HTML page was served, since the last call."""
        lines = [line.split() for line in self.log.read_text().splitlines()]
        self.log.write_text("")
        return [float(moment) for moment, *served in lines if served == ["200", "text/html"]]


@contextmanager
def nginx(root):
    if not root.is_dir():
        sys.exit(f"{root} does not exist. Install the Debian package of that manual.")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        temporary = " ".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
        settings = Path(folder, "nginx.conf")
        settings.write_text(_NGINX.format(folder=folder, temporary=temporary, port=port, root=root))
        with subprocess.Popen(["nginx", "-e", "stderr", "-c", settings]) as server:
            try:
                wait_until(Path(folder, "pid").exists)
                yield Nginx(f"http://127.0.0.1:{port}", Path(folder, "log"))
            finally:
                server.terminate()
