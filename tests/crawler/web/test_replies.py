"""Encodings, cookies, blocks, quotas and robots rules."""

import asyncio
import gzip
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import walkcensus
from crawler.web.bodies import read_body
from crawler.web.health import quota_wait
from crawler.web.reply import Reply, ReplyTooLargeError, RequestFailedError, challenger, quoted
from crawler.web.robots import Robots
from tests.support import scripted, with_http

PACKERS = [
    ("gzip", gzip.compress),
    ("gzip", lambda body: gzip.compress(body[:3]) + gzip.compress(body[3:])),
    ("gzip, gzip", lambda body: gzip.compress(gzip.compress(body))),
    ("deflate", zlib.compress),
    ("Deflate", lambda body: zlib.compress(body, wbits=-15)),
    ("identity", bytes),
    ("UTF-8", bytes),
]


def unpacked(data, encoding):
    async def chunks():
        yield data[:1]
        yield data[1:]

    return asyncio.run(read_body(chunks(), encoding, "url", 200))


@given(st.binary(max_size=300), st.sampled_from(PACKERS))
def test_every_usual_encoding_gives_the_body_back(body, packer):
    assert unpacked(packer[1](body), packer[0]) == body


def test_raw_deflate_cannot_swell_past_the_limit():
    with pytest.raises(ReplyTooLargeError):
        unpacked(zlib.compress(bytes(2**25 + 1), 1, wbits=-15), "deflate")


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_cookie_with_accents_is_returned(encoding):
    async def twice(http):
        return [await http.json(f"{api.url}/{path}") for path in "ab"]

    cookie = "ville=Orléans".encode(encoding).decode("latin-1")
    with scripted(lambda _: (200, {"Set-Cookie": cookie}, [])) as api:
        assert with_http(twice) == ([[], []], 2)
    assert api.headers[1]["Cookie"].encode("latin-1").decode() == "ville=Orléans"


def test_a_source_can_try_a_few_times_and_throttling_is_no_try():
    replies = iter([(429, {"Retry-After": "0"}, "")] * 2 + [(504, {}, "")] * 9)
    with scripted(lambda _: next(replies)) as api, pytest.raises(RequestFailedError, match="504"):
        with_http(lambda http: http.get(api.url, tries=2))
    assert len(api.asked) == 4


@pytest.mark.parametrize(
    ("status", "headers", "body", "name"),
    [
        (200, {}, b'<script id="anubis_challenge" type="application/json">', "Anubis"),
        (202, {"x-amzn-waf-action": "challenge"}, b"", "AWS WAF"),
        (503, {}, b"<title>Just a moment...</title>", "Cloudflare"),
        (200, {}, b"<title>Just a moment...</title>", None),
        (200, {}, b"<p>Anubis sends &lt;script id=anubis_challenge&gt;: Making sure you're", None),
        (200, {}, b'{"text": "<title>Client Challenge</title>"}', None),
    ],
)
def test_a_challenge_is_told_from_a_page_about_one(status, headers, body, name):
    assert challenger(Reply("", status, headers, body)) == name


@given(st.binary(max_size=400))
def test_a_quotation_is_short_and_printable(body):
    words = quoted(Reply("", 403, {}, body))
    assert (words[:8], words.isprintable(), len(words) < 180) == ("HTTP 403", True, True)


@pytest.mark.parametrize(
    ("header", "wait"),
    [
        ('"default";r=0;t=30', 30),
        ("limit=100, remaining=0, reset=30", 30),
        ('"r=0";r=7;t=30', None),
        ('"hour";r=0;t=9, "day";r=3;t=600', 9),
        ("limit=100, remaining=5, reset=30", None),
        ("nonsense", None),
    ],
)
def test_the_combined_quota_header(header, wait):
    assert quota_wait({"ratelimit": header}, now=0) == wait


@pytest.mark.parametrize(
    ("agent", "is_us"),
    [("WalkCensus", True), ("walkcensus/1.0", True), ("walk", False), ("walkcensus-x", False)],
)
def test_the_agents_token_is_matched_exactly(agent, is_us):
    robots = Robots(f"User-agent: {agent}\rDisallow: /a\r\rUser-agent: *\nDisallow: /b")
    assert (robots.allows("http://host/a"), robots.allows("http://host/b")) == (not is_us, is_us)
    assert robots.rules == ["Disallow: /a" if is_us else "Disallow: /b"]


@pytest.mark.parametrize("fault", ["bom", "cookie", "deflate", "quota"])
def test_the_mocks_harmless_oddities_change_nothing(fault):
    with walkcensus.serve("er", nodes=40, retry_after=0) as server:
        plain = walkcensus.census(server.api_url, seed=1)["size"].value
        server.faults.always = {fault: "api.php"}
        assert walkcensus.census(server.api_url, seed=1, patience=2)["size"].value == plain


@pytest.mark.parametrize(
    ("fault", "words"),
    [("406", 'HTTP 406, "Automated access'), ("anubis", "by Anubis: HTTP 200, .Making sure")],
)
def test_a_blocked_wiki_is_quoted(fault, words):
    with (
        walkcensus.serve("er", nodes=40, always={fault: "."}) as server,
        pytest.raises(walkcensus.NetworkError, match=words),
    ):
        walkcensus.census(server.url)
    assert len(server.log) < 12


def test_maxlag_reaches_the_wiki(server):
    walkcensus.census(server.api_url, max_requests=6, maxlag=60)
    assert all("maxlag=60" in each.target for each in server.log if "api.php" in each.target)
