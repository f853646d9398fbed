"""The only module that touches the network: bounded GETs through httpx."""

import asyncio
import logging
import ssl
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from functools import cache, cached_property
from types import SimpleNamespace
from urllib.request import getproxies, proxy_bypass

import aiohttp
import httpx
from aiohttp.http import HttpProcessingError
from yarl import URL

from crawler.web.reply import (
    MOST_REPLY_BYTES,
    Reply,
    ReplyTooLargeError,
    TransientError,
    UnreachableError,
    WantsBody,
)
from storage.errors import InputError, NetworkError

_MOST_HEADER_BYTES = 2**16


class Transport:
    def __init__(self, user_agent: str, timeout: float, redact: Callable[[str], str]) -> None:
        self._timeout = timeout
        self._redact = redact
        headers = {
            "User-Agent": f"{user_agent} httpx/{httpx.__version__}",
            "Accept-Encoding": "gzip",
        }
        self._client = httpx.AsyncClient(headers=headers, transport=_Connections(), timeout=None)
        logging.getLogger("httpx").addFilter(self._redact_record)  # it logs every URL

    async def get(
        self,
        url: str,
        headers: Mapping[str, str],
        wants_body: WantsBody | None,
        before_writing: Callable[[], Awaitable[None]],
    ) -> Reply:
        shown, hooks = self._redact(url), {"before_writing": before_writing}
        try:
            async with (
                asyncio.timeout(self._timeout),
                self._client.stream("GET", url, headers=headers, extensions=hooks) as response,
            ):
                received = dict(response.headers.items())
                unwanted = response.is_success and wants_body and not wants_body(received)
                body = b"" if unwanted else await _read_body(response, shown)
                return Reply(shown, response.status_code, received, body)
        except TimeoutError:
            raise TransientError(f"no complete answer in {self._timeout:g} s") from None
        except (httpx.InvalidURL, aiohttp.InvalidURL, UnicodeError) as error:
            cause = self._redact(str(error))
            raise InputError(f"{shown} is not a usable URL ({cause}). Check it.") from None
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
        logging.getLogger("httpx").removeFilter(self._redact_record)
        await self._client.aclose()

    def _redact_record(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = self._redact(record.getMessage()), None
        return True


class _Connections(httpx.AsyncBaseTransport):
    """aiohttp's connections under httpx: httpx's own take three times the CPU for a request."""

    def __init__(self) -> None:
        trace = aiohttp.TraceConfig()
        trace.on_request_headers_sent.append(_before_writing)
        self._session = aiohttp.ClientSession(
            trace_configs=[trace],
            connector=aiohttp.TCPConnector(limit=0),
            cookie_jar=aiohttp.DummyCookieJar(),  # httpx keeps the cookies
            timeout=aiohttp.ClientTimeout(),
            auto_decompress=False,
            max_field_size=_MOST_HEADER_BYTES,
            middlewares=[_without_hidden_retry],
        )
        self._proxy_for = cache(_proxy_for)

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        url = URL(str(request.url), encoded=True)
        proxy = self._proxy_for(url.scheme, url.host_port_subcomponent or "")
        is_plain = url.scheme == "http" and not (proxy or "").startswith("https")
        response = await self._session.get(
            url,
            headers=[(name.decode(), value.decode()) for name, value in request.headers.raw],
            allow_redirects=False,
            proxy=proxy,
            ssl=True if is_plain else self._certificates,
            trace_request_ctx=request.extensions,
        )
        return httpx.Response(response.status, headers=response.raw_headers, stream=_Body(response))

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


def _proxy_for(scheme: str, host: str) -> str | None:
    proxies = getproxies()
    proxy = proxies.get(scheme) or proxies.get("all")
    if not proxy or proxy_bypass(host):
        return None
    if "://" in proxy and not proxy.startswith(("http://", "https://")):
        raise InputError(
            "Only HTTP proxies can be used. Check HTTPS_PROXY, HTTP_PROXY and ALL_PROXY."
        )
    return proxy if "://" in proxy else f"http://{proxy}"


async def _read_body(response: httpx.Response, url: str) -> bytes:
    """Inflate here, not in httpx, so that a small reply cannot swell past the limit."""
    compressed = response.headers.get("content-encoding", "").lower() in (
        "gzip",
        "x-gzip",
        "deflate",
    )
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32) if compressed else None
    body, received = bytearray(), 0
    async for chunk in response.aiter_raw():
        received += len(chunk)
        body += inflater.decompress(chunk, MOST_REPLY_BYTES + 1 - len(body)) if inflater else chunk
        if max(len(body), received) > MOST_REPLY_BYTES:
            raise ReplyTooLargeError(url)
    if inflater and received and not inflater.eof:
        raise TransientError("a reply that was cut short")
    return bytes(body)
