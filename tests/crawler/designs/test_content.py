import json
import random
import shutil
import sqlite3
import zlib
from collections import Counter
from contextlib import closing, contextmanager
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from crawler.designs.draws.content import HistoryPhase, TextPhase
from crawler.fetching.journal import Journal
from crawler.sources.mediawiki import archive, pricing
from storage.network import HISTORY, TEXT
from storage.reading import read_run
from storage.records import DrawBatch, Snapshot
from storage.state import RunState, Settings
from tests.support import ROOT, killed_once, page, query, sample_of, scripted, visits
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.models.wiki import as_wiki
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.run import load_runs

DATES = ["2010-01-01", "2018-01-01"]


@pytest.fixture(scope="module")
def small_wiki():
    return walkcensus.model("wiki", nodes=120)


@pytest.fixture(scope="module")
def wiki():
    """Too large to list, with short pages."""
    return as_wiki(walkcensus.model("erdos-renyi", nodes=20_000))


@pytest.fixture
def small(small_wiki):
    with walkcensus.serve(small_wiki, retry_after=0) as running:
        yield running


def texts_of(db, as_of=None):
    ids = [page for (page,) in query(db, "SELECT page FROM texts")]
    return {each.page: each for each in load_runs([db]).contents.texts(ids, as_of)}


def spent(db):
    return read_run(db).state.traffic.spent_on


def spent_on_text(db):
    return sum(spent(db).get(each, 0) for each in ("text", "tables", "templates", "rendered"))


def content_of(db):
    chosen = query(db, "SELECT phase, page FROM choices ORDER BY position")
    tables = (
        sorted(query(db, f"SELECT * FROM {name}"))
        for name in ("texts", "shown", "histories", "pasts")
    )
    return sample_of(db), chosen, *tables


def asked(server, name):
    found = (parse_qs(urlsplit(request.target).query) for request in server.log)
    return [each for each in found if name in each]


def test_a_text_run_draws_and_reads_text_and_no_links(server, wiki, db):
    walkcensus.census(server.api_url, db=db, text=True, max_requests=22, seed=1)
    assert spent(db).keys() <= {"set-up", "draws", "text", "tables", "templates", "rendered"}
    assert spent_on_text(db) in range(11, 16)
    texts = texts_of(db)
    assert len(texts) >= 50 * (spent_on_text(db) - 3)
    assert all(each.text == wiki.texts.text(page - 1) for page, each in texts.items())
    assert query(db, "SELECT value FROM settings WHERE name = 'population'") == [("all",)]


def test_the_list_of_hubs_is_asked_for_only_once_links_are_read(server, db, monkeypatch):
    monkeypatch.setattr(pricing, "has_hubs", lambda pages: True)
    walkcensus.census(server.api_url, db=db, text=True, max_requests=8, seed=1)
    assert not asked(server, "qppage")
    for requests in (30, 40):
        walkcensus.resume(db, links=True, max_requests=requests)
    assert len(asked(server, "qppage")) == 1


def test_a_past_redirect_above_the_old_text_is_one_without_text(db, tmp_path):
    old = "The mill ground rye. " * 100
    texts = {"2010": old, "2013": f"#REDIRECT [[Mill 0]]\n{old}", "2019": old}
    revisions = [{"time": f"{year}-03-01T00:00:00Z", "text": text} for year, text in texts.items()]
    pages = [{"title": f"Mill {n}", "revisions": revisions[: 3 if n else 1]} for n in range(4)]
    (path := tmp_path / "mills.jsonl").write_text("\n".join(map(json.dumps, pages)))
    source = ModelWikiSource(known_graph(path), 2000)
    dates = walkcensus.census(source, db=db, as_of=[2012, 2015], seed=1).series.by_date
    assert [each["articles"].value for each in dates.values()] == [4, 1, 4]


