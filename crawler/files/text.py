"""The one place where users' files are opened, decompressed and decoded."""

import codecs
import io
import lzma
import math
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, TextIO, cast

import charset_normalizer
from charset_normalizer.utils import iana_name

from crawler.files.receipts import Receipt
from crawler.notices import notices
from storage.errors import InputError
from storage.texts import zstd

MOST_LINE_CHARACTERS = 32 * 2**20
MOST_SMALL_FILE_CHARACTERS = 2**20
CHUNK = 2**16
_HEAD = 2**24  # bytes that tell the encoding
_UNICODE = ["utf_8", "utf_16", "utf_32"]
_WESTERN = "cp1252"
_MOST_MESS = 0.5  # above it, Western text is taken for another script's, read wrongly
_HIGH_BYTES = bytes(range(128, 256))
_PACKAGING = re.compile(r"/$|__MACOSX|(^|/)(readme|licen[cs]e)[^/]*$", re.IGNORECASE)


@contextmanager
def open_binary(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, decompressed."""
    from xopen import xopen  # slow to import, and most commands read no file of the user's

    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            if path.is_file() and zipfile.is_zipfile(path):
                stream = _only_member(stack.enter_context(zipfile.ZipFile(raw)), path)
            else:
                # Without its name, which a browser leaves as .gz when it unpacks a download.
                nameless = stack.enter_context(open(raw.fileno(), "rb", closefd=False))
                stream = xopen(nameless, "rb", threads=0)
            yield io.BufferedReader(stack.enter_context(stream), CHUNK)
    except (EOFError, tarfile.ReadError):
        raise truncated(path) from None
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Give a readable file."
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"{path} cannot be decoded ({error}). Name its encoding with --encoding."
        ) from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, zstd.ZstdError) as error:
        raise InputError(f"{path} is damaged or truncated ({error}). Download it again.") from None


def truncated(path: Path) -> InputError:
    return InputError(f"{path} is truncated: it ends in mid-stream. Download it again.")


def opening_bytes(stream: IO[bytes]) -> bytes:
    """The first bytes of what `open_binary` gave, which are still there to read."""
    return cast("io.BufferedReader", stream).peek()[:CHUNK]


def is_tar(stream: IO[bytes]) -> bool:
    return opening_bytes(stream)[257:262] == b"ustar"


def _only_member(archive: zipfile.ZipFile, path: Path) -> Any:
    names = [name for name in archive.namelist() if not _PACKAGING.search(name)]
    if len(names) != 1:
        raise InputError(
            f"{path} is a workbook or an archive. Save or unpack one CSV or text file."
        )
    try:
        return archive.open(names[0])
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Unpack it first.") from None


def as_text(
    stream: IO[bytes], receipt: Receipt, encoding: str | None, *, is_sampled: bool = False
) -> TextIO:
    """The stream decoded by its byte-order mark, else as `encoding`, else UTF-8 or Windows-1252.

    A dump that `is_sampled` is judged by less of its opening, and may hold some broken letters.
    """
    most, errors = (CHUNK, "replace") if is_sampled else (_HEAD, "strict")
    try:
        b"".decode(encoding or _WESTERN)
        order = [iana_name(encoding), *_UNICODE] if encoding else [*_UNICODE, _WESTERN]
    except (LookupError, ValueError):
        raise InputError(
            f"{encoding!r} is no known encoding. Examples: cp1251, shift_jis."
        ) from None
    buffered = io.BufferedReader(cast("Any", stream), most)
    head = buffered.peek()
    readings = charset_normalizer.from_bytes(
        head if len(head) < most else head.rstrip(_HIGH_BYTES),  # not within a letter
        cp_isolation=order,
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    fitting = [(not each.bom, name) for each in readings for name in _fitting(each, encoding)]
    if not fitting:
        buffered.close()
        raise InputError(
            f"{receipt.file} is not a text file in {encoding or 'UTF-8'}, plain or compressed. Save"
            " it as UTF-8, or name its encoding with --encoding, such as cp1251, gbk or utf-16-le."
        )
    is_unmarked, best = min(fitting, key=lambda each: (each[0], order.index(each[1])))
    receipt.encoding = name = codecs.lookup(best).name
    if name == "utf-8" and not is_unmarked:
        receipt.encoding += " with a byte-order mark"
    note = "It is not UTF-8, so it is read as Windows-1252. If it is not, use --encoding."
    if name == _WESTERN and not encoding and note not in receipt.notes:
        receipt.notes.append(note)
    return io.TextIOWrapper(buffered, "utf-8-sig" if name == "utf-8" else name, errors)


def _fitting(reading: charset_normalizer.CharsetMatch, encoding: str | None) -> list[str]:
    """The encodings that give this reading; none if it is binary data or a jumble."""
    is_a_jumble = not encoding and reading.encoding == _WESTERN and reading.chaos > _MOST_MESS
    if is_a_jumble or "\0" in str(reading)[:CHUNK]:
        return []
    may_be_any = reading.bom or not encoding
    return [
        n for n in reading.could_be_from_charset if may_be_any or n == iana_name(encoding or "")
    ]


def line_batches(text: TextIO, path: Path, head: str = "") -> Iterator[list[str]]:
    """The lines of `head`, which was read already, and of the rest, a chunk's worth at a time."""
    while block := head + text.read(CHUNK):
        head, end = "", text.readline(MOST_LINE_CHARACTERS)
        if len(end) == MOST_LINE_CHARACTERS:
            raise InputError(
                f"{path} has a line of over {MOST_LINE_CHARACTERS >> 20} million characters, the"
                " limit. Check that it is the file you meant."
            )
        yield (block + end).removesuffix("\n").split("\n")


def lines_of(stream: IO[bytes], receipt: Receipt, encoding: str | None = None) -> list[str]:
    with as_text(stream, receipt, encoding) as text:
        return [line for batch in line_batches(text, receipt.file) for line in batch]


def read_small_text(path: Path, encoding: str | None = None) -> str:
    receipt = Receipt(path)
    with open_binary(path) as stream, as_text(stream, receipt, encoding) as decoded:
        text = decoded.read(MOST_SMALL_FILE_CHARACTERS + 1)
    if len(text) > MOST_SMALL_FILE_CHARACTERS:
        raise InputError(f"{path} is over the limit of 1 MB. Check that it is the right file.")
    for note in receipt.notes:
        notices.warning(f"{path.name}: {note}")
    return text
