"""Where requests and tokens may go. The rules for addresses are tested without sending."""

import asyncio
import ipaddress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import walkcensus
from crawler.web import addresses
from crawler.web.addresses import Destinations, PrivateAddressError, Zone, zone_of
from crawler.web.credentials import token_from
from crawler.web.transport import proxy_for
from tests.support import scripted

NAMES = {"wiki.example": ["93.184.216.34"], "inner.example": ["93.184.216.34", "10.0.0.7"]}


@pytest.fixture
def may_lead(monkeypatch):
    async def look_up(host):
        return NAMES.get(host, [])

    def decide(target, url):
        destinations = Destinations()
        destinations.name(f"https://{target}/")
        try:
            asyncio.run(destinations.require_reachable(f"http://{url}/"))
        except PrivateAddressError:
            return False
        return True

    monkeypatch.setattr(addresses, "_look_up", look_up)
    return decide


@pytest.mark.parametrize(
    "host",
    (  # noqa: SIM905
        "127.0.0.1:8080 localhost a.localhost. 2130706433 0x7f.1 0.0.0.0 [::1] [::ffff:10.0.0.1]"
        " [64:ff9b::a00:1] [fd00::1] 10.1.2.3 192.168.0.1 100.64.0.1 169.254.1.1 inner.example"
        " intranet printer.local wiki.example@10.0.0.1"
    ).split(),
)
def test_a_public_host_never_leads_inward(may_lead, host):
    assert not may_lead("wiki.example", host)


def test_other_leads_are_allowed(may_lead):
    assert may_lead("wiki.example", "cdn.example")
    assert may_lead("127.0.0.1:1", "localhost:2")
    assert may_lead("inner.example", "10.0.0.8")
    assert not may_lead("inner.example", "127.0.0.1")


@given(st.integers(0, 2**32 - 1))
def test_every_spelling_of_an_address_is_in_one_zone(number):
    dotted = str(ipaddress.IPv4Address(number))
    assert len({zone_of(each) for each in (dotted, hex(number), f"::ffff:{dotted}")}) == 1
    assert zone_of(f"10.0.{number % 256}.1") == Zone.PRIVATE


def test_a_name_cannot_turn_inward_during_a_run():
    destinations = Destinations()
    destinations.require_unmoved("wiki.example", ["93.184.216.34"])
    with pytest.raises(PrivateAddressError):
        destinations.require_unmoved("wiki.example", ["10.0.0.7"])


@pytest.mark.parametrize("lead", ["link", "redirect"])
def test_a_token_goes_only_to_the_origin_that_was_named(server, monkeypatch, db, lead):
    def respond(path):
        if lead == "redirect" and "api.php" in path:
            return 302, {"Location": server.url + path}, ""
        return f'<link rel="EditURI" href="{server.api_url}?action=rsd">' if path == "/" else None

    monkeypatch.setenv("WALKCENSUS_TOKEN", "s3cret-t0ken")
    with scripted(respond) as front:
        walkcensus.census(front.url + "/w/api.php" * (lead == "redirect"), db=db, max_requests=10)
        walkcensus.resume(db, max_requests=14)
    assert any("Authorization" in headers for headers in front.headers)
    assert len(server.log) > 6
    assert not any("Authorization" in request.headers for request in server.log)


def test_a_token_never_travels_over_plain_http_beyond_this_machine(monkeypatch):
    monkeypatch.setenv("A_TOKEN", "s3cret-t0ken")
    for url in ("https://wiki.example/", "http://127.0.0.1:1/", "http://localhost/"):
        assert token_from("A_TOKEN", url) == "s3cret-t0ken"
    for url in ("http://wiki.example/", "http://localhost.example/https:"):
        with pytest.raises(walkcensus.InputError, match="unencrypted"):
            token_from("A_TOKEN", url)


@pytest.mark.parametrize(
    ("host", "is_direct"),
    [("10.1.2.3:8080", True), ("[fd00::1]", True), ("a.corp.example", True), ("11.0.0.1", False)],
)
def test_no_proxy_takes_ranges(monkeypatch, host, is_direct):
    monkeypatch.setenv("http_proxy", "http://proxy.example:3128")
    monkeypatch.setenv("no_proxy", ".corp.example, 10.0.0.0/8,fd00::/8")
    assert (proxy_for("http", host) is None) == is_direct
