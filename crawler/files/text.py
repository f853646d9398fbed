"""The one place where users' files are opened, decompressed and decoded."""

import bz2
import codecs
import gzip
import lzma
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import IO, Any, cast

from crawler.files.receipts import Receipt
from crawler.notices import notices
from storage.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MOST_LINE_CHARACTERS = 32 * 2**20
MOST_SMALL_FILE_CHARACTERS = 2**20
_CHUNK = 2**16

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
_PACKAGING = re.compile(r"/$|__MACOSX|(^|/)(readme|licen[cs]e)[^/]*$", re.IGNORECASE)
# Wiki dumps are packed with `zstd --long=31`, whose window is above the default limit.
_LONG_WINDOW: dict[int, int] = {zstd.DecompressionParameter.window_log_max: 31}
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d(1AY|\x17rE)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "zstd": (
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        partial(zstd.open, options=_LONG_WINDOW),
    ),
}


@contextmanager
def open_binary(path: Path, receipt: Receipt | None = None) -> Iterator[IO[bytes]]:
    """The file's bytes, decompressed by what it holds rather than by its name."""
    try:
        with ExitStack() as stack:
            stream, compression = _decompressed(path, stack)
            if receipt:
                receipt.compression = compression
            yield stream
    except (EOFError, tarfile.ReadError):
        raise truncated(path) from None
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Give a readable file."
        ) from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, zstd.ZstdError) as error:
        raise InputError(f"{path} is damaged or truncated ({error}). Download it again.") from None


def truncated(path: Path) -> InputError:
    return InputError(f"{path} is truncated: it ends in mid-stream. Download it again.")


def opening_bytes(stream: IO[bytes]) -> bytes:
    """The first bytes of what `open_binary` gave, which are still there to read."""
    return cast("BufferedReader", stream).peek(_CHUNK)


def is_tar(stream: IO[bytes]) -> bool:
    return opening_bytes(stream)[257:262] == b"ustar"


def _decompressed(path: Path, stack: ExitStack) -> tuple[IO[bytes], str | None]:
    raw = stack.enter_context(path.open("rb"))
    head = raw.peek(10)
    if head.startswith(b"7z\xbc\xaf"):
        raise InputError(f"{path} is a 7z archive. Unpack it first.")
    for name, (magic, opener) in _COMPRESSIONS.items():
        if re.match(magic, head):
            return BufferedReader(stack.enter_context(opener(raw)), _CHUNK), name
    if not head.startswith(b"PK\x03\x04"):
        return raw, None
    archive = stack.enter_context(zipfile.ZipFile(raw))
    names = [name for name in archive.namelist() if not _PACKAGING.search(name)]
    if len(names) != 1:
        raise InputError(
            f"{path} is a workbook or an archive. Save or unpack one CSV or text file."
        )
    try:
        member: Any = stack.enter_context(archive.open(names[0]))
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Unpack it first.") from None
    return BufferedReader(member, _CHUNK), "zip"


def decode(
    stream: IO[bytes], path: Path, encoding: str | None = None, receipt: Receipt | None = None
) -> Iterator[str]:
    """Text in chunks: by its byte-order mark, else `encoding`, else as UTF-8 where it can be."""
    receipt = receipt or Receipt(path)
    data = stream.read(_CHUNK)
    found = _encoding_of(data, path, encoding)
    receipt.encoding = found.replace("-sig", " with a byte-order mark")
    decoder, is_ascii, is_western = _decoder(found), True, False
    while True:
        pending = decoder.getstate()[0]
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeError as error:
            if encoding or getattr(error, "encoding", "") != "utf-8":
                raise InputError(
                    f"{path} is not {encoding or 'in the encoding it declares'} ({error})."
                    " Name its encoding with --encoding."
                ) from None
            data = pending + data
            is_western = is_ascii and not _is_mostly_utf8(data)
            decoder = _guess(is_western, receipt)
            text = decoder.decode(data, final=data == pending)
        # Western text has an accent here and there; other scripts have whole words of high bytes.
        if is_western and re.search(rb"[\x80-\xff]{3}", data):
            raise unknown_code_page(str(path))
        is_ascii = is_ascii and text.isascii()
        yield text
        if not data:
            return
        data = stream.read(_CHUNK)


def unknown_code_page(where: str) -> InputError:
    return InputError(
        f"{where} is not UTF-8, and its code page cannot be told."
        " Save it as UTF-8, or name it with --encoding, such as cp1251 or gbk."
    )


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - invalid > invalid


def _guess(is_western: bool, receipt: Receipt) -> codecs.IncrementalDecoder:
    receipt.is_encoding_guessed = True
    if is_western:
        receipt.encoding = "windows-1252"
        note = "It is not UTF-8, so it is read as Windows-1252. If it is not, use --encoding."
    else:
        note = "It is UTF-8 with stray bytes, which are replaced. If it is not, use --encoding."
    if note not in receipt.notes:
        receipt.notes.append(note)
    return codecs.getincrementaldecoder("cp1252" if is_western else "utf-8")("replace")


def _encoding_of(head: bytes, path: Path, given: str | None) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if given:
        return given
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head[:2000]:
        raise InputError(f"{path} is not a text file. Give text, plain or compressed.")
    declared = _DECLARED.match(head)
    return declared[1].decode() if declared and b"16" not in declared[1] else "utf-8"


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        b"".decode(encoding)
        return codecs.getincrementaldecoder(encoding)()
    except LookupError:
        raise InputError(
            f"{encoding!r} is no known encoding. Examples: cp1251, shift_jis."
        ) from None


def line_batches(chunks: Iterable[str], path: Path) -> Iterator[list[str]]:
    """Lines that end in LF, CRLF or CR, a chunk's worth at a time."""
    unfinished: list[str] = []
    length, after_return = 0, False
    for chunk in filter(None, chunks):
        text = chunk[1:] if after_return and chunk[0] == "\n" else chunk
        after_return = chunk[-1] == "\r"
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        lines = text.split("\n")
        unfinished.append(lines[0])
        length += len(lines[0])
        if length > MOST_LINE_CHARACTERS:
            raise InputError(
                f"{path} has a line of over {MOST_LINE_CHARACTERS >> 20} million characters, the"
                " limit. Check that it is the file you meant."
            )
        if len(lines) > 1:
            lines[0] = "".join(unfinished)
            unfinished = [lines.pop()]
            length = len(unfinished[0])
            yield lines
    if length:
        yield ["".join(unfinished)]


def lines_of(stream: IO[bytes], receipt: Receipt, encoding: str | None = None) -> list[str]:
    batches = line_batches(decode(stream, receipt.file, encoding, receipt), receipt.file)
    return [line for batch in batches for line in batch]


def read_small_text(path: Path, encoding: str | None = None) -> str:
    text, receipt = "", Receipt(path)
    with open_binary(path) as stream:
        for chunk in decode(stream, path, encoding, receipt):
            text += chunk
            if len(text) > MOST_SMALL_FILE_CHARACTERS:
                raise InputError(
                    f"{path} is over the limit of 1 MB. Check that it is the right file."
                )
    for note in receipt.notes:
        notices.warning(f"{path.name}: {note}")
    return text.replace("\r\n", "\n").replace("\r", "\n")
