"""Run everything and write the tables, or print some rows: `… commands text export`, `… peers`."""

import sys

from benchmarks.speed import commands, crawlers
from benchmarks.tables import markdown, publish

TABLES = {
    "commands": (commands.HEADER, commands.commands),
    "peers": (crawlers.OF_PEERS, crawlers.peers),
    "large-pages": (crawlers.OF_PAGES, crawlers.large_pages),
    "rates": (crawlers.OF_RATES, crawlers.rates),
}
ROWS = f"{commands.COMMANDS} {commands.COMMANDS_OF_THE_LAB} lab".split()
ROWS += [*(kind.split()[0] for kind in commands.KINDS), *crawlers.SITES]

name, *words = sys.argv[1:] or [None]
if name not in (None, *TABLES) or not set(words) <= set(ROWS):
    sys.exit(f"Give one of {', '.join(TABLES)}, and for some rows any of {', '.join(ROWS)}.")
for each in [name] if name else TABLES:
    header, rows = TABLES[each]
    if words:
        print(markdown(header, list(rows(words))))
    else:
        publish(each, header, list(rows(())))
