"""Seed names from the opening of a dump, whatever its format, in constant memory."""

import csv
import html
import re
import tarfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice, repeat, zip_longest
from pathlib import Path
from typing import IO, Any, TextIO

import numpy as np

from crawler.files.dumps import (
    MOST_PAGE_CHARACTERS,
    Listed,
    OtherTableError,
    XmlNames,
    enterprise_title,
    is_xml_sitemap,
    listed_in,
    saved_page_title,
    title_batches,
    unescape,
)
from crawler.files.receipts import Receipt, counted
from crawler.files.tables import SEPARATORS, is_noise
from crawler.files.text import CHUNK, as_text, is_tar, line_batches, open_binary, truncated
from crawler.web.credentials import without_tokens
from storage.errors import InputError

_HEADER = re.compile(r"(page[_ ]?)?(titles?|urls?|names?|pages?|articles?|nodes?|seeds?|loc)", re.I)
_INDEX_LINE = re.compile(r"-?\d+:\d+:(.+)")
_NAMESPACED = re.compile(r"(\d+)\t(.+)")
_MOST_LINES_ABOVE = 5
_ALL_TITLES = "list of namespaces and titles"

LineReader = Callable[[str], str | None]


def choose_reader(lines: list[str], receipt: Receipt) -> tuple[int, LineReader]:
    """How many opening lines to skip, and how to read a name from each of the rest."""
    receipt.format = "list of names"
    content = [
        (index, line.strip()) for index, line in enumerate(lines[:200]) if not is_noise(line)
    ]
    body = [line for _, line in content[min(len(content) // 2, _MOST_LINES_ABOVE) :]]
    if body and all(_INDEX_LINE.fullmatch(line) for line in body):
        receipt.format = "multistream index"
        return 0, _index_title
    if content and content[0][1] == "page_namespace\tpage_title":
        receipt.format = _ALL_TITLES
        return 0, _main_namespace_title
    for index, line in content[:_MOST_LINES_ABOVE]:
        for separator in "\t;,|":
            cells = _cells(line, separator)
            named = [column for column, cell in enumerate(cells) if _HEADER.fullmatch(cell)]
            if named and len(cells) > 1:
                receipt.format = f"table separated by {SEPARATORS[separator]}"
                receipt.columns.clear()
                receipt.column(cells[named[0]], "the seed", named[0] + 1)
                return index + 1, _column_reader(separator, named[0])
        # "Title" and "Name" are articles too, so only the first line can be a bare header.
        if _HEADER.fullmatch(line.strip('"')) and (index == content[0][0] or line.islower()):
            return index + 1, plain_name
    if body and all(_NAMESPACED.fullmatch(line) for line in body):
        receipt.format = _ALL_TITLES
        return 0, _main_namespace_title
    return 0, plain_name


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]
    except csv.Error:
        return []


def _column_reader(separator: str, column: int) -> LineReader:
    def read(line: str) -> str | None:
        cells = [] if is_noise(line) else _cells(line, separator)
        return cells[column] if column < len(cells) else None

    return read


def _index_title(line: str) -> str | None:
    found = _INDEX_LINE.fullmatch(line.strip())
    return html.unescape(found[1]) if found else None


def _main_namespace_title(line: str) -> str | None:
    found = _NAMESPACED.fullmatch(line.strip())
    return found[2] if found and found[1] == "0" else None


def plain_name(line: str) -> str | None:
    if line.isidentifier():  # most lines of a dump, and much quicker to see
        return line
    if is_noise(line):
        return None
    name = line.strip().partition("\t")[0].rstrip(";,").strip()
    # Dumps write spaces as underscores and quote nothing; a spreadsheet does the opposite.
    if len(name) > 2 and name[0] == name[-1] == '"' and "_" not in name:
        return name[1:-1].replace('""', '"')
    return name


FEWEST_RECORDS = 2000
RECORDS_PER_NAME = 4
_SQL = re.compile(r"^(CREATE TABLE|INSERT INTO|-- (MySQL|MariaDB) dump)", re.MULTILINE)
_HTML = re.compile(r"<(!doctype html|html)", re.IGNORECASE)
_XML = re.compile(r"<(\?xml|!--|!DOCTYPE|(\w+:)?mediawiki)")
_PACKED = r"(\.(gz|bz2|xz|zst|zstd))?$"
_SAVED_PAGE = re.compile(rf"\.html?{_PACKED}", re.IGNORECASE)
_SHARD = re.compile(
    r"(\.(xml|sql|ndjson|jsonl|tar|tgz|7z)|all-titles(-in-ns0)?|index\d*\.txt)"
    rf"(-p\d+p\d+)?{_PACKED}"
)
_LIST = re.compile(rf"^(?!.*(sums|readme|licen[cs]e)).*\.(txt|csv|tsv){_PACKED}", re.IGNORECASE)
_NO_PAGES = re.compile(r"-(pages-logging|abstract|siteinfo)|-rss\.xml$")
_MOST_SHARDS = 32
_MOST_SITEMAP_CHARACTERS = 100 * 2**20


@dataclass(frozen=True)
class SeedNames:
    names: list[str]
    are_sitemaps: bool = False  # the file was a sitemap index
    receipts: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class _Batch:
    """Records, and how to get a name from one. Most are never drawn, so that is left for later."""

    records: list[str]
    name_in: Callable[[str], str | None] = str
    are_sitemaps: bool = False


def draw_seed_names(
    path: Path, count: int, random: np.random.Generator, encoding: str | None = None
) -> SeedNames:
    """Up to `count` distinct names, at random from the file's first records."""
    receipt = Receipt(path, "seeds")
    read = (
        _folder_batches(receipt, count, encoding)
        if path.is_dir()
        else _batches_of(path, receipt, encoding)
    )
    with closing(read) as batches:
        return _draw(batches, receipt, count, random)


def _records_wanted(count: int) -> int:
    return max(FEWEST_RECORDS, count * RECORDS_PER_NAME)


def _draw(
    batches: Iterator[_Batch], receipt: Receipt, count: int, random: np.random.Generator
) -> SeedNames:
    names: dict[str, None] = {}
    wanted, are_sitemaps = _records_wanted(count), False
    while len(names) < count:
        pool, size = [], 0
        for batch in batches:
            pool.append(batch)
            size += len(batch.records)
            if size >= wanted:
                break
        if not size:
            break
        are_sitemaps = pool[0].are_sitemaps
        # A fixed number of records, so that the draw does not depend on how the file was chunked.
        records = list(chain.from_iterable(batch.records for batch in pool))
        readers = list(
            chain.from_iterable(repeat(each.name_in, len(each.records)) for each in pool)
        )
        receipt.rows_read += min(size, wanted)
        for index in random.permutation(min(size, wanted)).tolist():
            if name := readers[index](records[index]):
                names[without_tokens(name)] = None
                if len(names) == count:
                    break
            else:
                receipt.skip(_why_no_name(records[index]), None, records[index])
    if not names:
        raise InputError(
            f"{receipt.file} holds no main-namespace titles and no URLs. Use all-titles-in-ns0.gz,"
            " a pages-articles dump, a sitemap, or a list with one name on each line."
        )
    receipt.notes.append(
        f"{counted(len(names), 'name')} drawn, such as {next(iter(names))!r}. Only the opening of a"
        " long file is read."
    )
    return SeedNames(list(names), are_sitemaps, [receipt.to_dict()])


def _why_no_name(line: str) -> str:
    if is_noise(line):
        return "comments" if line.strip(' \t,;|"') else "empty"
    return "naming no main-namespace page"


def _folder_batches(
    receipt: Receipt, count: int, encoding: str | None
) -> Generator[_Batch, None, None]:
    """A folder of saved pages, or else of a dump's shards, or else of lists."""
    files = list(_files_in(receipt.file))
    pages = [path for path in files if _SAVED_PAGE.search(path.name)]
    shards = [p for p in files if _SHARD.search(p.name) and not _NO_PAGES.search(p.name)]
    shards = [path for path in shards if path.suffix != ".7z"] or shards
    shards = shards or [path for path in files if _LIST.search(path.name)]
    chosen = pages if len(pages) > len(shards) else shards
    for path in sorted(set(files).difference(chosen)):
        receipt.skip("files of another kind", None, path.name)
    receipt.notes.append(f"It is a folder, with {counted(len(chosen), 'file')} to draw from.")
    if chosen is pages:
        for path in pages:
            yield from _batches_of(path, receipt, encoding)
        return
    # Shards go by page id, so the first holds only the oldest pages. Each gets a turn.
    turns = -(-len(shards) // _MOST_SHARDS)
    for group in (shards[turn::turns] for turn in range(turns)):
        quota = -(-_records_wanted(count) // len(group))
        with ExitStack() as stack:
            readers = [
                stack.enter_context(closing(_shard_batches(path, quota, receipt, encoding)))
                for path in group
            ]
            yield from filter(None, chain.from_iterable(zip_longest(*readers)))


def _shard_batches(
    path: Path, size: int, receipt: Receipt, encoding: str | None
) -> Generator[_Batch, None, None]:
    """The shard's names, `size` at a time."""
    try:
        with closing(_batches_of(path, receipt, encoding)) as batches:
            pages = (batch for batch in batches if not batch.are_sitemaps)
            names = filter(None, (b.name_in(record) for b in pages for record in b.records))
            while some := list(islice(names, size)):
                yield _Batch(some)
    except OtherTableError:
        receipt.skip("files of another kind", None, path.name)


def _files_in(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if entry.is_dir() and not entry.is_symlink():
            yield from _files_in(entry)
        elif entry.is_file() and not entry.name.startswith("."):
            yield entry


def _batches_of(
    path: Path, receipt: Receipt, encoding: str | None
) -> Generator[_Batch, None, None]:
    with open_binary(path) as stream:
        if not is_tar(stream):
            yield from _text_batches(stream, path, receipt, encoding)
            return
        with tarfile.open(fileobj=stream, mode="r|") as archive:
            for member in iter(archive.next, None):
                is_read = re.search(r"\.(html?|ndjson|jsonl|xml)$", member.name)
                if is_read and member.isfile() and (content := archive.extractfile(member)):
                    vars(content)["seekable"] = lambda: False  # its own fails on a streamed tar
                    yield from _text_batches(content, path, receipt, encoding)


def _text_batches(
    stream: IO[bytes], path: Path, receipt: Receipt, encoding: str | None
) -> Iterator[_Batch]:
    with as_text(stream, receipt, encoding, is_sampled=True) as text:
        yield from _decoded_batches(text, path, receipt)


def _decoded_batches(text: TextIO, path: Path, receipt: Receipt) -> Iterator[_Batch]:
    head = text.read(CHUNK)
    chunks, opening = chain([head], iter(partial(text.read, CHUNK), "")), head.lstrip()
    if opening.startswith("<") and _HTML.search(opening[:1000]):
        receipt.format = "saved HTML"
        page = _joined(chunks, MOST_PAGE_CHARACTERS)
        title = saved_page_title(page, path)
        yield _Batch([title] if title else [])
    elif is_xml_sitemap(opening) and opening.startswith("<"):
        receipt.format = "sitemap"
        sitemap = sitemap_in(_joined(chunks, _MOST_SITEMAP_CHARACTERS), path)
        yield _Batch(sitemap.urls, are_sitemaps=sitemap.is_index)
    elif _XML.match(opening):
        reader = XmlNames(path)
        for names in reader.batches(chunks):
            receipt.format = "XML dump"
            yield _Batch(names)
    elif opening.startswith(("{", '["', "[{")):
        receipt.format = "Enterprise HTML dump"
        for lines in line_batches(text, path, head):
            yield _Batch([t for line in lines if (t := enterprise_title(line, path))])
    elif _SQL.search(head):
        for titles in title_batches(line_batches(text, path, head), path):
            receipt.format = "SQL dump"
            yield _Batch(titles, unescape)
    else:
        yield from _list_batches(line_batches(text, path, head), receipt)


def sitemap_in(text: str, path: Path) -> Listed:
    if len(text) > _MOST_SITEMAP_CHARACTERS:
        raise InputError(f"{path} is over twice the 50 MB that a sitemap may have. Split it.")
    listed = listed_in(text)
    if listed is None or listed.is_cut:
        raise truncated(path)
    return listed


def _list_batches(batches: Iterator[list[str]], receipt: Receipt) -> Iterator[_Batch]:
    first = next(batches, [])
    skip, reader = choose_reader(first, receipt)
    # Headers, comments and empty rows must not change which names are drawn.
    names = [*[None] * skip, *map(reader, first[skip:])]
    for index in [at for at, name in enumerate(names) if not name]:
        is_header = index < skip and not is_noise(first[index])
        reason = "a header or a title" if is_header else _why_no_name(first[index])
        receipt.skip(reason, index + 1, first[index])
    yield _Batch(list(filter(None, names)))
    for lines in batches:
        yield _Batch(lines, reader)


def _joined(chunks: Iterable[str], limit: int) -> str:
    parts, length = [], 0
    for chunk in chunks:
        parts.append(chunk)
        length += len(chunk)
        if length > limit:
            break
    return "".join(parts)
