"""--within FILE and --weight-by, from the crawl to the figures."""

import random

import numpy as np
import pytest

import walkcensus
from storage.errors import InputError
from tests.support import cli, killed_once, page, query, scripted
from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.simulation.wiki import ModelWikiSource

WIKI = walkcensus.model("wiki", nodes=900, links=2)
IS_REDIRECT, BYTES = WIKI.properties["redirect"], WIKI.properties["bytes"]
ENDS = np.where(IS_REDIRECT, WIKI.target, np.arange(len(WIKI)))
ENDS = np.where((ENDS >= 0) & IS_REDIRECT[ENDS], WIKI.target[ENDS], ENDS)
# The longer pages are the more read, and every page is listed with its redirects.
_RANKS = np.argsort(np.argsort(-BYTES * np.random.default_rng(1).lognormal(0, 1.5, len(WIKI))))
OF_NAMES = 10**6 // (_RANKS + 1)
VIEWS = np.bincount(ENDS[ENDS >= 0], OF_NAMES[ENDS >= 0], len(WIKI)) * ~IS_REDIRECT
ARTICLES = VIEWS > 0
STUBS = WIKI.texts.truth()["stub"] == 1
TITLES = ServedPages(WIKI).titles(range(len(WIKI)))


@pytest.fixture
def views(tmp_path):
    rows = [f"{title},{count}" for title, count in zip(TITLES, OF_NAMES, strict=True)]
    rows += ["Nowhere,5000", "Category:Rivers,900", "https://other.test/wiki/Page_1,70"]
    (tmp_path / "views.csv").write_text("\n".join(["title,views", *rows]))
    return tmp_path / "views.csv"


@pytest.fixture
def mock():
    with walkcensus.serve(WIKI) as server:
        yield server


def simulated(views, seed, **options):
    source = ModelWikiSource(WIKI, within=[str(views)], weight_by="views")
    return walkcensus.census(source, seed=seed, **options)


def by_views(values, among=ARTICLES):
    return np.average(np.nan_to_num(values)[among], weights=VIEWS[among])


def test_a_list_read_to_the_end_is_exact_and_accounts_for_every_name(mock, views, db):
    asked = {"within": views, "weight_by": "Views", "template": {"stub": "stub"}}
    result = walkcensus.census(mock.api_url, db=db, **asked)
    assert result.exact
    assert (result["size"].value, result["total_views"].value) == (ARTICLES.sum(), VIEWS.sum())
    assert result["stub_fraction"].value == pytest.approx(by_views(STUBS))
    assert result["article_bytes"].value == BYTES[ARTICLES].sum()
    outcomes = {each["outcome"]: each["names"] for each in result.receipts[0]["outcomes"]}
    assert outcomes == {"redirected": IS_REDIRECT.sum(), "missing": 1, "out of scope": 1}
    assert not any("pageids" in each.target for each in mock.log)  # text came with the names

    plain = walkcensus.estimate(db, weight_by=1, where="stub", total="views")
    assert plain["stub_fraction"].value == pytest.approx(STUBS[ARTICLES].mean())
    assert plain.subpopulation.estimates["total_views"].value == VIEWS[STUBS].sum()
    table = walkcensus.export(db)
    assert dict(zip(table.key - 1, table.views, strict=True)) == {
        node: VIEWS[node] for node in np.flatnonzero(ARTICLES)
    }
    said = " ".join(cli("estimate", db, "--where", "stub").stdout.split())
    assert "(by views)" in said
    assert "1 was missing ('Nowhere')" in said


