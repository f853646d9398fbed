"""Domains and dead links, from a run's stored pages to the result."""

import json
import shutil
import signal
from collections import Counter

import pytest

import walkcensus
from benchmarks.cited_hosts import serving
from tests.support import Forked, cli, codes, query, scripted, wait_until

PAGES = 60
KINDS = ["plain", "plain", "soft", "slow", "blocking"]


def cited_on(number, origins):
    """Four links of its own, of which one is dead, and one that every page has."""
    own = [(number + n) % 4 if number % 20 or n else 4 for n in range(4)]
    paths = [f"/{'live' if n else 'gone'}/{number}-{n}" for n in range(4)]
    return [*(origins[at] + path for at, path in zip(own, paths, strict=True)), f"{origins[0]}/"]


@pytest.fixture(scope="module")
def hosts():
    with serving(KINDS) as running:
        yield running


@pytest.fixture(scope="module")
def citing(hosts):
    def respond(path):
        if path == "/":
            return "<h1>All</h1>" + "".join(f'<a href="/p{n}">{n}</a>' for n in range(PAGES))
        if not path.startswith("/p"):
            return None
        links = [*cited_on(int(path[2:]), hosts.origins), "/", "mailto:a@b.test"]
        anchors = "".join(f'<a rel=nofollow href="{each}#top">see</a>' for each in links * 2)
        return f"<h1>Page {path}</h1>{anchors}"

    with scripted(respond) as site:
        yield site


@pytest.fixture(scope="module")
def crawled(citing, tmp_path_factory):
    path = tmp_path_factory.mktemp("citing") / "site.db"
    walkcensus.census(citing.url, db=path, seed=1)
    return path


@pytest.fixture
def run(crawled, db, hosts):
    hosts.log.clear()
    return shutil.copy(crawled, db)


def links_asked(hosts):
    paths = (path for log in hosts.log.values() for _, path, _ in log)
    return [path for path in paths if path.startswith(("/live", "/gone"))]


def test_domains_have_their_share_of_the_links(run, hosts):
    links = [url for n in range(PAGES) for url in cited_on(n, hosts.origins)]
    truth = Counter(url.split("/")[2].partition(":")[0] for url in links)
    found = walkcensus.estimate(run, commonest="domains", domain=["first=127.0.1.1", "a.test"])
    listed = found.text.commonest["domains"]
    assert {name: round(e.value * len(links)) for name, e in listed.items()} == truth
    assert next(iter(listed)) == "127.0.1.1"
    assert found["first_link_share"] == listed["127.0.1.1"]
    assert found["a_test_link_share"].high == 0
    assert "Share of external links that go to 127.0.1.1: 39" in str(found)
    assert not hosts.log


@pytest.mark.parametrize("written", ["a.test/path", "x=", "dead=a.test", "{a}"])
def test_what_is_no_domain_is_refused(run, written):
    with pytest.raises(walkcensus.InputError, match=r"takes a domain|another name"):
        walkcensus.estimate(run, domain=written)


def test_a_larger_n_extends_the_sample_to_a_census(run, hosts):
    first = walkcensus.judge(run, n=60, dead_links=True, seed=1)
    assert (first.link_checks.checked, first["dead_link_share"].holds(0.2)) == (60, True)
    assert not first["dead_link_share"].holds(0.4)
    assert str(first).splitlines()[1].startswith("External links that are dead: about")
    assert walkcensus.estimate(run)["dead_link_share"] == first["dead_link_share"]
    found = walkcensus.judge(run, n=1000, dead_links=True)
    assert max(Counter(links_asked(hosts)).values()) == 1
    share, checks = found["dead_link_share"], found.link_checks
    assert (share.low, share.value, share.high) == pytest.approx((57 / 300, 57 / 297, 60 / 300))
    assert (checks.checked, len(checks.dead), len(checks.unknown)) == (241, 57, 3)
    assert found["unknown_link_share"].value == pytest.approx(0.01)
    assert "links_unknown" in codes(found)
    assert "we checked 241 external links" in found.methods()
    assert "The state of 3 could not be told" in found.methods()
    (listed,) = (each for each in checks.dead if each["url"].endswith("/gone/2-0"))
    assert (listed["status"], listed["pages"][0][-3:]) == ("soft 404", "/p2")


def test_links_of_a_part_stand_for_that_part_alone(run, hosts):
    part = {"title": "/p1[0-9]$"}
    found = walkcensus.judge(run, dead_links=True, **part)
    share = found.subpopulation.estimates["dead_link_share"]
    assert (share.low, share.high) == pytest.approx((0.2, 0.2))
    assert (len(links_asked(hosts)), found["dead_link_share"].value) == (40, None)
    assert "dead_link_share" not in walkcensus.estimate(run, title="/p2").estimates


