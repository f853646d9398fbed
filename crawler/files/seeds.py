"""Seed names from the opening of a dump, whatever its format, in constant memory."""

import re
import tarfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, repeat
from pathlib import Path
from typing import IO

import numpy as np

from crawler.files import html_dumps, sql_dumps
from crawler.files.text import decode, line_batches, open_binary
from crawler.files.title_lists import choose_reader
from crawler.files.xml_dumps import XmlNames
from storage.errors import InputError

FEWEST_RECORDS = 2000
RECORDS_PER_NAME = 4
_SQL = re.compile(r"^(CREATE TABLE|INSERT INTO|-- (MySQL|MariaDB) dump)", re.MULTILINE)
_HTML = re.compile(r"<(!doctype html|html)", re.IGNORECASE)
_XML = re.compile(r"<(\?xml|!--|!DOCTYPE|(\w+:)?(mediawiki|urlset|sitemapindex))")
_SAVED_PAGE = re.compile(r"\.(html?|ndjson)(\.(gz|bz2))?$")


@dataclass(frozen=True)
class SeedNames:
    names: list[str]
    are_sitemaps: bool = False  # the file was a sitemap index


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
    with closing(_batches_of(path, encoding)) as batches:
        return _draw(batches, path, count, random)


def sitemap_names(
    stream: IO[bytes], url: str, count: int, random: np.random.Generator
) -> SeedNames:
    return _draw(_text_batches(stream, Path(url), None), Path(url), count, random)


def _draw(
    batches: Iterator[_Batch], path: Path, count: int, random: np.random.Generator
) -> SeedNames:
    names: dict[str, None] = {}
    wanted, are_sitemaps = max(FEWEST_RECORDS, count * RECORDS_PER_NAME), False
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
        for index in random.permutation(min(size, wanted)).tolist():
            if name := readers[index](records[index]):
                names[name] = None
                if len(names) == count:
                    break
    if not names:
        raise InputError(
            f"{path} holds no main-namespace titles and no URLs. Use all-titles-in-ns0.gz,"
            " a pages-articles dump, a sitemap, or a list with one name on each line."
        )
    return SeedNames(list(names), are_sitemaps)


def _batches_of(path: Path, encoding: str | None) -> Generator[_Batch, None, None]:
    if path.is_dir():
        for folder_entry in _saved_files(path):
            yield from _batches_of(folder_entry, encoding)
        return
    with open_binary(path) as stream:
        is_archive = getattr(stream, "peek")(512)[257:262] == b"ustar"  # noqa: B009  (not in IO)
        if not is_archive:
            yield from _text_batches(stream, path, encoding)
            return
        with tarfile.open(fileobj=stream, mode="r|") as archive:
            for member in iter(archive.next, None):
                wanted = member.isfile() and _SAVED_PAGE.search(member.name)
                if wanted and (content := archive.extractfile(member)):
                    yield from _text_batches(content, path, encoding)


def _saved_files(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if entry.is_dir() and not entry.is_symlink():
            yield from _saved_files(entry)
        elif _SAVED_PAGE.search(entry.name):
            yield entry


def _text_batches(stream: IO[bytes], path: Path, encoding: str | None) -> Iterator[_Batch]:
    rest = decode(stream, path, encoding)
    head = next(rest, "")
    chunks, opening = chain([head], rest), head.lstrip()
    if opening.startswith("<") and _HTML.search(opening[:1000]):
        page = _joined(chunks, html_dumps.MOST_PAGE_CHARACTERS)
        title = html_dumps.saved_page_title(page, path)
        yield _Batch([title] if title else [])
    elif _XML.match(opening):
        reader = XmlNames(path)
        for names in reader.batches(chunks):
            yield _Batch(names, are_sitemaps=reader.root == "sitemapindex")
    elif opening.startswith(("{", '["', "[{")):
        for lines in line_batches(chunks, path):
            yield _Batch([t for line in lines if (t := html_dumps.enterprise_title(line, path))])
    elif _SQL.search(head):
        for titles in sql_dumps.title_batches(line_batches(chunks, path), path):
            yield _Batch(titles, sql_dumps.unescape)
    else:
        yield from _list_batches(line_batches(chunks, path))


def _list_batches(batches: Iterator[list[str]]) -> Iterator[_Batch]:
    first = next(batches, [])
    skip, reader = choose_reader(first)
    # Headers, comments and empty rows must not change which names are drawn.
    yield _Batch([name for line in first[skip:] if (name := reader(line))])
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