def phase_of(journal, name):
    draws = SimpleNamespace(
        cache=SimpleNamespace(journal=journal), drawing=SimpleNamespace(turns=lambda ids: None)
    )
    return {TEXT: TextPhase, HISTORY: HistoryPhase}[name](draws, reader=None)


def chooser_of(sizes, seed, phase=TEXT):
    columns = {"bytes": sizes, "redirect": [size < 50 for size in sizes]}
    batch = DrawBatch(np.arange(len(sizes)), None, columns, 1.0, 0)
    journal = Journal(Snapshot(RunState(Settings("", seed)), draws=[batch]))
    return journal, phase_of(journal, phase)


def test_each_article_is_chosen_at_its_stratums_rate():
    sizes = [30] * 50 + [1024] * 100 + [32 * 1024] * 50
    chosen = [chooser_of(sizes, seed)[1].waiting[:30] for seed in range(400)]
    times = np.bincount(np.concatenate(chosen), minlength=200)
    assert [times[:50].sum(), times[50:150].mean(), times[150:].mean()] == [0, 40, 160]
    chance = np.repeat([0.1, 0.4], [100, 50])
    squares = (times[50:] - 400 * chance) ** 2 / (400 * chance * (1 - chance))
    assert 0.7 < squares.mean() < 1.3  # the same pages every time would give 400


@settings(max_examples=30)
@given(
    st.lists(st.integers(0, 10**6), min_size=1, max_size=60),
    st.integers(0, 60),
    st.sampled_from([TEXT, HISTORY]),
)
def test_a_restart_goes_on_in_the_same_order(sizes, count, phase):
    journal, chooser = chooser_of(sizes, 1, phase)
    order = chooser.waiting.tolist()
    journal.add_chosen(phase, order[:count])
    assert chooser.waiting.tolist() == phase_of(journal, phase).waiting.tolist() == order[count:]
    assert len(order) == sum(size >= 50 or phase == HISTORY for size in sizes)


@pytest.mark.parametrize("text", [False, True])
def test_histories_read_to_the_end_are_the_truth(small, small_wiki, db, text, monkeypatch):
    monkeypatch.setattr(archive, "ROWS_PER_REPLY", 5)  # so that some are too long to list
    result = walkcensus.census(small.api_url, db=db, text=text, as_of=DATES, seed=1)
    contents, texts = load_runs([db]).contents, small_wiki.texts
    assert (result.stopped, contents.dates, contents.has_text) == ("complete", DATES, text)
    histories, today = contents.histories(), texts.truth()
    assert len(histories) == len(small_wiki)
    for page_id, history in histories.items():
        edits, editors = today["edits"][page_id - 1], today["editors"][page_id - 1]
        assert history[1:3] == (today["created"][page_id - 1], min(edits, 20))
        assert history.is_whole == (edits < 20)
        assert history.editors == editors if history.is_whole else history.editors <= editors
    requests = Counter(each["pageids"][0] for each in asked(small, "rvlimit"))
    assert 4 < max(requests.values()) <= 4 + len(DATES)
    for date in DATES:
        truth = texts.truth(date)
        past = {p - 1: (e.bytes, e.redirect) for p, e in contents.past(date).items() if e.existed}
        existing = np.flatnonzero(truth["exists"]).tolist()
        assert past == {n: (truth["bytes"][n], truth["redirect"][n]) for n in existing}
        stored = texts_of(db, date)
        for node in existing if text else ():
            assert stored[node + 1].text == texts.text(node, truth["revision"][node])


def test_a_resume_that_adds_a_date_and_text_fetches_nothing_twice(small, db, tmp_path):
    walkcensus.census(small.api_url, db=db, as_of="1 January 2010", seed=1)
    walkcensus.resume(db, as_of=2018)
    walkcensus.resume(db, text=True)
    # But for the listing and the totals, with which each resume checks that the wiki is unchanged.
    for target, times in Counter(request.target for request in small.log).items():
        assert times <= (3 if "=allpages" in target else 2 if "=statistics" in target else 1)
    assert query(db, "SELECT count(*) - count(DISTINCT revision) FROM texts") == [(0,)]
    walkcensus.census(small.api_url, db=tmp_path / "once.db", as_of=DATES, text=True, seed=1)
    assert content_of(db)[-2:] == content_of(tmp_path / "once.db")[-2:]
    assert query(db, "SELECT count(*) FROM reply") == [(0,)]