def test_samples_of_a_list_hold_in_every_phase(views):
    then = WIKI.texts.truth("2020-01-01")
    held, errors = [], []
    for seed in range(8):
        asked = {"template": {"stub": "stub"}, "as_of": "2020-01-01", "max_requests": 90}
        result = simulated(views, seed, **asked)
        assert not result.exact
        past = result.series.by_date["2020-01-01"]["stub_fraction"]
        held += [
            result["stub_fraction"].holds(by_views(STUBS)),
            result["mean_bytes"].holds(by_views(BYTES)),
            result["total_views"].holds(VIEWS.sum()),
            result["size"].holds(ARTICLES.sum()),
            past.holds(by_views(then["stub"], ARTICLES & ~np.isnan(then["stub"]))),
        ]
        errors.append(result["mean_bytes"].value / by_views(BYTES) - 1)
        assert not result["mean_bytes"].holds(BYTES[ARTICLES].mean())  # the control
    assert np.mean(held) > 0.87
    assert np.abs(errors).max() < 0.05


def test_a_page_with_many_listed_redirects_counts_once_in_a_sample(views):
    found = [
        walkcensus.census(ModelWikiSource(WIKI, within=[str(views)]), seed=seed, max_requests=7)
        for seed in range(20)
    ]
    sizes = np.array([each["size"].value for each in found])
    assert abs(sizes.mean() - ARTICLES.sum()) < 3 * sizes.std() / len(sizes) ** 0.5
    assert sum(each["size"].holds(ARTICLES.sum()) for each in found) >= 17
    assert not any(each["size"].holds(len(WIKI)) for each in found)


def test_a_sheet_is_drawn_by_views_and_its_labels_are_weighted(views):
    result = simulated(views, 1, max_requests=12)
    sheet = walkcensus.sample(result, n=120, seed=1)
    assert {*(np.argsort(-VIEWS)[:10] + 1)} <= {*sheet.key}
    sheet["short"] = STUBS[sheet.key - 1]
    found = walkcensus.estimate(result, labels=sheet)["short_fraction"]
    assert found.holds(by_views(STUBS))
    assert not found.doubt
    assert found.high - found.low < 4 * (found.value * (1 - found.value) / 120) ** 0.5


@pytest.mark.parametrize("rows", [30, 900])  # the pages are tested, or the subject is listed
@pytest.mark.parametrize("other", ["Template:Stub", "search:football", "a file"])
def test_a_file_and_another_subject_must_both_hold(mock, views, tmp_path, rows, other):
    views.write_text("\n".join(views.read_text().splitlines()[: rows + 1]))
    inside = WIKI.texts.truth()["football"] == 1 if "search" in other else STUBS
    if other == "a file":
        other = tmp_path / "stubs.txt"
        other.write_text("\n".join(TITLES[node] for node in np.flatnonzero(STUBS)))
    ends = ENDS[:rows]
    is_kept = inside[ends] & ARTICLES[ends]
    if not is_kept.any():
        with pytest.raises(InputError, match="None of the 30 names"):
            walkcensus.census(mock.api_url, within=[other, views])
        return
    result = walkcensus.census(mock.api_url, within=[other, views], weight_by="views")
    assert result.exact
    assert result["size"].value == len({*ends[is_kept]})
    assert result["total_views"].value == OF_NAMES[:rows][is_kept].sum()


def test_a_killed_run_draws_the_same_and_a_changed_list_is_refused(mock, views, db, tmp_path):
    options = {"within": views, "weight_by": "views", "seed": 1, "rate": 40}
    assert killed_once(mock, random.Random(3), 12, db, options)
    saved = views.read_text()
    views.write_text(saved.replace("Nowhere,5000", "Nowhere,50"))
    walkcensus.census(mock.api_url, db=tmp_path / "other.db", max_requests=5, **options)
    views.write_text(saved.replace(",", ";"))
    with pytest.raises(InputError, match=r"views\.csv has changed"):
        walkcensus.resume(tmp_path / "other.db", max_requests=9)
    walkcensus.resume(db, rate=1000)
    walkcensus.census(mock.api_url, db=tmp_path / "whole.db", **options | {"rate": 1000})
    drawn = "SELECT key, properties FROM draws ORDER BY position"
    assert query(db, drawn) == query(tmp_path / "whole.db", drawn)
    views.unlink()
    with pytest.raises(InputError, match="which is gone"):
        walkcensus.resume(tmp_path / "other.db", max_requests=9)
    assert walkcensus.estimate(db)["total_views"].value == VIEWS.sum()


