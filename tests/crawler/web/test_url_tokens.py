"""A token in an address that was typed reaches its host, and nothing that is stored or shown."""

import gzip
import json
import sqlite3
from contextlib import closing

import pytest

import walkcensus
from tests.support import cli, page, scripted

SECRET = "S3CRET-t0ken"
PAIR = f"access_token={SECRET}"
PAGES = 12


def preview(path):
    """Each page needs the token. Half of the links repeat it, and so does the text."""
    name = path.partition("?")[0].strip("/") or "0"
    if name == "robots.txt":
        return None
    if PAIR not in path:
        return 403, {}, "no"
    if name == "map.xml.gz":
        return gzip.compress(f"<urlset><url><loc>/5?{PAIR}</loc></url></urlset>".encode())
    if not name.isdecimal():
        return None
    near, far = (f"/{(int(name) + step) % PAGES or ''}" for step in (1, 3))
    return page(near, f"{far}?{PAIR}", head=f"<title>{name}: {SECRET}</title>") + name


def stored(db):
    with closing(sqlite3.connect(db)) as connection:
        return "".join(connection.iterdump())


@pytest.mark.parametrize("design", ["layers", "walk"])
def test_the_site_is_read_with_the_token_and_nothing_holds_it(db, tmp_path, design):
    def mutual(path):
        found = preview(path)
        links = page(*(f"/{n or ''}" for n in range(PAGES)))
        return found + links if design == "walk" and isinstance(found, str) else found

    with scripted(mutual) as server:
        target = f"{server.url}/?{PAIR}"
        options = {"start": f"/2?{PAIR}", "seeds": f"{server.url}/map.xml.gz?{PAIR}"}
        checked = walkcensus.check(target)
        result = walkcensus.census(target, db=db, design=design, **options)
    assert (result["size"].value, checked.problem) == (PAGES, None)
    export = walkcensus.export(db, tmp_path / "pages.jsonl", text=True).read_text()
    shown = [repr(checked), json.dumps(checked.to_dict()), json.dumps(result.to_dict())]
    assert SECRET not in "".join([*shown, result.details(), export, stored(db)])


def test_a_run_goes_on_once_it_is_given_its_token_again(db):
    with scripted(preview) as server:
        target = f"{server.url}/?{PAIR}"
        walkcensus.census(target, db=db, max_requests=8)
        with pytest.raises(walkcensus.InputError, match="needs its access_token"):
            walkcensus.resume(db, max_requests=99)
        assert walkcensus.census(target, db=db, max_requests=99)["size"].value == PAGES


def test_a_token_that_is_traded_for_a_cookie_makes_no_loop():
    def trading(path):
        if PAIR in path and "robots" not in path:
            return 302, {"Location": path.partition("?")[0], "Set-Cookie": "in=1; Path=/"}, ""
        return preview(f"{path}?{PAIR}" if server.headers[-1].get("Cookie") else path)

    with scripted(trading) as server:
        assert walkcensus.census(f"{server.url}/?{PAIR}", concurrency=1)["size"].value == PAGES


def test_a_token_goes_to_no_other_host(db, tmp_path):
    with scripted(preview) as site, scripted(lambda _: f"{site.url}/5") as other:
        walkcensus.census(f"{site.url}/?{PAIR}", seeds=f"{other.url}/list.txt")
        assert other.asked
        assert SECRET not in str(other.asked)
        seeds = tmp_path / "seeds.txt"
        seeds.write_text(f"{site.url}/5?{PAIR}\nhttp://me:{SECRET}@{site.url[7:]}/6\n")
        walkcensus.census(f"{site.url}/?{PAIR}", seeds=seeds, db=db)
    assert SECRET not in stored(db)


@pytest.mark.parametrize(
    "arguments",
    [
        "{url}/gone?{pair}",
        "http://me:{secret}@{host}/",
        "me:{secret}@{host}/",
        "not-a-host?{pair}",
        "{url}/?{pair} --start {url}/gone?{pair}",
        "{url}/?{pair} --start http://me:{secret}@{host}/",
        "{url}/?{pair} --seeds http://me:{secret}@{host}/map.xml",
        "{url}/?{pair} --seeds {url}/gone.xml?{pair} --design walk",
    ],
)
def test_no_error_repeats_a_secret(arguments):
    with scripted(preview) as server:
        words = arguments.format(url=server.url, host=server.url[7:], pair=PAIR, secret=SECRET)
        done = cli("crawl", *words.split())
    assert (done.returncode, SECRET in done.stdout + done.stderr) == (2, False)


@pytest.mark.parametrize(
    ("headers", "query"), [(f'{{ Authorization = "Bearer {SECRET}" }}', ""), ("{}", f"?{PAIR}")]
)
def test_a_description_that_holds_a_secret_is_not_stored(tmp_path, db, headers, query):
    with scripted(lambda _: []) as server:
        (tmp_path / "api.toml").write_text(
            f'base_url = "{server.url}"\nedges = "undirected"\nstart = 1\nheaders = {headers}\n'
            f'[out]\nurl = "/{{id}}{query}"\nneighbours = "@"\n'
        )
        with pytest.raises(walkcensus.InputError, match="holds a secret") as refusal:
            walkcensus.census(tmp_path / "api.toml", db=db)
    assert (SECRET in str(refusal.value), db.exists()) == (False, False)
