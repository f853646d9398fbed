import json
import re

import mwparserfromhell
import numpy as np
import pytest

from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.mock.wiki_api import answer_query
from walkcensus.lab.models.model_texts import ModelTexts
from walkcensus.lab.models.registry import known_graph, model
from walkcensus.lab.models.texts import seconds


@pytest.fixture
def pages():
    return ServedPages(model("wiki", nodes=600))


def replies(pages, **params):
    more = {}
    while more is not None:
        reply = answer_query(pages, {"action": "query", **params, **more})
        assert set(reply) <= {"query", "continue", "batchcomplete"}, reply
        yield reply["query"]["pages"]
        more = reply.get("continue")


def rows(pages, module, **params):
    found = replies(pages, prop=module, **params)
    return [row for reply in found for page in reply for row in page.get(module, [])]


@pytest.mark.parametrize("date", [None, "2012-01-01"])
def test_the_truths_are_what_a_parser_finds(pages, date):
    texts = pages.wiki.texts
    truth = texts.truth(date)
    for node in np.flatnonzero(truth["exists"])[:150].tolist():
        text = texts.text(node, truth["revision"][node])
        assert len(text.encode()) == truth["bytes"][node]
        assert text.startswith("#REDIRECT") == truth["redirect"][node]
        if date:
            times = [revision.time for revision in texts.history(node)]
            assert sum(time <= seconds(date) for time in times) == truth["edits"][node]
        if not truth["redirect"][node]:
            code = mwparserfromhell.parse(re.sub(r"\[\[(File|Category):.*?]]", "", text))
            found = {
                "words": len(re.findall(r"\w+", code.strip_code())),
                "references": text.count("<ref>"),
                "sections": len(code.filter_headings()),
                "templates": len(code.filter_templates()),
                "external_links": len(code.filter_external_links()),
                "files": text.count("[[File:"),
                "categories": text.count("[[Category:"),
                "infobox": "{{Infobox" in text,
                "football": "football" in text,
            }
            assert found == {name: truth[name][node] for name in found}


def test_a_text_has_its_length_however_short():
    sizes = np.r_[np.arange(1000), 200_000]
    for kind in (False, True):
        texts = ModelTexts(sizes, np.full(1001, kind), lambda _: "Ÿ" * 9, lambda _: ["Ÿ"] * 99)
        assert [len(texts.text(node).encode()) for node in range(1001)] == sizes.tolist()


def test_a_history_is_paged_and_its_revisions_can_be_chosen(pages):
    node = int(pages.wiki.texts.edits.argmax())
    asked = {"pageids": str(node + 1), "rvprop": "ids|timestamp|size|user", "rvlimit": "7"}
    history = rows(pages, "revisions", **asked, rvdir="newer")
    assert len(history) == pages.wiki.texts.edits[node] > 20
    assert rows(pages, "revisions", **asked, rvstart=history[9]["timestamp"]) == history[9::-1]
    pages.hidden_revisions.add(history[1]["revid"])
    ids = "|".join(str(revision["revid"]) for revision in history[:2])
    shown, hidden = rows(pages, "revisions", revids=ids, rvprop="content", rvslots="main")
    assert len(shown["slots"]["main"]["content"]) == history[0]["size"]
    assert hidden == {"slots": {"main": {"texthidden": True}}}


def test_rows_and_texts_are_continued_until_all_are_given(pages):
    ids, facts = "|".join(map(str, range(1, 51))), pages.wiki.facts
    assert len(rows(pages, "langlinks", pageids=ids)) == facts["languages"][:50].sum() > 10
    citing = rows(pages, "templates", pageids=ids, tltemplates="Template:Cite_web")
    assert len(citing) == np.count_nonzero(pages.wiki.texts.truth()["references"][:50])
    pages.most_reply_bytes = 20_000
    texts = rows(pages, "revisions", pageids=ids, rvprop="content")
    assert [len(each["content"]) for each in texts] == pages.wiki.properties["bytes"][:50].tolist()


def test_real_pages_are_served_in_copies(tmp_path):
    past = [{"time": "2010-01-01T00:00:00Z", "text": "é"}, {"time": "2015-01-01", "text": "[[b]]"}]
    lines = [{"title": "B", "text": "#REDIRECT [[A]]"}, {"title": "A", "revisions": past}]
    (path := tmp_path / "wiki.jsonl").write_text("\n".join(map(json.dumps, lines)))
    wiki = known_graph(path, nodes=6)
    assert [wiki.texts.text(node) for node in (2, 3)] == ["[[b]]", "#REDIRECT [[A]]"]
    assert wiki.texts.truth("2012-01-01")["bytes"].tolist() == [2, 2, 2, 0, 0, 0]
    assert wiki.properties["redirect"].tolist() == [False] * 3 + [True] * 3