def test_text_that_a_resume_adds_goes_to_the_heaviest_first(mock, views, db):
    walkcensus.census(mock.api_url, db=db, within=views, weight_by="views", max_requests=14, seed=1)
    found = walkcensus.resume(db, template={"stub": "stub"}, max_requests=25)
    read = {key - 1 for (key,) in query(db, "SELECT key FROM texts")}
    assert {*np.argsort(-VIEWS)[:10]} < read
    assert found["stub_fraction"].holds(by_views(STUBS))


def test_a_list_of_no_pages_and_weights_without_a_list_are_refused(mock, views, db):
    views.write_text("\n".join(f"Nowhere {n}" for n in range(5000)))
    with pytest.raises(InputError, match=r"None of the 300 names.*missing, such as 'Nowhere"):
        walkcensus.census(mock.api_url, db=db, within=views)
    assert not db.exists()
    with pytest.raises(InputError, match="needs --within FILE"):
        walkcensus.census(mock.api_url, within="Template:Stub", weight_by="views")
    checked = walkcensus.check(mock.api_url, within=views)
    assert "5,000 names" in str(checked)
    assert 100 < checked.census_requests < 110


def test_a_websites_list_is_read_by_its_own_rules(tmp_path):
    pages = {
        "/robots.txt": "User-agent: *\nDisallow: /private",
        "/": page("/a", "/unlisted"),
        "/a": page("/") + "<table></table>",
        "/caf%C3%A9": page("/", "/a") + "A cup",
        "/old": (301, {"Location": "/a"}, ""),
        "/away": (301, {"Location": "http://other.test/"}, ""),
    }
    rows = {"/": 500, "/index.html": 100, "/a?utm_source=x": 200, "/old": 100, "/café": 100}
    rows |= {"/gone": 50, "/away": 5, "/private": 9, "/logout": 9, "(not set)": 4, "/b.pdf": 3}
    text = "\n".join(["Page path,Views", *(f"{path},{count}" for path, count in rows.items())])
    (tmp_path / "pages.csv").write_text(text)
    with scripted(pages.get) as site:
        asked = {"weight_by": "views", "select": {"tables": "count:table"}, "match": {"cup": "cup"}}
        result = walkcensus.census(site.url, within=tmp_path / "pages.csv", **asked)
        assert not {"/private", "/logout", "/unlisted", "/b.pdf"} & {*site.asked}
        with pytest.raises(InputError, match="needs a wiki"):
            walkcensus.census(site.url, within="Category:Rivers")
    assert (result["size"].value, result["total_views"].value) == (3, 1000)
    found = [result[key].value for key in ("mean_tables", "cup_fraction", "mean_degree")]
    assert found == pytest.approx([0.3, 0.1, 1.7])
    outcomes = {each["outcome"]: each["names"] for each in result.receipts[0]["outcomes"]}
    assert outcomes == {"redirected": 1, "missing": 1, "out of scope": 1}


def test_a_websites_sample_is_resumed_to_the_whole(tmp_path, db):
    sizes, views = {f"/p{n}": 40 + 9 * n for n in range(90)}, 1000 // np.arange(1, 101)
    pages = {"/": page(), **{path: page().ljust(size, "x") for path, size in sizes.items()}}
    rows = (f"/p{n}\t{count}" for n, count in enumerate(views))
    (tmp_path / "pages.tsv").write_text("\n".join(["url\tviews", *rows]))
    mean = np.average(list(sizes.values()), weights=views[:90])
    with scripted(pages.get) as site:
        asked = {"within": tmp_path / "pages.tsv", "weight_by": "views", "seed": 1}
        part = walkcensus.census(site.url, db=db, max_requests=55, **asked)
        whole = walkcensus.resume(db, max_requests=200)
    assert part["mean_bytes"].holds(mean)
    assert part["size"].holds(90)
    assert part.reliable
    assert 0 < part["mean_bytes"].precision < 0.2
    assert (whole["mean_bytes"].value, whole.exact) == (pytest.approx(mean), True)