def test_pages_whose_text_cannot_be_had_are_marked(small, small_wiki, db):
    pages, old = small.pages, small_wiki.texts.truth(DATES[1])
    hidden, data, huge = np.flatnonzero(~small_wiki.properties["redirect"])[:3].tolist()
    redirect = int(np.flatnonzero(old["redirect"] & old["exists"])[0])
    pages.hidden_revisions.add(pages.revision_id(hidden, -1))
    pages.hidden_revisions.add(pages.revision_id(redirect, int(old["revision"][redirect])))
    pages.content_models[data], pages.rewritten[huge] = "json", "x" * 5_000_000
    pages.most_reply_bytes = 5_020_000
    walkcensus.census(small.api_url, db=db, text=True, as_of=DATES[1], seed=1)
    gaps = {page - 1: e.gap for page, e in texts_of(db).items() if e.gap not in (None, "unread")}
    gaps.pop(redirect, None)
    assert gaps == {hidden: "hidden", data: "not_wikitext", huge: "huge"}
    assert load_runs([db]).contents.past(DATES[1])[redirect + 1].redirect is None


def test_kills_change_nothing(wiki, tmp_path):
    options = {"text": True, "as_of": DATES, "max_requests": 50, "seed": 2, "rate": 60}
    with walkcensus.serve(wiki) as server:
        chance, kills = random.Random(1), 0
        while killed_once(server, chance, 35, tmp_path / "rough.db", options):
            kills += 1
        walkcensus.census(server.api_url, db=tmp_path / "calm.db", **options)
    assert kills
    assert content_of(tmp_path / "rough.db") == content_of(tmp_path / "calm.db")


@contextmanager
def served_again(version, db):
    shutil.copy(ROOT / "fixtures" / f"format-{version}.db", db)
    with walkcensus.serve(ROOT / "fixtures" / "format-1-graph.txt") as server:
        ((source,),) = query(db, "SELECT value FROM state WHERE name = 'source'")
        hosts = json.loads(source)["api"].split("/")[2], server.url.split("/")[2]
        with closing(sqlite3.connect(db)) as database, database:
            database.execute("UPDATE state SET value = replace(value, ?, ?)", hosts)
        yield server


def test_the_fixture_of_format_3_keeps_its_text_and_takes_a_date(db):
    with served_again(3, db):
        contents = load_runs([db]).contents
        texts = "".join(each.text for each in contents.texts(contents.chosen("text")))
        assert zlib.crc32(texts.encode()) == 1065942653
        result = walkcensus.resume(db, as_of=2015, max_requests=53)
    assert result["football_fraction"].value == pytest.approx(0.11, abs=0.02)
    contents = load_runs([db]).contents
    assert [len(contents.past(date)) for date in contents.dates] == [21] * 3


def test_the_fixture_of_format_4_opens_and_resumes_to_the_end(db):
    with served_again(4, db) as server:
        stored, truth = walkcensus.estimate(db), server.pages.wiki.texts.truth()["football"].mean()
        result = walkcensus.resume(db, max_requests=2000)
    assert (stored.requests, stored.text.read, len(stored.series.by_date)) == (30, 200, 2)
    assert stored["football_fraction"].value == pytest.approx(0.1021466)
    assert (result.stopped, result["football_fraction"].value) == ("complete", pytest.approx(truth))


