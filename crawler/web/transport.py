"""The only module that touches the network: one bounded GET at a time for each caller."""

import asyncio
import logging
import ssl
import zlib
from collections.abc import Callable, Mapping
from http.cookiejar import CookieJar

import httpx

from crawler.web.reply import (
    MOST_REPLY_BYTES,
    Reply,
    ReplyTooLargeError,
    TransientError,
    UnreachableError,
)
from storage.errors import InputError, NetworkError

LIBRARY = f"httpx/{httpx.__version__}"
_LOGGERS = [logging.getLogger(name) for name in ("httpx", "httpcore.http11")]  # they log URLs
WantsBody = Callable[[Mapping[str, str]], bool]


class Transport:
    """Keeps a client for each request in flight: one shared pool slows down under concurrency."""

    def __init__(self, user_agent: str, timeout: float, redact: Callable[[str], str]) -> None:
        self._headers = {"User-Agent": user_agent, "Accept-Encoding": "gzip"}
        self._timeout = timeout
        self._redact = redact
        self._cookies = CookieJar()
        self._certificates: ssl.SSLContext | None = None
        self._clients: list[httpx.AsyncClient] = []
        self._idle: list[httpx.AsyncClient] = []
        for logger in _LOGGERS:
            logger.addFilter(self._redact_record)

    async def get(
        self, url: str, headers: Mapping[str, str], wants_body: WantsBody | None = None
    ) -> Reply:
        client = self._idle.pop() if self._idle else self._new_client()
        shown = self._redact(url)
        try:
            async with (
                asyncio.timeout(self._timeout),
                client.stream("GET", url, headers=headers) as response,
            ):
                received = dict(response.headers.items())
                unwanted = response.is_success and wants_body and not wants_body(received)
                body = b"" if unwanted else await _read_body(response, shown)
                return Reply(shown, response.status_code, received, body)
        except TimeoutError:
            raise TransientError(f"no complete answer in {self._timeout:g} s") from None
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError) as error:
            raise InputError(f"{shown} is not a usable URL ({error}). Check it.") from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            raise _connection_failure(shown, error) from None
        except (httpx.TransportError, ssl.SSLError, zlib.error) as error:
            cause = self._redact(str(error)) or type(error).__name__
            raise TransientError(f"a broken reply ({cause})") from None
        finally:
            self._idle.append(client)

    async def close(self) -> None:
        for logger in _LOGGERS:
            logger.removeFilter(self._redact_record)
        for client in self._clients:
            await client.aclose()

    def _new_client(self) -> httpx.AsyncClient:
        try:
            self._certificates = self._certificates or httpx.create_ssl_context()
            client = httpx.AsyncClient(
                headers=self._headers,
                cookies=self._cookies,
                verify=self._certificates,
                timeout=None,
            )
        except (OSError, ValueError, ImportError, httpx.InvalidURL) as error:
            raise InputError(
                f"The proxy or certificate settings cannot be used ({error})."
                " Check HTTPS_PROXY, HTTP_PROXY, ALL_PROXY, SSL_CERT_FILE and SSL_CERT_DIR."
            ) from None
        self._clients.append(client)
        return client

    def _redact_record(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = self._redact(record.getMessage()), None
        return True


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


def _connection_failure(url: str, error: Exception) -> Exception:
    host = httpx.URL(url).netloc.decode()
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        reason = str(error).partition("failed: ")[2].partition(" (_ssl")[0]
        return NetworkError(
            f"The certificate of {host} is not trusted ({reason}). If its issuer is your own,"
            " set SSL_CERT_FILE to the issuer's certificate."
        )
    return UnreachableError(f"no connection ({error or type(error).__name__})")
