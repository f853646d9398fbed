"""A real MediaWiki on loopback, with a link graph put straight into its tables.

That is far faster than an import. The pages have no text or revisions.
"""

import os
import socket
import sqlite3
import subprocess
from contextlib import closing, contextmanager

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from crawler.graph import OUT
from tests.support import ROOT, query, wait_until
from tests.wiki_tables import has_link_targets, pagelinks

CACHE = ROOT / ".cache"  # filling takes a minute, so the wiki is kept


@contextmanager
def filled_wiki(name, make_wiki=None, own_fill=None, *, dump=None, language=""):
    """The API's URL and the database. `make_wiki` is called only if there is none in the cache.

    A `dump` is imported instead.
    """
    CACHE.mkdir(exist_ok=True)
    name += os.environ.get("MW_SUITE", "")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]

    def is_up():
        assert server.poll() is None, f"the wiki did not start: see {CACHE / 'wiki.log'}"
        with socket.socket() as connection:
            return connection.connect_ex(("127.0.0.1", port)) == 0

    command = [
        "bash",
        ROOT / ".ci" / "real-wiki.sh",
        CACHE / name,
        str(port),
        *filter(None, [dump]),
    ]
    told = os.environ | {"MW_LANGUAGE": language}
    database = CACHE / name / "data" / "wiki.sqlite"
    with (
        (CACHE / "wiki.log").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log, env=told) as server,
    ):
        try:
            wait_until(is_up, 1800)
            if not query(database, "SELECT 1 FROM pagelinks LIMIT 1"):
                (own_fill or fill)(database, make_wiki())
            yield f"http://127.0.0.1:{port}/api.php", database
        finally:
            server.terminate()


def fill(database, wiki):
    """From a WikiGraph with sparse ids. Its other pages are user pages, in the gaps."""
    random, ids = np.random.default_rng(0), wiki.ids.tolist()
    # A stored title begins with a capital, so a wiki whose titles do not gets a prefix.
    prefix = "P_" * any(title[0] != title[0].upper() for title in wiki.names)
    titles = [prefix + title.replace(" ", "_") for title in wiki.names]
    facts = (wiki.properties[name].tolist() for name in ("redirect", "bytes"))
    rows = list(zip(ids, [0] * len(wiki), titles, *facts, strict=True))
    gaps = np.setdiff1d(np.arange(ids[0], ids[-1]), ids)
    others = random.choice(gaps, wiki.other_pages, replace=False).tolist()
    rows += [(page, 2, f"U{page}", False, 100) for page in others]
    outward = wiki.direction & OUT > 0
    origins = np.repeat(wiki.ids, np.diff(wiki.indptr))[outward].tolist()
    with closing(sqlite3.connect(database)) as tables, tables:
        tables.execute("PRAGMA cache_size = -1000000")
        tables.executemany(
            "INSERT INTO page (page_id, page_namespace, page_title, page_is_redirect, page_len,"
            " page_random, page_touched, page_latest)"
            " VALUES (?, ?, ?, ?, ?, ?, '20260101000000', 1)",
            ((*row, round(random.random(), 12)) for row in sorted(rows)),
        )
        targets, column = titles, "pl_title"
        if has_link_targets(database):
            targets, column = ids, "pl_target_id"
            tables.execute("DELETE FROM linktarget")
            tables.executemany(
                "INSERT INTO linktarget VALUES (?, 0, ?)", zip(ids, titles, strict=True)
            )
        tables.executemany(
            f"INSERT INTO pagelinks (pl_from, {column}) VALUES (?, ?)",
            zip(origins, map(targets.__getitem__, wiki.indices[outward].tolist()), strict=True),
        )
        tables.executemany(
            "INSERT INTO redirect VALUES (?, 0, ?, '', '')",
            ((ids[node], titles[aim]) for node, aim in enumerate(wiki.target.tolist()) if aim >= 0),
        )
        tables.execute(
            "UPDATE site_stats SET ss_total_pages = :pages, ss_good_articles = :articles,"
            " ss_total_edits = 2 * :pages",
            wiki.statistics,
        )
        tables.execute(
            "INSERT INTO querycache SELECT 'Mostlinked', count(*), 0, pl_title"
            f" FROM {pagelinks(database)} GROUP BY pl_title ORDER BY 2 DESC LIMIT 1000"
        )
        tables.execute("ANALYZE")


def sql_truth(database):
    """Of the largest component, from the wiki's own tables."""
    pages = "SELECT page_id, page_is_redirect, page_len FROM page WHERE page_namespace = 0"
    ids, is_redirect, size = np.array(query(database, pages)).T
    links = np.array(
        query(
            database,
            f"SELECT pl_from, page_id FROM page JOIN {pagelinks(database)}"
            " ON page_namespace = pl_namespace AND page_title = pl_title"
            " WHERE pl_namespace = 0 AND pl_from_namespace = 0 AND pl_from != page_id",
        )
    )
    linked = sparse.csr_array((np.ones(len(links), bool), links.T), (ids.max() + 1,) * 2)
    component = connected_components(linked, directed=False)[1][ids]
    inside = component == np.bincount(component).argmax()
    return {
        "size": inside.sum(),
        "articles": (1 - is_redirect[inside]).sum(),
        "redirect_fraction": is_redirect[inside].mean(),
        "mean_bytes": size[inside].mean(),
        "mean_degree": np.diff((linked + linked.T).indptr)[ids[inside]].mean(),
        "all_pages": len(ids),
    }