def test_the_fixture_of_format_5_keeps_its_rendered_pages_and_its_answers(db):
    with served_again(5, db) as server:
        stored, truth = walkcensus.estimate(db), server.pages.wiki.texts.truth()
        result = walkcensus.resume(db, max_requests=2000)
    assert (stored.requests, stored.text.read, stored.text.rendered) == (15, 50, 6)
    assert len(stored.text.as_shown) == 7
    assert stored["is_long_fraction"].holds((truth["bytes"] > 400).mean())
    assert result["mean_categories"].value == pytest.approx(truth["shown_categories"].mean())


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_run_gets_text_on_a_resume(db, version):
    with served_again(version, db) as server:
        before = visits(db)
        walkcensus.resume(db, text=True)
        texts = texts_of(db)
        assert all(e.text == server.pages.wiki.texts.text(p - 1) for p, e in texts.items())
    visited = {key for (key,) in query(db, "SELECT key FROM visits WHERE NOT redirect")}
    # A walk gets the text of every visit, and draws that of a subsample: here 13 requests, less
    # those for its templates and for the pages that must be rendered.
    assert visited <= {*texts} if version == 1 else len(texts) >= 450
    assert visits(db) == before


def test_a_walk_reads_text_with_no_further_requests(server, wiki, db, tmp_path):
    options = {"design": "walk", "steps": 48, "seed": 1}
    walkcensus.census(server.api_url, db=db, text=True, **options)
    walkcensus.census(server.api_url, db=tmp_path / "plain.db", **options)
    assert sample_of(db) == sample_of(tmp_path / "plain.db")
    assert spent(db)["walk"] == spent(tmp_path / "plain.db")["walk"]
    articles = query(db, "SELECT key FROM pages WHERE NOT redirect")
    texts = {page_id: each.text for page_id, each in texts_of(db).items()}
    assert texts == {key: wiki.texts.text(key - 1) for (key,) in articles}


@pytest.mark.parametrize("asking", [{"links": True, "max_requests": 40}, {"steps": 16}])
def test_links_are_read_when_they_are_asked_for(server, db, asking):
    walkcensus.census(server.api_url, db=db, text=True, seed=1, **asking)
    assert spent(db).keys() >= {"tables", "links of draws", "walk"}


def test_facts_are_recorded_and_an_absent_extension_gives_unknown(small, small_wiki, db):
    small.pages.extensions.discard("GeoData")
    result = walkcensus.census(small.api_url, db=db, facts=["all", "template:Cite web"], seed=1)
    facts, truth = small_wiki.facts, small_wiki.texts.truth()
    for key, properties in query(db, "SELECT key, properties FROM draws"):
        assert json.loads(properties).items() >= {
            ("wikidata_item", facts["wikidata"][key - 1]),
            ("lead_image", facts["lead_image"][key - 1]),
            ("protected", facts["protected"][key - 1]),
            ("talk_page", facts["talk"][key - 1]),
            ("uses_cite_web", truth["references"][key - 1] > 0),
            ("coordinates", None),
        }
    measures = {key - 1: each.measures for key, each in texts_of(db).items()}
    assert all(m["language_links"] == facts["languages"][n] for n, m in measures.items())
    assert len({each["quality"] for each in measures.values()}) > 2
    assert result["coordinates_fraction"].value is None
    articles = ~truth["redirect"]
    assert result["wikidata_item_fraction"].value == pytest.approx(
        facts["wikidata"][articles].mean()
    )
    shown, asked = str(result), str(walkcensus.estimate(db, mean="words"))
    assert shown.splitlines()[1].startswith("Articles with a Wikidata item: ")
    assert ("Sections per article" in shown, "not known" in shown) == (True, False)
    assert (asked.splitlines()[1].startswith("Words per"), "Wikidata" in asked) == (True, False)
    assert "GeoData" in next(w.message for w in result.warnings if w.code == "absent_extension")


