"""The proxy that the environment names for a host."""

import ipaddress
from contextlib import suppress
from urllib.request import getproxies, proxy_bypass

from crawler.web.hosts import host_of
from storage.errors import InputError


def proxy_for(scheme: str, host_and_port: str) -> str | None:
    proxies = getproxies()
    proxy = proxies.get(scheme) or proxies.get("all")
    if not proxy or proxy_bypass(host_and_port):
        return None
    if _in_a_listed_network(host_of(f"//{host_and_port}"), proxies.get("no", "")):
        return None
    if "://" in proxy and not proxy.startswith(("http://", "https://")):
        raise InputError(
            "Only HTTP proxies can be used. Check HTTPS_PROXY, HTTP_PROXY and ALL_PROXY."
        )
    return proxy if "://" in proxy else f"http://{proxy}"


def _in_a_listed_network(host: str, no_proxy: str) -> bool:
    """The standard library knows names in `no_proxy`, but not ranges such as 10.0.0.0/8."""
    for entry in no_proxy.replace(",", " ").split():
        with suppress(ValueError):
            network = ipaddress.ip_network(entry.replace("[", "").replace("]", ""), strict=False)
            if ipaddress.ip_address(host) in network:
                return True
    return False
