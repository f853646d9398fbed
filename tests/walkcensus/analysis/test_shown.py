"""Figures about a wiki's articles are of what the wiki shows, templates' work included."""

import random
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import walkcensus
from crawler.designs.draws import design
from crawler.designs.draws.content import TextPhase
from crawler.footnotes import CITES, NOTHING, UNCLEAR, FootnoteSurvey, TemplateBook
from crawler.sources.mediawiki import shown
from crawler.wikitext import WikiNames, measure
from tests.crawler.designs.test_content import content_of, served_again, spent
from tests.support import killed_once, query, without_the_latest_tables
from walkcensus.lab.simulation.wiki import ModelWikiSource

BARE = "no_references_fraction"


def model(nodes, links=1.5):
    return walkcensus.model("wiki", nodes=nodes, links=links, templated=0.25)


def truth_of(wiki):
    pages = pd.DataFrame(wiki.texts.truth() | {"disambiguation": wiki.properties["disambiguation"]})
    articles = pages[~pages.redirect]
    means = {f"mean_{n}": articles[f"shown_{n}"].mean() for n in ("references", "footnotes")}
    means |= {f"mean_{n}": articles[f"shown_{n}"].mean() for n in ("files", "categories")}
    return articles, means | {
        BARE: (articles.shown_references[~articles.disambiguation] == 0).mean()
    }


@pytest.fixture(scope="module")
def small():
    return model(400)


@pytest.fixture(scope="module")
def whole(small):
    return walkcensus.census(ModelWikiSource(small), text=True, seed=1)


@pytest.fixture(scope="module")
def large():
    return model(20_000)


@pytest.fixture
def served():
    with walkcensus.serve(model(60), retry_after=0) as server:
        yield server


def assert_exact(found, true):
    for key, value in true.items():
        assert (found[key].low, found[key].high) == pytest.approx((value, value)), key


def ways_asked(server):
    paths = [urlsplit(each.target) for each in server.log]
    parsed = any(parse_qs(each.query).get("action") == ["parse"] for each in paths)
    return parsed, any(each.path.startswith("/wiki/") and not each.query for each in paths)


def test_read_to_the_end_the_figures_are_those_of_the_pages(small, whole):
    articles, true = truth_of(small)
    assert_exact(whole, true | {"article_disambiguation_fraction": articles.disambiguation.mean()})
    assert whole.text.rendered < len(articles)
    assert "leaving out disambiguation pages" in " ".join(str(whole).split())
    assert "wikitext" not in str(whole)
    bare = walkcensus.estimate(whole, where="no_references").subpopulation.estimates["size"]
    assert bare.value == ((articles.shown_references == 0) & ~articles.disambiguation).sum()


def test_templates_are_known_by_all_their_names_and_categories_offline(small, whole):
    stubs = truth_of(small)[0].stub.mean()
    found = walkcensus.estimate(
        whole,
        template={"a": "stub", "b": "Short"},
        categories=["Category:stubs", "All_stubs"],
        commonest=["templates", "categories"],
    )
    flags = ("a", "b", "in_stubs", "in_all_stubs")
    assert_exact(found, {f"{name}_fraction": stubs for name in flags})
    templates, categories = found.text.commonest.values()
    assert (templates["Stub"].value, categories["Stubs"].value) == pytest.approx((stubs, stubs))
    assert {"Short", "All stubs"}.isdisjoint([*templates, *categories])


def test_a_sample_holds_the_truth_and_the_wikitext_does_not(large):
    articles, true = truth_of(large)
    source = ModelWikiSource(large)
    runs = [walkcensus.census(source, text=True, max_requests=70, seed=seed) for seed in range(4)]
    assert np.mean([run[key].holds(value) for run in runs for key, value in true.items()]) >= 0.9
    of_wikitext = (articles.references[~articles.disambiguation] == 0).mean()
    assert not any(run[BARE].holds(of_wikitext) for run in runs)
    assert all(run[BARE].high - run[BARE].low < 0.2 for run in runs)


