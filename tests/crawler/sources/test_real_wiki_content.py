"""Text and history in a real MediaWiki. `.ci/run` starts one, on fixtures/awkward_wiki.py."""

import json
import os

import pytest

import walkcensus
from crawler.sources.mediawiki import archive, shown
from crawler.sources.mediawiki.source import MediaWikiSource
from fixtures.awkward_wiki import PAST, awkward_pages
from storage.texts import UNLISTED
from tests.support import query, with_http
from walkcensus.run import load_runs

API, DATABASE = os.environ.get("REAL_WIKI_API"), os.environ.get("REAL_WIKI_DATABASE")
pytestmark = pytest.mark.skipif(not API, reason="needs the real MediaWiki that .ci/run starts")


def id_of(title):
    sql = f"SELECT page_id FROM page WHERE page_namespace = 0 AND page_title = '{title}'"
    return query(DATABASE, sql)[0][0]


def with_archive(work):
    async def opened(http):
        source = MediaWikiSource([API])
        await source.open({}, http)
        return await work(await source.open_archive(http, with_pages=False), http)

    return with_http(opened, rate=1000)[0]


def test_text_and_facts_read_to_the_end_are_those_of_the_dump(db):
    facts = ["all", "template:menu"]
    assert walkcensus.census(API, db=db, facts=facts, rate=1000).stopped == "complete"
    rows = query(db, "SELECT key, title, properties FROM draws")
    drawn = {title: (key, json.loads(found)) for key, title, found in rows}
    contents = load_runs([db]).contents
    stored = {each.page: each for each in contents.texts(contents.chosen("text"))}
    articles = [text for t, text in awkward_pages().items() if ":" not in t.replace(": ", "")]
    articles = [text for text in articles if not text.startswith("#REDIRECT")]
    assert sorted(each.text for each in stored.values()) == sorted(articles)
    assert [title for title, (_, found) in drawn.items() if found["talk_page"]] == ["Home"]
    assert [title for title, (_, found) in drawn.items() if found["uses_menu"]] == ["007"]
    assert (drawn["Home"][1]["coordinates"], drawn["Home"][1]["protected"]) == (None, False)
    assert stored[drawn["007"][0]].measures["language_links"] == 0


def test_an_unknown_template_is_refused():
    with pytest.raises(walkcensus.InputError, match="no template 'Nothing'"):
        walkcensus.census(API, facts="template:Nothing", rate=1000)


def test_a_revision_stands_from_the_second_at_which_it_was_made():
    async def work(found, http):
        history = await found.history(id_of("NaN"), http)
        stood = [history.at(date) for date in ("2009-12-31", "2010-01-01", "2021-01-01")]
        ids = [each[0] for each in stood[1:]]
        return history, stood[0], await found.revisions([*ids, 10**8], http)

    history, before, texts = with_archive(work)
    assert (history.edits, history.editors, history.is_whole, before) == (2, 2, True, None)
    assert [each.text for each in texts] == [PAST["NaN"][2010], "No links.", None]
    assert [texts[0].measures["redirect"], texts[2].gap] == [True, "gone"]


def test_a_long_history_is_listed_from_both_ends_and_asked_for_between(monkeypatch):
    async def work(found, http):
        page = id_of("Home")
        return await found.history(page, http), await found.revision_at(page, "2010-01-01", http)

    monkeypatch.setattr(archive, "ROWS_PER_REPLY", 2)
    history, (_, size) = with_archive(work)
    assert (history.edits, history.is_whole, history.at("2010-01-01")[0]) == (8, False, UNLISTED)
    sizes = [history.at("2005-06-01")[1], size, history.at("2016-06-01")[1]]
    assert sizes == [len(PAST["Home"][year]) for year in (2005, 2010, 2016)]


@pytest.mark.parametrize("is_wikimedia", [False, True])
def test_footnotes_and_files_are_those_of_the_pages(monkeypatch, is_wikimedia):
    monkeypatch.setattr(shown, "is_wikimedia", lambda host: is_wikimedia)
    found = walkcensus.census(API, template="note=Note", rate=1000)
    totals = {
        key: found[key].low * found["articles"].value
        for key in ("mean_references", "mean_footnotes", "mean_files", "mean_external_links")
    }
    assert list(totals.values()) == pytest.approx([4, 3, 1, 1])
    may_cite = found["articles"].value - 1
    assert found["no_references_fraction"].high == pytest.approx(1 - 2 / may_cite)
    by_alias = walkcensus.estimate(found, template="note=Nt")["note_fraction"]
    assert by_alias.value == found["note_fraction"].value > 0
