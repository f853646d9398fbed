"""Writing results into the docs, and timing."""

import logging
import sys
import time

from tests.support import ROOT, SHARED

logging.getLogger("walkcensus").setLevel(logging.ERROR)


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name, header, rows):
    """Replace what stands between `<!-- name -->` and `<!-- end -->`, on the page that has them.

    A table that no page has is only printed.
    """
    text, mark = markdown(header, rows), f"<!-- {name} -->\n"
    print(f"\n{name}\n{text}", flush=True)
    pages = [page for page in (ROOT / "docs").rglob("*.md") if mark in page.read_text()]
    if not pages:
        print("No page of the docs has this table.", flush=True)
    for page in pages:
        before, _, rest = page.read_text().partition(mark)
        page.write_text(f"{before}{mark}\n{text}\n\n{rest[rest.index('<!-- end -->') :]}")


def chosen(parts):
    """The parts named on the command line, or all of them."""
    return [part for part in parts if part.__name__ in sys.argv[1:] or len(sys.argv) == 1]


def shared_file(folder, name):
    if not SHARED.is_dir():
        sys.exit(f"Skipped: {SHARED} does not exist. Set WALKCENSUS_DATA to the data folder.")
    return next((SHARED / folder).glob(f"{name}*"))


def shared_graph(name):
    return shared_file("graphs", name)


def best_time(work, repeats=3):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)