def test_dear_tables_are_read_for_some_pages_and_correct_the_rest(db, monkeypatch):
    wiki = model(4000)
    monkeypatch.setattr("walkcensus.lab.mock.wiki_properties.MOST_ROWS", 40)
    found = walkcensus.census(ModelWikiSource(wiki), db=db, text=True, max_requests=70, seed=1)
    counts = dict(query(db, "SELECT phase, count(*) FROM choices GROUP BY phase"))
    articles, true = truth_of(wiki)
    assert 0 < counts["tables"] < counts["text"] / 2
    assert found["mean_categories"].holds(true["mean_categories"])
    assert not found["mean_categories"].holds(articles.categories.mean())
    table = pd.DataFrame(walkcensus.export(db, text=True))
    known = table[table.tables_weight != 0]
    mean = np.average(known.categories, weights=known.tables_weight)
    assert mean == pytest.approx(found["mean_categories"].value)


def test_little_is_rendered_where_templates_add_nothing(db):
    source = ModelWikiSource(walkcensus.model("wiki", nodes=20_000, links=1.5))
    found = walkcensus.census(source, db=db, text=True, max_requests=60, seed=1)
    assert spent(db)["rendered"] + spent(db)["templates"] <= 6
    assert BARE in found.text.as_shown


def test_a_settled_page_that_differs_ends_the_trust_in_all(served, monkeypatch):
    """As if an extension made footnotes, which no template's source shows."""
    monkeypatch.setattr(shown, "isolated_async", hiding_footnotes(shown.isolated_async))
    assert_exact(walkcensus.census(served.api_url, text=True), truth_of(served.pages.wiki)[1])


def hiding_footnotes(isolated):
    async def blind(subject, work, *arguments):
        return (
            (NOTHING, set())
            if work is shown.read_template
            else await isolated(subject, work, *arguments)
        )

    return blind


@pytest.mark.parametrize(
    ("ways", "robots", "is_wikimedia", "asked"),
    [
        ({"parse", "page"}, "", False, (True, False)),
        ({"page"}, "", False, (True, True)),
        ({"parse", "page"}, "Disallow: /w/", False, (False, True)),
        ({"parse", "page"}, "", True, (False, True)),
    ],
)
def test_html_comes_in_the_way_that_the_host_asks(
    served, monkeypatch, ways, robots, is_wikimedia, asked
):
    served.pages.ways_to_html, served.robots = ways, f"User-agent: *\n{robots}"
    monkeypatch.setattr(shown, "is_wikimedia", lambda host: is_wikimedia)
    assert_exact(walkcensus.census(served.api_url, text=True), truth_of(served.pages.wiki)[1])
    assert ways_asked(served) == asked


def test_without_html_the_label_says_wikitext(served):
    served.pages.ways_to_html, served.robots = {"page"}, "User-agent: *\nDisallow: /wiki/"
    found = walkcensus.census(served.api_url, text=True)
    articles, true = truth_of(served.pages.wiki)
    assert_exact(
        found, {"mean_references": articles.references.mean(), "mean_files": true["mean_files"]}
    )
    assert "have no reference in their wikitext" in " ".join(str(found).split())
    assert (found.stopped, ways_asked(served)) == ("complete", (True, False))


def test_select_is_asked_of_the_rendered_pages(small, whole, served):
    articles = truth_of(small)[0]
    pictures = (articles.shown_files + articles.stub).mean()
    rough = walkcensus.estimate(whole, select="pictures=count:img")["mean_pictures"]
    assert rough.low < pictures < rough.high
    articles = truth_of(served.pages.wiki)[0]
    found = walkcensus.census(served.api_url, select="pictures=count:img", seed=1)
    assert_exact(found, {"mean_pictures": (articles.shown_files + articles.stub).mean()})
    with pytest.raises(walkcensus.InputError, match="default design"):
        walkcensus.census(served.api_url, select="a=p", design="walk", steps=20)


def test_a_released_run_says_wikitext_until_a_resume_adds_the_rest(db):
    with served_again(3, db) as server:
        stored = walkcensus.estimate(db)
        with pytest.raises(walkcensus.InputError, match="resume RUN --select"):
            walkcensus.estimate(db, select="a=p")
        resumed = walkcensus.resume(db, max_requests=3000)
        truth = server.pages.wiki.texts.truth()
    assert not stored.text.as_shown
    assert len(resumed.text.as_shown) == 6
    assert_exact(resumed, {"mean_footnotes": truth["shown_footnotes"].mean()})


