import gc
import os
import shutil
import signal
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

import walkcensus
from crawler.isolation import cores
from tests.support import SHARED

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=80, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# With every library loaded, the usual threshold has the collector search a huge heap too often.
gc.set_threshold(50_000)
# A shell's background jobs ignore Ctrl-C, which several tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Tests of rates and retries mostly wait, and two more workers fill those gaps."""
    return cores() + 2


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
    for name in list(os.environ):
        if name.startswith("WALKCENSUS_") or name.endswith(("_TOKEN", "_API_KEY")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the real graphs and dumps, in ../shared/data or WALKCENSUS_DATA")
    return SHARED


@pytest.fixture(scope="session")
def wiki():
    return walkcensus.model("wiki", nodes=20_000)


@pytest.fixture(scope="session")
def sparse_graph():
    return walkcensus.model("erdos-renyi", nodes=5000)


@pytest.fixture
def server(wiki):
    with walkcensus.serve(wiki, retry_after=0) as running:
        yield running


@pytest.fixture
def site(sparse_graph):
    """A server whose every link is returned, as a walk over a website needs."""
    with walkcensus.serve(sparse_graph, retry_after=0) as running:
        yield running


@pytest.fixture
def db(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture(scope="session")
def wiki_run(wiki, tmp_path_factory):
    """A finished run, whose server has stopped."""
    own = tmp_path_factory.getbasetemp()
    made = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "wiki.db"
    with FileLock(f"{made}.making"):  # the first worker makes it for all
        if not made.exists():
            with walkcensus.serve(wiki) as running:
                walkcensus.census(running.api_url, db=made, steps=1600, seed=1)
    return Path(shutil.copy(made, tmp_path_factory.mktemp("finished")))