def test_a_site_keeps_its_html_or_gets_it_on_a_resume(db, tmp_path):
    pages = {"/": page("a", "old"), "/a": page("/") + "Ünïcode", "/b": page("a") + "Moved here"}
    replies = {"/old": (301, {"Location": "/b"}, "")} | {
        path: (200, {"Content-Type": "text/html; charset=utf-8"}, html)
        for path, html in pages.items()
    }
    with scripted(replies.get) as site:
        walkcensus.census(site.url, db=tmp_path / "kept.db")
        walkcensus.census(site.url, db=db, no_text=True)
        assert not load_runs([db]).contents.has_text
        walkcensus.resume(db, text=True)
    for run in (load_runs([db]), load_runs([tmp_path / "kept.db"])):
        found = run.contents.texts(range(len(run.names)))
        texts = {run.names[each.page].removeprefix(site.url): each.text for each in found}
        assert texts == pages | {"/old": pages["/b"]}


def test_a_refused_resume_leaves_the_run_as_it_was(server, sparse_graph, db, tmp_path):
    walkcensus.census(server.api_url, db=db, design="walk", max_requests=12, seed=1)
    before, requests = read_run(db).state, len(server.log)
    for options, remedy in [
        ({"text": True}, "--max-requests 24"),
        ({"match": "dated=[0-9]{4}"}, "--max-requests 24"),
        ({"as_of": 2015, "max_requests": 99}, "default design"),
        ({"as_of": "1/2/2015"}, "could be"),
    ]:
        with pytest.raises(walkcensus.InputError, match=remedy):
            walkcensus.resume(db, **options)
    assert (read_run(db).state, len(server.log)) == (before, requests)
    for target, options, cause in [
        (sparse_graph, {"text": True}, "only wikis"),
        (server.site_url, {"as_of": 2015}, "only a wiki"),
        (server.site_url, {"no_text": True, "match": "a=b"}, "does not keep"),
        (server.api_url, {"facts": "colour"}, "wikidata"),
    ]:
        with pytest.raises(walkcensus.InputError, match=cause):
            walkcensus.census(target, db=tmp_path / "new.db", **options)
        assert not (tmp_path / "new.db").exists()


def test_a_resume_adds_questions_to_a_finished_run(small, db):
    walkcensus.census(small.api_url, db=db, match=["a=x", "b=y"], seed=1)
    requests = len(small.log)
    walkcensus.resume(db, template="a=Infobox*")
    assert read_run(db).state.questions == {"match": {"b": "y"}, "template": {"a": "Infobox*"}}
    assert len(small.log) == requests


def test_a_simulated_wiki_gives_the_same_histories_at_the_same_price(small, small_wiki, tmp_path):
    found = []
    for index, target in enumerate([ModelWikiSource(small_wiki, None), small.api_url]):
        path = tmp_path / f"{index}.db"
        walkcensus.census(target, db=path, text=True, as_of=DATES, seed=1)
        histories = query(path, "SELECT page, created, edits, editors FROM histories")
        pasts = query(path, "SELECT page, date, bytes, redirect FROM pasts")
        found.append((histories, pasts, spent(path)["history"] + spent_on_text(path)))
    assert found[0][:2] == found[1][:2]
    assert found[0][2] == pytest.approx(found[1][2], abs=3)


def test_a_run_stops_once_a_figure_about_text_is_precise(wiki):
    source = ModelWikiSource(wiki, None)
    found = walkcensus.census(source, text=True, precision="4%", precision_of="mean_words", seed=1)
    assert (found.stopped, found["mean_words"].precision <= 0.04) == ("precision", True)
    assert found.requests < 40


def test_a_batch_that_always_fails_is_halved_until_one_text_is_left_out(small, db):
    article = int(np.flatnonzero(~small.pages.wiki.properties["redirect"])[5]) + 1
    small.faults.always["5xx"] = rf"pageids=(\d+\|)*{article}\b.*content"
    walkcensus.census(small.api_url, db=db, text=True, seed=1)
    assert query(db, "SELECT page, status FROM texts WHERE status != 'ok'") == [(article, "failed")]
