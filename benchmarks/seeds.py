"""Drawing seeds from a dump, against decompressing the part that was read."""

import bz2
import gzip
import io
import tempfile
import tracemalloc
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.tables import best_time, publish
from crawler.files import seeds, text
from crawler.sources.site.sitemaps import names_needed
from fixtures.awkward_wiki import dump

COUNT = names_needed(5000)  # the paper's number of seeds


def dumps():
    random = np.random.default_rng(0)
    vocabulary = [
        "".join(map(chr, random.integers(97, 123, random.integers(3, 10)))) for _ in range(20_000)
    ]

    def words(count):
        return [vocabulary[index] for index in random.zipf(1.2, count) % len(vocabulary)]

    titles = sorted({"_".join(words(3)).capitalize() for _ in range(300_000)})
    rows = [
        f"({n},0,'{t}',0,0,{random.random()},'20260101000000','20260101000000',"
        f"{n * 7},{n % 9000},'wikitext',NULL)"
        for n, t in enumerate(titles)
    ]
    yield "all-titles-in-ns0.gz", gzip, "page_title\n" + "\n".join(titles)
    yield (
        "multistream-index.txt.bz2",
        bz2,
        "\n".join(f"{n // 100 * 9999}:{n}:{t}" for n, t in enumerate(titles)),
    )
    yield (
        "page.sql.gz",
        gzip,
        "".join(
            f"INSERT INTO `page` VALUES {','.join(rows[n : n + 8000])};\n"
            for n in range(0, len(rows), 8000)
        ),
    )
    yield (
        "pages-articles.xml.bz2",
        bz2,
        "".join(dump({title: " ".join(words(300)) for title in titles[:60_000]})),
    )


def compare(path, codec):
    def draw():
        return seeds.draw_seed_names(path, COUNT, np.random.default_rng(1))

    consumed = []

    class Counted(io.RawIOBase):
        def __init__(self, stream):
            self._stream = stream

        def readable(self):
            return True

        def readinto(self, buffer):
            consumed.append(self._stream.readinto(buffer))
            return consumed[-1]

    def counting(stream, *arguments, **options):
        return text.as_text(Counted(stream), *arguments, **options)

    def decompress():
        with codec.open(path) as stream:
            for length in consumed:
                stream.read(length)

    tracemalloc.start()
    with patch.object(seeds, "as_text", counting):
        draw()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ours, theirs = best_time(draw), best_time(decompress)
    return [
        path.name,
        f"{sum(consumed) / 1e6:.1f}",
        f"{ours * 1000:,.0f}",
        f"{theirs * 1000:,.0f}",
        f"**{ours / theirs:.1f}**",
        f"{peak / 1e6:.0f}",
    ]


if __name__ == "__main__":
    table = []
    with tempfile.TemporaryDirectory() as folder:
        for name, codec, content in dumps():
            (Path(folder) / name).write_bytes(codec.compress(content.encode()))
            table.append(compare(Path(folder) / name, codec))
    publish(
        "seeds", ["dump", "MB read", "drawing, ms", "decompressing, ms", "ratio", "peak MB"], table
    )
