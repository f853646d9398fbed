import json
import re

import numpy as np
import pandas as pd
import pytest

import walkcensus
from crawler import patterns
from tests.support import as_left_by_the_second_release, page, static_site
from walkcensus.dataset import text as asking
from walkcensus.lab.models.wiki import as_wiki
from walkcensus.lab.simulation.wiki import ModelWikiSource

ASKED = {"match": {"ball": "football", "refs": "count:<ref>"}, "template": "box=infobox*"}
MEANS = ("words", "references", "sections", "files", "templates", "categories", "external_links")
HOSTILE = "=1+1 \x1b[2J<script>alert(1)</script>\nfootball"


@pytest.fixture(scope="module")
def small():
    return walkcensus.model("wiki", nodes=300)


@pytest.fixture(scope="module")
def whole(small):
    return walkcensus.census(ModelWikiSource(small, 2000), text=True, seed=1)


@pytest.fixture(scope="module")
def large():
    wiki = as_wiki(walkcensus.model("erdos-renyi", nodes=20_000))
    return wiki, ModelWikiSource(wiki, 2000)


@pytest.fixture(scope="module")
def part(large):
    return walkcensus.census(large[1], text=True, max_requests=20, seed=1, **ASKED)


def articles_of(wiki):
    truth = pd.DataFrame(wiki.texts.truth() | {"disambiguation": wiki.properties["disambiguation"]})
    return truth[~truth.redirect]


def test_read_to_the_end_every_figure_is_the_count(small, whole):
    true = articles_of(small)
    long = {"long": lambda each: len(each.text.encode()) > 2000}
    found = walkcensus.estimate(
        whole, **ASKED, where="not box", total="refs", group_by="ball", properties=long
    )
    of_all = walkcensus.estimate(whole, properties=long)["long_fraction"]
    assert (of_all.low, of_all.high) == pytest.approx([(true.bytes > 2000).mean()] * 2)
    expected = {f"mean_{name}": true[name].mean() for name in MEANS} | {
        "no_references_fraction": (true.references[~true.disambiguation] == 0).mean(),
        "ball_fraction": true.football.mean(),
        "box_fraction": true.infobox.mean(),
        "total_refs": true.references.sum(),
    }
    for name, value in expected.items():
        assert (found[name].low, found[name].high) == pytest.approx((value, value)), name
    inside = found.subpopulation.estimates
    assert inside["size"].value == (~true.infobox).sum()  # and no redirect
    assert inside["mean_bytes"].value == pytest.approx(true.bytes[~true.infobox].mean())
    assert inside["long_fraction"].value == pytest.approx((true.bytes > 2000)[~true.infobox].mean())
    sizes = {group.label: group.estimates["size"].value for group in found.groups}
    assert sizes["ball: true"] == (true.football & ~true.infobox).sum()
    assert list(found.text.asked) == ["ball_fraction", "mean_refs", "box_fraction"]


def test_long_articles_are_read_more_often_and_weigh_less():
    wiki = walkcensus.model("wiki", nodes=20_000)
    result = walkcensus.census(ModelWikiSource(wiki), text=True, max_requests=20, seed=1)
    assert result["mean_words"].holds(articles_of(wiki).words.mean())
    assert walkcensus.export(result, text=True).words.mean() > result["mean_words"].high


def test_a_subsample_is_weighted_back_to_the_articles(large, part):
    true, rows = articles_of(large[0]), walkcensus.export(part, text=True)
    assert part["mean_words"].holds(true.words.mean())
    assert part["ball_fraction"].holds(true.football.mean())
    assert rows.weight.sum() == pytest.approx(part["articles"].value)
    assert np.average(rows.words, weights=rows.weight) == pytest.approx(part["mean_words"].value)
    assert (rows.text.str.contains("football") == rows.ball).all()
    drawn = walkcensus.export(part).dropna(subset="words")
    assert drawn.words @ drawn.text_weight == pytest.approx(rows.words @ rows.weight)


def test_the_commonest_templates_and_examples(small, whole):
    found = walkcensus.estimate(whole, **ASKED, commonest="templates", examples="ball", bins=3).text
    called = pd.Series([set(small.texts.templates(node)) for node in articles_of(small).index])
    shares = called.explode().value_counts() / len(called)
    listed = found.commonest["templates"]
    assert [each.value for each in listed.values()] == pytest.approx(list(shares[:3]))
    assert listed[shares.index[0]].value == pytest.approx(shares.iloc[0])
    sides = found.examples["ball"]
    assert [len(sides["yes"]), len(sides["no"])] == [5, 5]
    assert all("«football»" in each.words for each in sides["yes"])
    assert not any(each.words for each in sides["no"])


def test_a_sheet_is_drawn_from_the_pages_that_match(part):
    sheet = walkcensus.sample(part, n=10, where="ball", seed=1)
    rows = walkcensus.export(part, text=True).set_index("key")
    assert rows.ball[sheet.key].all()


def test_each_stored_text_is_asked_once(whole, monkeypatch):
    asked, answers = [], asking.Asker.answers
    monkeypatch.setattr(asking.Asker, "answers", lambda *both: asked.append(1) or answers(*both))
    for _ in range(2):
        walkcensus.estimate(whole, match="once=once")
    assert len(asked) == whole.text.read


