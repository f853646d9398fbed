"""The one place where users' files are opened, decompressed and decoded."""

import bz2
import codecs
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from crawler.notices import notices
from storage.errors import InputError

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
_UNREADABLE = {b"7z\xbc\xaf": "a 7z archive", b"\x28\xb5\x2f\xfd": "compressed with zstd"}


@contextmanager
def open_binary(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, decompressed by what it holds rather than by its name."""
    try:
        with ExitStack() as stack:
            yield _decompressed(path, stack)
    except (EOFError, tarfile.ReadError):
        raise truncated(path) from None
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Give a readable file."
        ) from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged or truncated ({error}). Download it again.") from None


def truncated(path: Path) -> InputError:
    return InputError(f"{path} is truncated: it ends in mid-stream. Download it again.")


def _decompressed(path: Path, stack: ExitStack) -> IO[bytes]:
    raw = stack.enter_context(path.open("rb"))
    head = raw.peek(8)
    if head.startswith(b"\x1f\x8b"):
        return cast("IO[bytes]", stack.enter_context(gzip.open(raw)))
    if re.match(rb"BZh\d(1AY|\x17rE)", head):
        return stack.enter_context(bz2.open(raw))
    if head.startswith(b"\xfd7zXZ"):
        return stack.enter_context(lzma.open(raw))
    if head.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(raw))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            raise InputError(
                f"{path} is a workbook or an archive. Save or unpack one CSV or text file."
            )
        return stack.enter_context(archive.open(names[0]))
    for magic, kind in _UNREADABLE.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {kind}. Unpack it first.")
    return raw


def decode(stream: IO[bytes], path: Path, encoding: str | None = None) -> Iterator[str]:
    """Text in chunks: by its byte-order mark, else `encoding`, else as UTF-8 where it can be."""
    data = stream.read(_CHUNK)
    decoder = _decoder(_encoding_of(data, path, encoding))
    is_ascii = True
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
            decoder = _after_invalid_utf8(pending + data, is_ascii, path)
            text = decoder.decode(pending + data, final=not data)
        is_ascii = is_ascii and text.isascii()
        yield text
        if not data:
            return
        data = stream.read(_CHUNK)


def _after_invalid_utf8(data: bytes, was_ascii: bool, path: Path) -> codecs.IncrementalDecoder:
    text = data.decode(errors="replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    if not was_ascii or valid > invalid:
        notices.warning(f"{path} is UTF-8 with stray bytes, which are replaced.")
        return codecs.getincrementaldecoder("utf-8")("replace")
    # Western text has an accent here and there; other scripts have whole words of high bytes.
    if re.search(rb"[\x80-\xff]{3}", data):
        raise InputError(
            f"{path} is not UTF-8, and its code page cannot be told."
            " Save it as UTF-8, or name it with --encoding, such as cp1251 or gbk."
        )
    notices.warning(
        f"{path} is not UTF-8, so it is read as Windows-1252. If it is not, use --encoding."
    )
    return codecs.getincrementaldecoder("cp1252")("replace")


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


def read_lines(path: Path, encoding: str | None = None) -> list[str]:
    with open_binary(path) as stream:
        batches = line_batches(decode(stream, path, encoding), path)
        return [line for batch in batches for line in batch]


def read_small_text(path: Path, encoding: str | None = None) -> str:
    text = ""
    with open_binary(path) as stream:
        for chunk in decode(stream, path, encoding):
            text += chunk
            if len(text) > MOST_SMALL_FILE_CHARACTERS:
                raise InputError(
                    f"{path} is over the limit of 1 MB. Check that it is the right file."
                )
    return text.replace("\r\n", "\n").replace("\r", "\n")