def test_kills_change_nothing(tmp_path):
    options = {"text": True, "max_requests": 60, "seed": 3, "rate": 80}
    with walkcensus.serve(model(3000)) as server:
        chance, kills = random.Random(1), 0
        while killed_once(server, chance, 30, tmp_path / "rough.db", options):
            kills += 1
        walkcensus.census(server.api_url, db=tmp_path / "calm.db", **options)
    assert kills
    assert content_of(tmp_path / "rough.db") == content_of(tmp_path / "calm.db")


@pytest.mark.parametrize(
    ("source", "adds", "uses"),
    [
        ("{{{a|{{Box}}}}}<noinclude>{{Documentation}}<ref>a</ref>", NOTHING, {"Box"}),
        ("<references />{{#tag:references}} href prefix {{{ref|}}}", NOTHING, set()),
        ("{{{{{|safesubst:}}}#invoke:math|round}}", NOTHING, {"Module:Math"}),
        ("{{<includeonly>safesubst:</includeonly>#if:a|{{b_c}}}}", NOTHING, {"B c"}),
        ("{{:Oulu}}", NOTHING, {":Oulu"}),
        ("{{{{{1}}}}}", UNCLEAR, set()),
        ("{{#invoke:{{{1}}}|a}}", UNCLEAR, set()),
        ("{{#lst:Oulu|a}}", UNCLEAR, set()),
        ("{{#if:{{{a|}}}|<REF name=a/>}}", CITES, set()),
        ("{{#тег: ref |a}}", CITES, set()),
    ],
)
def test_a_template_is_cleared_only_by_all_that_it_calls(source, adds, uses):
    assert shown.read_template(source, WikiNames(), ["invoke"]) == (adds, uses)


@pytest.mark.parametrize(
    ("text", "sure", "hides"),
    [
        ("a<ref>{{Cite|b}}</ref>{{Box|{{C|<ref>d</ref>}}<ref>e</ref>}}", 1, False),
        ("{{#invoke:Box|show}}", 0, True),
        ("{{Data {{Year}}}}", 0, True),
    ],
)
def test_only_a_tag_outside_templates_is_sure_to_show(text, sure, hides):
    found = measure(text, WikiNames())
    assert (found["sure_references"], found["hides_calls"]) == (sure, hides)


@given(
    st.dictionaries(
        st.integers(0, 7), st.tuples(st.integers(NOTHING, CITES), st.sets(st.integers(0, 7)))
    )
)
def test_a_template_may_add_the_most_that_any_within_its_reach_does(sources):
    book = TemplateBook()
    for name, (adds, uses) in sources.items():
        book.add({"name": str(name), "adds": adds, "uses": list(map(str, uses)), "redirects": []})
    for name in range(8):
        reached = {name}
        for _ in range(8):
            reached |= {used for each in reached & sources.keys() for used in sources[each][1]}
        assert book.level(str(name)) == max(sources.get(each, [UNCLEAR])[0] for each in reached)


def test_a_released_run_that_was_complete_resumes_to_add_the_rest(served, db, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(design, "ArticlePhase", TextPhase)
        walkcensus.census(served.api_url, db=db, text=True)
    without_the_latest_tables(db)
    stored = walkcensus.estimate(db)
    assert (stored.stopped, stored.text.as_shown) == ("complete", [])
    assert_exact(walkcensus.resume(db), truth_of(served.pages.wiki)[1])


@pytest.mark.parametrize("budget", [12, 18, 25])
def test_a_run_uses_its_budget_while_texts_are_unread(small, budget):
    found = walkcensus.census(ModelWikiSource(small), text=True, max_requests=budget, seed=1)
    assert found.requests == budget


def test_a_tag_in_a_parameter_that_its_template_names_is_taken_to_show():
    survey = FootnoteSurvey()
    calls = ("Box|a=", "Box|b=", "Box|a=x|", "Box|a=x|y|", "Missing|a=")
    for page, call in enumerate(calls):
        survey.add(page, measure(f"{{{{{call}<ref>c</ref>}}}}", WikiNames()))
    box = {"name": "Box", "adds": NOTHING, "uses": [], "redirects": [], "parameters": ["1", "a"]}
    survey.book.add(box)
    assert (survey.articles([]).strata > UNCLEAR).tolist() == [False, True, False, True, True]