def test_what_cannot_be_read_is_counted_and_allowed_for(small, db, tmp_path):
    true = articles_of(small)
    hidden, odd, hostile = true.index[true.football][:6], true.index[-1], true.index[-2]
    with walkcensus.serve(small) as server:
        pages = server.pages
        pages.hidden_revisions.update(pages.revision_id(node, -1) for node in hidden)
        pages.content_models[odd], pages.rewritten[hostile] = "json", HOSTILE
        found = walkcensus.census(server.api_url, db=db, text=True, seed=1, **ASKED)
    assert found.text.left_out == {"hidden": 6, "not_wikitext": 1}
    assert "text_left_out" in {each.code for each in found.warnings}
    share, ball = true.football.mean(), found["ball_fraction"]
    assert ball.value < share <= ball.high
    assert "could not be read" in ball.doubt
    assert found["articles"].doubt is None

    asked = {"match": "bad=script", "examples": "bad", "properties": {"n": lambda p: len(p.text)}}
    shown = walkcensus.estimate(db, **asked)
    assert "\\x1b[2J<«script»" in repr(shown)
    assert "alert(1)</script>" not in walkcensus.report(shown, tmp_path / "r.html").read_text()
    table = pd.read_csv(walkcensus.export(db, tmp_path / "t.csv", text=True))
    assert "'" + HOSTILE.replace("\x1b", "\\x1b") in set(table.text)
    lines = walkcensus.export(db, tmp_path / "t.jsonl", text=True).read_text().splitlines()
    assert HOSTILE in {json.loads(line)["text"] for line in lines}


def test_a_pattern_that_is_too_slow_is_given_up(whole, monkeypatch):
    monkeypatch.setattr(patterns, "MOST_SECONDS", 0.002)
    found = walkcensus.estimate(whole, match=r"slow=(?s)(.|..|...)+\1\x00[ab]|(.|..)+[\x01\x02]")
    assert found.text.left_out["too_slow"] > 0.9 * found.text.read
    assert found["slow_fraction"].doubt
    assert found["mean_words"].low == found["mean_words"].high


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"match": "a=("}, "not a regular expression"),
        ({"match": "a=x*"}, "every page would have it"),
        ({"match": "football"}, "takes a name"),
        ({"match": "two words=x"}, "cannot be a property's name"),
        ({"match": ["a=x", "a=y"]}, "already"),
        ({"match": "bytes=x"}, "already"),
        ({"match": "a=x", "template": "a=y"}, "Two questions"),
        ({"template": "a={{x}}"}, "a template's name"),
        ({"select": "a=p["}, "not a CSS selector"),
        ({"where": '"x" in text'}, "--match"),
    ],
)
def test_a_bad_question_is_refused(whole, options, message):
    with pytest.raises(walkcensus.InputError, match=re.escape(message)):
        walkcensus.estimate(whole, **options)


@pytest.mark.parametrize(
    "options",
    [{"match": "a=x"}, {"mean": "words"}, {"properties": {"a": lambda each: each.get("text")}}],
)
def test_a_run_without_text_says_how_to_get_it(wiki_run, options):
    with pytest.raises(walkcensus.InputError, match="resume RUN --text"):
        walkcensus.estimate(wiki_run, **options)


def test_a_run_without_links_says_how_to_get_them(part):
    with pytest.raises(walkcensus.InputError, match="resume RUN --links"):
        walkcensus.estimate(part, where="degree > 5")


@pytest.fixture
def manual(tmp_path, db):
    bodies = [
        "<p>old <b>dep</b>recated\n words",
        "<script>deprecated</script>",
        "x" * 500,
        "<td>हिन्दी",
    ]
    for number, body in enumerate(bodies):
        name = f"{number}.html" if number else "index.html"
        text = page("1.html", "2.html", "3.html", head='<meta charset="utf-8">') + f"<main>{body}"
        (tmp_path / name).write_text(text, encoding="utf-8")
    with static_site(tmp_path) as site:
        walkcensus.census(f"{site.url}/index.html", db=db, select={"body": "text:main"})
    return db


def test_a_stored_site_answers_patterns_and_selectors(manual):
    found = walkcensus.estimate(
        manual,
        match={"old": "deprecated words", "any": "deprecated", "hindi": r"\bहिन्दी\b"},
        select={"bold": "b", "links": "count:a"},
        properties={"scripted": lambda each: "script" in each.html and "script" not in each.text},
    )
    for name in ("old", "any", "hindi", "bold", "scripted"):
        assert found[f"{name}_fraction"].value == 0.25, name
    assert (found["mean_links"].low, found["mean_links"].high) == (3, 3)


def test_values_that_an_old_release_cut_are_noted(manual):
    assert "cut selected text" not in walkcensus.estimate(manual).details()
    cut = f"json_set(properties, '$.body', '{'x' * 500}')"
    as_left_by_the_second_release(manual, f"UPDATE page SET properties = {cut}")
    assert "cut selected text" in " ".join(walkcensus.estimate(manual).details().split())


def test_a_run_that_stopped_before_any_text_says_so(db):
    with walkcensus.serve("wiki:nodes=20k") as server:
        walkcensus.census(server.api_url, db=db, max_requests=20, seed=1)
        cut = walkcensus.resume(db, text=True, max_requests=30, max_time=0.001)
        assert "any text or history. Resume it with a larger --max-time" in " ".join(
            str(cut).split()
        )
        assert "not_read_yet" not in str(walkcensus.resume(db, max_time="1h"))
