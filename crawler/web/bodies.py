"""A reply's body, inflated here so that a small one cannot swell past the limit."""

import io
import zlib
from collections.abc import AsyncIterable

from crawler.web.reply import (
    MOST_REPLY_BYTES,
    AlwaysFailsError,
    ReplyTooLargeError,
    TransientError,
)

_PIECE = 2**14
_GZIP_MAGIC = b"\x1f\x8b"
_INFLATED = ("gzip", "x-gzip", "deflate")
# Servers also put character sets and the like in Content-Encoding, and browsers ignore those.
_NOT_ASKED_FOR = ("br", "zstd", "compress", "x-compress", "dcb", "dcz", "bzip2", "xz", "sdch")


async def read_body(
    chunks: AsyncIterable[bytes],
    encoding: str,
    url: str,
    status: int,
    most_bytes: int = MOST_REPLY_BYTES,
) -> bytes:
    received = io.BytesIO()  # which hands over its bytes without a copy
    async for chunk in chunks:
        received.write(chunk)
        if received.tell() > most_bytes:
            raise ReplyTooLargeError(url, most_bytes)
    body = received.getvalue()
    for coding in reversed(encoding.lower().replace(",", " ").split()):
        if body and coding in _INFLATED:
            body = inflated(body, coding, url, most_bytes)
        elif body and (coding in _NOT_ASKED_FOR or _is_binary(body, coding)):
            if status >= 300:
                return b""  # the status says enough
            raise AlwaysFailsError(url, f"a body encoded as {coding[:20]}, which was not asked for")
    return body


def _is_binary(body: bytes, coding: str) -> bool:
    is_harmless = coding in ("identity", "none") or coding.startswith(("utf", "iso-", "windows-"))
    return not is_harmless and body.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] not in (b"<", b"{", b"[")


def inflated(data: bytes, coding: str, url: str, most_bytes: int) -> bytes:
    has_header = data.startswith(_GZIP_MAGIC) or (
        data[0] & 0x0F == zlib.DEFLATED and int.from_bytes(data[:2]) % 31 == 0
    )
    bits = -zlib.MAX_WBITS if coding == "deflate" and not has_header else zlib.MAX_WBITS | 32
    body, inflater = bytearray(), zlib.decompressobj(bits)
    # In pieces, since gzip may come in any number of members, and each copies what is left.
    pieces = (data[first : first + _PIECE] for first in range(0, len(data), _PIECE))
    for piece in pieces:
        while piece:
            if inflater.eof:
                if piece[0] != _GZIP_MAGIC[0]:
                    return bytes(body)
                inflater = zlib.decompressobj(bits)
            body += inflater.decompress(piece, most_bytes + 1 - len(body))
            if len(body) > most_bytes:
                raise ReplyTooLargeError(url, most_bytes)
            piece = inflater.unused_data
    if not inflater.eof:
        raise TransientError("a reply that was cut short")
    return bytes(body)
