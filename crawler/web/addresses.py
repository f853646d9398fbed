"""Where a server may lead a run: never further inside the user's network than it is itself."""

import asyncio
import ipaddress
import socket
from collections.abc import Iterable
from contextlib import suppress
from enum import IntEnum

from crawler.web.hosts import host_of, origin_of
from crawler.web.reply import BrokenReadError

_NAT64 = ipaddress.ip_network("64:ff9b::/96")
_PRIVATE_NAMES = (".local", ".internal", ".lan", ".home.arpa")


class Zone(IntEnum):
    PUBLIC = 0
    PRIVATE = 1
    LOOPBACK = 2
    LINK_LOCAL = 3  # where clouds serve a machine's credentials


class PrivateAddressError(BrokenReadError):
    def __init__(self, leader: str, host: str) -> None:
        super().__init__(
            f"{leader} leads to {host}, an address inside your own network, so nothing was sent"
            " there. If that is the network to count, give its URL as the target."
        )


def zone_of(host: str, addresses: Iterable[str] = ()) -> Zone:
    """The host's zone, by its spelling or by the innermost of the addresses that it resolves to.

    >>> zone_of("0x7f.1").name, zone_of("wiki.example", ["10.0.0.7"]).name
    ('LOOPBACK', 'PRIVATE')
    """
    host = host.lower().rstrip(".")
    numbers = [number for each in (host, *addresses) if (number := _address(each)) is not None]
    if numbers:
        return max(map(_zone_of_address, numbers))
    if f".{host}".endswith(".localhost"):
        return Zone.LOOPBACK
    return Zone.PRIVATE if "." not in host or host.endswith(_PRIVATE_NAMES) else Zone.PUBLIC


class Destinations:
    """The origins that the user named, and the zone of every host met."""

    def __init__(self) -> None:
        self._named: list[str] = []
        self._also_allowed: set[str] = set()
        self._zones: dict[str, Zone] = {}

    def name(self, url: str) -> None:
        origin = origin_of(url)
        self._named += [origin, origin.replace("http://", "https://", 1)]

    def allow(self, url: str) -> None:
        """A host that the user gave for another purpose. It gets no token."""
        self._also_allowed.add(host_of(url))

    def may_get_token(self, url: str) -> bool:
        """Where no URL was typed, the user's own description or code names the origin."""
        return not self._named or origin_of(url) in self._named

    async def require_reachable(self, url: str, leader: str | None = None) -> None:
        """Raise if the leader, by default the user's target, may not send a run to this URL."""
        leader = leader or next(iter(self._named), url)
        host, leading = host_of(url), host_of(leader)
        if host == leading or host in self._also_allowed:
            return
        if await self.zone(host) > await self.zone(leading):
            raise PrivateAddressError(leading, host)

    def require_unmoved(self, host: str, addresses: list[str]) -> None:
        """For each look-up before connecting, so that a name cannot turn inward once checked."""
        zone = zone_of(host, addresses)
        if zone > self._zones.setdefault(host.rstrip("."), zone):
            raise PrivateAddressError(f"The name {host} now", ", ".join(addresses))

    async def zone(self, host: str) -> Zone:
        if host not in self._zones:
            addresses = await _look_up(host) or []  # behind a proxy, only that may know the name
            self._zones.setdefault(host, zone_of(host, addresses))
        return self._zones[host]


async def is_unregistered(host: str) -> bool:
    """Whether the resolver says that the name has no address, and does not merely fail."""
    return await _look_up(host) == []


async def _look_up(host: str) -> list[str] | None:
    """The host's addresses; None if the resolver cannot tell."""
    if _address(host) is not None:
        return [host]
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except OSError as error:
        return [] if error.errno in (socket.EAI_NONAME, socket.EAI_NODATA) else None
    except UnicodeError:
        return None
    return [str(entry[4][0]) for entry in found]


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    with suppress(ValueError):
        return ipaddress.ip_address(text)
    with suppress(OSError, ValueError):
        return ipaddress.IPv4Address(socket.inet_aton(text))  # 2130706433, 127.1 and the like
    return None


def _zone_of_address(address: ipaddress.IPv4Address | ipaddress.IPv6Address) -> Zone:
    if isinstance(address, ipaddress.IPv6Address):
        translated = ipaddress.IPv4Address(int(address) % 2**32) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    if address.is_link_local:
        return Zone.LINK_LOCAL
    if address.is_loopback or address.is_unspecified:
        return Zone.LOOPBACK
    return Zone.PUBLIC if address.is_global and not address.is_multicast else Zone.PRIVATE
