"""Rows of an edge list in which a word such as NA stands for no node."""

from collections.abc import Sequence

from crawler.files.edge_columns import Column
from crawler.files.tables import Row, Table

MISSING = frozenset({"NA", "NaN", "nan", "NULL", "None", "<NA>", "#N/A", "\\N"})
_ALSO_WORDS = ("nan", "None")


def missing_names(ends: Sequence[Column], rows: Sequence[Row], table: Table) -> set[str]:
    """Such a word is a name if it is in quotes, or among codes like it, as NA is Namibia."""
    names = ends[0].values | ends[1].values
    others, missing = names - MISSING, set()
    for word in sorted(names & MISSING):
        using = [row for row in rows if any(row.cell(end.position) == word for end in ends)]
        codes = sum(len(name) == len(word) and name.isupper() and name.isalpha() for name in others)
        is_word = word in _ALSO_WORDS and ends[0].kind == "text" and word in ends[0].values
        is_quoted = any(f'"{word}"' in table.text(row) for row in using)
        if is_quoted or is_word or (word.isupper() and 2 * codes > len(others)):
            reading = "is read as a node's name. If it means that there is none, delete"
        else:
            missing.add(word)
            table.skip(using, "having no node at one end")
            reading = "is read as no node. If it is a name, put it in quotes in"
        table.receipt.doubt(
            "file_missing_node",
            f"In {table.receipt.file.name}, {word} {reading} its rows ({len(using):,}, from line"
            f" {using[0].line:,}).",
        )
    return missing