def test_links_count_by_the_weight_of_their_pages(run):
    walkcensus.judge(run, n=1000, dead_links=True)
    weight = "matches(title, '/p0$') * 3 + matches(title, '/p1$')"  # of these, only /p0 is blocked
    found = walkcensus.estimate(run, weight_by=weight)["unknown_link_share"]
    assert found.value == pytest.approx(3 / 20)


def test_checks_outlive_a_longer_crawl(citing, db):
    walkcensus.census(citing.url, db=db, max_requests=30, seed=1)
    before = walkcensus.judge(db, n=40, dead_links=True, seed=1)["dead_link_share"]
    after = walkcensus.resume(db, max_requests=1000)["dead_link_share"]
    assert after.value == pytest.approx(before.value)
    more = walkcensus.judge(db, n=120, dead_links=True)
    assert (more.link_checks.checked, more["dead_link_share"].holds(0.2)) == (120, True)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_check_goes_on_to_the_same_result(run, crawled, hosts, tmp_path, stop):
    process = Forked("judge", run, "--dead-links", "-n", 40, "--seed", 3, "--rate", 4)
    wait_until(lambda: len(query(run, "SELECT * FROM answers")) >= 8)
    process.send_signal(stop)
    process.communicate()
    saved = {url for (url,) in query(run, "SELECT item FROM answers")}
    assert 8 <= len(saved) < 40
    hosts.log.clear()
    found = walkcensus.judge(run, n=40, dead_links=True)
    assert not {o + path for o, log in hosts.log.items() for _, path, _ in log} & saved
    unbroken = shutil.copy(crawled, tmp_path / "other.db")
    assert found.to_dict() == walkcensus.judge(unbroken, n=40, dead_links=True, seed=3).to_dict()


def test_a_wikis_links_are_those_of_its_articles(hosts, db, tmp_path):
    def text(number):
        links = [*cited_on(number, hosts.origins), "ftp://files.test/a"]
        return f"[[Page {(number + 1) % 20}]] " + " ".join(f"[{url} see]" for url in links)

    pages = [{"title": f"Page {n}", "text": text(n)} for n in range(20)]
    (tmp_path / "wiki.jsonl").write_text("\n".join(map(json.dumps, pages)))
    with walkcensus.serve(tmp_path / "wiki.jsonl") as server:
        walkcensus.census(server.api_url, db=db, seed=1)
        with pytest.raises(walkcensus.InputError, match="resume RUN --text"):
            walkcensus.judge(db, dead_links=True)
        with pytest.raises(walkcensus.InputError, match="a walk does not read"):
            walkcensus.census(server.api_url, design="walk", commonest="domains")
        found = walkcensus.resume(db, domain="127.0.1.5", commonest="domains", max_requests=999)
    assert found["to_127_0_1_5_link_share"].value * found["mean_external_links"].value * 20 == (
        pytest.approx(1)
    )
    share = walkcensus.judge(db, dead_links=True)["dead_link_share"]
    assert (share.low, share.high) == pytest.approx((0.19, 0.2))


def test_checks_are_pooled_and_compared(run, citing, tmp_path):
    other = tmp_path / "other.db"
    walkcensus.census(citing.url, db=other, seed=2)
    shares = [
        walkcensus.judge(each, n=40, dead_links=True, seed=seed)["dead_link_share"]
        for seed, each in enumerate((run, other))
    ]
    assert walkcensus.compare(run, other)["dead_link_share"].b == shares[1]
    pooled = walkcensus.estimate(run, other)["dead_link_share"]
    assert pooled.value == pytest.approx((shares[0].value + shares[1].value) / 2, abs=0.02)
    assert pooled.high - pooled.low < min(each.high - each.low for each in shares)


def test_what_cannot_be_checked_is_refused(run, citing, tmp_path):
    bare, graph = tmp_path / "bare.db", tmp_path / "graph.db"
    walkcensus.census(citing.url, db=bare, no_text=True, max_requests=5)
    (tmp_path / "edges.txt").write_text("a b\nb c\nc a\n")
    walkcensus.census(tmp_path / "edges.txt", db=graph)
    for words, message in [
        ([bare, "--dead-links"], "resume RUN --text"),
        ([graph, "--dead-links"], "is neither"),
        ([run, "--dead-links", "--jobs", "2"], "--jobs does not apply"),
        ([run, "name", "--dead-links"], "takes no name"),
        ([run, "name", "--command", "true", "--rate", "2"], "--rate does not apply"),
    ]:
        done = cli("judge", *words)
        assert (done.returncode, message in done.stderr) == (2, True), done.stderr
