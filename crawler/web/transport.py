"""The only module that touches the network: bounded GETs through httpx."""

import asyncio
import ipaddress
import re
import socket
import ssl
import zlib
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import aclosing, suppress
from functools import cache, cached_property
from types import SimpleNamespace
from typing import cast
from urllib.request import getproxies, proxy_bypass
from weakref import WeakKeyDictionary

import aiohttp
import httpx
from aiohttp.abc import ResolveResult
from aiohttp.http import HttpProcessingError
from yarl import URL

from crawler.web.addresses import Destinations
from crawler.web.bodies import read_body
from crawler.web.health import CookieOwner
from crawler.web.hosts import host_of
from crawler.web.limiter import ServerWait
from crawler.web.reply import (
    Reply,
    TransientError,
    UnreachableError,
    UnusableUrlError,
    WantsBody,
)
from storage.errors import InputError, NetworkError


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


_MOST_HEADER_BYTES = 2**16


class Transport:
    def __init__(
        self,
        user_agent: str,
        timeout: float,
        redact: Callable[[str], str],
        destinations: Destinations,
    ) -> None:
        self._timeout = timeout
        self._redact = redact
        self._headers = {
            "User-Agent": f"{user_agent} httpx/{httpx.__version__}",
            "Accept": "*/*",
            "Accept-Encoding": "gzip",
        }
        self._cookies: WeakKeyDictionary[CookieOwner, httpx.Cookies] = WeakKeyDictionary()
        self._connections = _Connections(destinations)

    async def get(
        self,
        url: str,
        headers: Mapping[str, str],
        wants_body: WantsBody | None,
        most_bytes: int,
        owner: CookieOwner,
        wait: ServerWait,
    ) -> Reply:
        shown, hooks = self._redact(url), {"before_writing": wait.begin}
        try:
            sent = httpx.Headers(self._headers)
            if headers:
                sent.update(headers)
            request = httpx.Request(
                "GET", url, headers=sent, cookies=self._cookies.get(owner), extensions=hooks
            )
            async with (
                asyncio.timeout(self._timeout),
                aclosing(await self._connections.handle_async_request(request)) as response,
            ):
                wait.end()
                received = dict(response.headers.items())
                if "set-cookie" in received:
                    self._cookies.setdefault(owner, httpx.Cookies()).extract_cookies(response)
                unwanted = response.is_success and wants_body and not wants_body(received)
                status, encoding = response.status_code, received.get("content-encoding", "")
                chunks = cast("_Body", response.stream)
                body = (
                    b""
                    if unwanted
                    else await read_body(chunks, encoding, shown, status, most_bytes)
                )
                return Reply(shown, status, received, body)
        except TimeoutError:
            raise TransientError(f"no complete answer in {self._timeout:g} s") from None
        except (httpx.InvalidURL, aiohttp.InvalidURL, UnicodeError) as error:
            cause = self._redact(str(error))
            raise UnusableUrlError(f"{shown} is not a usable URL ({cause}). Check it.") from None
        except (
            httpx.TransportError,
            aiohttp.ClientError,
            HttpProcessingError,
            OSError,
            zlib.error,
        ) as error:
            cause = self._redact(str(error))[:100] or type(error).__name__
            raise TransientError(f"a broken reply ({cause})") from None

    async def close(self) -> None:
        await self._connections.aclose()


class _Connections(httpx.AsyncBaseTransport):
    """aiohttp's connections under httpx: httpx's own take three times the CPU for a request."""

    def __init__(self, destinations: Destinations) -> None:
        trace = aiohttp.TraceConfig()
        trace.on_request_headers_sent.append(_before_writing)
        self._session = aiohttp.ClientSession(
            trace_configs=[trace],
            connector=aiohttp.TCPConnector(limit=0, resolver=_Resolver(destinations)),
            cookie_jar=aiohttp.DummyCookieJar(),  # httpx keeps the cookies
            timeout=aiohttp.ClientTimeout(),
            auto_decompress=False,
            max_field_size=_MOST_HEADER_BYTES,
            middlewares=[_without_hidden_retry],
        )
        self._proxy_for = cache(proxy_for)

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        url = URL(str(request.url), encoded=True)
        proxy = self._proxy_for(url.scheme, url.host_port_subcomponent or "")
        is_plain = url.scheme == "http" and not (proxy or "").startswith("https")
        response = await self._session.get(
            url,
            headers=[_restore_accents(*header) for header in request.headers.raw],
            allow_redirects=False,
            proxy=proxy,
            ssl=True if is_plain else self._certificates,
            trace_request_ctx=request.extensions,
        )
        headers = [_hide_accents(*header) for header in response.raw_headers]
        return httpx.Response(
            response.status, headers=headers, stream=_Body(response), request=request
        )

    async def aclose(self) -> None:
        await self._session.close()

    @cached_property
    def _certificates(self) -> ssl.SSLContext:
        try:
            return httpx.create_ssl_context()
        except OSError as error:
            raise InputError(
                f"The certificates cannot be loaded ({error}). Check SSL_CERT_FILE and"
                " SSL_CERT_DIR."
            ) from None


class _Resolver(aiohttp.ThreadedResolver):
    def __init__(self, destinations: Destinations) -> None:
        super().__init__()
        self._destinations = destinations

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        found = await super().resolve(host, port, family)
        self._destinations.require_unmoved(host, [each["host"] for each in found])
        return found


class _Body(httpx.AsyncByteStream):
    def __init__(self, response: aiohttp.ClientResponse) -> None:
        self._response = response

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self._response.content.iter_any()

    async def aclose(self) -> None:
        self._response.release()


async def _before_writing(
    session: aiohttp.ClientSession,
    context: SimpleNamespace,
    params: aiohttp.TraceRequestHeadersSentParams,
) -> None:
    """Despite its name, that signal is awaited once connected and before anything is written."""
    await context.trace_request_ctx["before_writing"]()


async def _without_hidden_retry(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """aiohttp would resend at once after its own errors, uncounted and outside the rate limit."""
    try:
        return await send(request)
    except aiohttp.ClientConnectorCertificateError as error:
        reason = getattr(error.certificate_error, "verify_message", "invalid")
        raise NetworkError(
            f"The certificate of {error.host} is not trusted ({reason}). If its issuer is your"
            " own, set SSL_CERT_FILE to the issuer's certificate."
        ) from None
    except aiohttp.ClientConnectorError as error:
        raise UnreachableError(f"no connection ({error.strerror})") from None
    except aiohttp.ClientHttpProxyError as error:
        raise UnreachableError(f"no connection (the proxy answered {error.status})") from None
    except aiohttp.ClientConnectionError as error:
        raise TransientError(f"a dropped connection ({type(error).__name__})") from None


def _text(value: bytes) -> str:
    """Each header by itself: one in Latin-1 must not garble another in UTF-8."""
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")


def _hide_accents(name: bytes, value: bytes) -> tuple[bytes, bytes]:
    """httpx's cookie jar holds ASCII alone, so other letters pass through it escaped."""
    text = _text(value)
    if name.lower() == b"set-cookie":
        text = re.sub(r"[^\x00-\x7f]", lambda letter: f"~u{ord(letter[0]):06x}~", text)
    return name, text.encode()


def _restore_accents(name: bytes, value: bytes) -> tuple[str, str]:
    text = value.decode()
    if name.lower() == b"cookie":
        text = re.sub(r"~u(0[0-9a-f]{5})~", lambda code: chr(int(code[1], 16)), text)
    return name.decode(), text
