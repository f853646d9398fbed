"""The links in a text table: an edge list in any of its dialects, or a matrix."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np

from crawler.files import headings
from crawler.files.edge_columns import Chosen, Column, inferred, named_by_user
from crawler.files.edge_rows import commented_header, hashtag_rows, split_header, usual_width
from crawler.files.links import WHOLE, FileOptions, Links, number_nodes, two_readings, two_sides
from crawler.files.matrices import table_matrix
from crawler.files.names import property_name
from crawler.files.receipts import Receipt, shortened
from crawler.files.tables import Row, Table, is_noise, parse_numbers, split_table
from crawler.graph import Array
from storage.errors import InputError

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


WHOLE_CELLS = "none"
_SPELT = {"line": "\n", "space": " ", "and": " and "}
# Names seldom hold the first kind, and often the second: "Paris, Texas", "AC/DC".
_LIST_MARKS = (";", "|", "line", "；", "、")
_NAME_MARKS = (",", "，", "/", "&", "+", "and", "space")
_BRACKETED = re.compile(r"(?s)\[(.*)\]|\{(.*)\}|c\((.*)\)")  # as Python, SQL and R print a list
_NO_MARK = re.compile(r"&#?\w+;|\w+://[^\s;|,]*")  # an entity, and an address


def names_in(cell: str, mark: str) -> list[str]:
    """
    >>> names_in("Cork; Elm;", ";"), names_in("['Cork', 'Elm']", ","), names_in("[]", ",")
    (['Cork', 'Elm'], ['Cork', 'Elm'], [])
    """
    listed = _BRACKETED.fullmatch(cell)
    text, quotes = (listed[listed.lastindex or 0], "'\"") if listed else (cell, "")
    parts = re.split(f"({_NO_MARK.pattern})|{re.escape(_SPELT.get(mark, mark))}", text)
    names = [parts[0]]
    for kept, following in zip(parts[1::2], parts[2::2], strict=True):
        if kept:
            names[-1] += kept + following
        else:
            names.append(following)
    return [name for each in names if (name := each.strip().strip(quotes))]


def list_mark(source: Column, target: Column, rows: Sequence[Row], receipt: Receipt) -> str | None:
    """The mark that parts the names in a cell, if any does. A doubt is refused.

    A list shows itself in that its parts are whole cells elsewhere, while it is at one end only.
    """
    if source.kind == target.kind == "id":
        return None
    cells, at_both_ends = source.values | target.values, source.values & target.values
    for mark in (*_LIST_MARKS, *_NAME_MARKS):
        spelt = _SPELT.get(mark, mark)
        split = ((cell, names_in(cell, mark)) for cell in cells if spelt in cell)
        lists = {cell: names for cell, names in split if len(names) > 1}
        if not lists:
            continue
        at_one_end = [names for cell, names in lists.items() if cell not in at_both_ends]
        known = sum(name in cells for names in at_one_end for name in names)
        are_nodes = 2 * known > sum(map(len, lists.values()))
        is_marked = mark in _LIST_MARKS or all(map(_BRACKETED.fullmatch, lists))
        if are_nodes and is_marked and len(lists) > 1:
            return mark
        is_common = 10 * len(at_one_end) > len(cells)
        if are_nodes or (mark in _LIST_MARKS and (is_common or 2 * known >= len(lists))):
            line, cell = next((r.line, c) for r in rows for c in r.cells if c in lists)
            raise two_readings(
                receipt,
                f"line {line} has {shortened(cell)!r} in one cell",
                (f"that names {len(lists[cell])} nodes", f"add --split {mark!r}"),
                ("it is one name", f"add --split {WHOLE_CELLS}"),
            )
    return None


def one_edge_a_row(
    rows: Sequence[Row], ends: tuple[int, int], mark: str, receipt: Receipt
) -> tuple[list[Row], set[str]]:
    """A row for each pair of a source and a target, and the names beside an empty list."""
    edges, alone, listing = [], set[str](), []
    for row in rows:
        sources, targets = (names_in(row.cell(end), mark) for end in ends)
        if [*sources, *targets] == [row.cell(end) for end in ends]:
            edges.append(row)
            continue
        listing.append(row)
        if not (sources and targets):
            alone.update(sources, targets)
        for pair in product(sources, targets):
            named = dict(zip(ends, pair, strict=True))
            edges.append(row._replace(cells=[named.get(*each) for each in enumerate(row.cells)]))
    if not listing:
        raise InputError(f"No node's cell in {receipt.file} holds {mark!r}. Leave --split out.")
    receipt.notes.append(
        f"Rows that list nodes in a cell, parted by {mark!r}: {len(listing):,}, from line"
        f" {listing[0].line:,}. Each node gets an edge, with any weight of its row."
    )
    return edges, alone


_ATTRIBUTES = re.compile(r"""[ \t,;]+"?(\{(?:['"].*)?\})"?\s*$""")  # NetworkX's third column
_WEIGHT_ATTRIBUTE = re.compile(r"""['"]weight['"]+: *(?:np\.\w+\()?([^,)}]+)""")
_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_KONECT_COUNT = re.compile(r"%\s*(\d+) \d+( \d+)?")
_SNAP_COUNT = re.compile(r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d+)")
_INTERACTION = re.compile(r"(.+?) \(([^()]*)\) (.+)")  # how Cytoscape names an edge
_TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?", re.IGNORECASE)


def table_links(lines: list[str], receipt: Receipt, options: FileOptions) -> Links:
    attribute_weights = _without_attributes(lines)
    table = split_table(lines, receipt, _separator_of_header(lines))
    comments = [table.text(row) for row in table.marked[:10]]
    konect = _KONECT.match(comments[0]) if comments else None
    is_snap = any(map(_SNAP_COUNT.match, comments))
    above = commented_header(table, options)
    table.settle_marked([] if konect or is_snap else hashtag_rows(table, above, options))
    is_list = konect or is_snap or above or options.columns or options.split
    if not (is_list or attribute_weights is not None) and (matrix := table_matrix(table, options)):
        return matrix
    if table.separator == " ":
        table.rows = [_without_remark(row) if row.width > 2 else row for row in table.rows]
    is_known = bool(konect or is_snap)
    header, rows = (None, table.rows) if is_known else split_header(table, options)
    header = header or above
    if not rows:
        raise _no_edges(receipt)
    receipt.rows_read = len(rows)
    receipt.format = f"{'KONECT' if konect else 'SNAP' if is_snap else 'edge'} list" + (
        receipt.format.removeprefix("table")
    )
    _check_count(comments, len(rows), receipt, is_konect=bool(konect))
    columns = _columns(table, header, rows, is_loose=bool(options.columns or konect))
    if not options.columns and (links := _cytoscape_table(columns, receipt)):
        return links
    if options.columns:
        chosen = named_by_user(header.cells if header else [], len(columns), table, options.columns)
    else:
        used = [column for column in columns if any(row.cell(column.position) for row in rows)]
        chosen = inferred(used, table, options, is_known=is_known)
        if header is above and above and chosen.weight is None and options.weighted:
            chosen = _with_plain_weight(chosen, used)
    source, target, alone = columns[chosen.source], columns[chosen.target], set[str]()
    mark = options.split or list_mark(source, target, rows, receipt)
    if mark and mark != WHOLE_CELLS:
        rows, alone = one_edge_a_row(rows, chosen[:2], mark, receipt)
        columns = _of_rows(columns, rows, receipt)
        source, target = columns[chosen.source], columns[chosen.target]
    if missing := missing_names((source, target), rows, table):
        alone = (alone | source.values | target.values) - missing
        rows = [r for r in rows if missing.isdisjoint(map(r.cell, chosen[:2]))]
        columns = _of_rows(columns, rows, receipt)
        source, target = columns[chosen.source], columns[chosen.target]
    _check_ends(source, target, rows, table, options)
    _record(columns, chosen, receipt, options)
    if options.bipartite or (konect and konect[1] == "bip"):
        (left, first), (right, second) = (number_nodes(c.cells, receipt) for c in (source, target))
        links = two_sides(left, right, first, second, receipt)
    else:
        links = named_links(source.cells, target.cells, receipt, sorted(alone))
        says_so = any(re.match(r"%\s*sym|#\s*Undirected", comment) for comment in comments)
        links.undirected = says_so or _undirected_rows(columns)
    if options.weighted and chosen.weight is not None:
        links.weights = parse_weights(columns[chosen.weight].cells, [r.line for r in rows], receipt)
    elif options.weighted and attribute_weights and not options.columns:
        receipt.column("weight", "weight")
        cells = [attribute_weights.get(row.line, "1") for row in rows]
        links.weights = parse_weights(cells, [row.line for row in rows], receipt)
    return links


def sif_links(lines: list[str], receipt: Receipt) -> Links:
    """Cytoscape's format: a node, a relation, and any number of other nodes."""
    separator = "\t" if any("\t" in line for line in lines) else None
    sources, targets, alone = [], [], []
    for number, line in enumerate(lines, 1):
        cells = [cell.strip() for cell in line.split(separator) if cell.strip()]
        if len(cells) == 2:
            raise InputError(
                f"{receipt.file}, line {number}: in SIF a node is followed by a relation and then"
                " by other nodes. Mend that line, or rename the file if it is a plain edge list."
            )
        if not cells:
            receipt.skip("empty", number, line)
            continue
        receipt.rows_read += 1
        sources += cells[:1] * len(cells[2:])
        targets += cells[2:]
        alone += cells[:1]
    for position, use in enumerate(("source", "not used, as the relation", "targets"), 1):
        receipt.column("", use, position)
    return named_links(sources, targets, receipt, alone)


def named_links(
    sources: Sequence[str], targets: Sequence[str], receipt: Receipt, others: Sequence[str] = ()
) -> Links:
    names, ends = number_nodes([*sources, *targets, *others], receipt)
    count = len(sources)
    return Links(len(names), ends[:count], ends[count : 2 * count], names=names)


def parse_weights(cells: Sequence[str], lines: Sequence[int], receipt: Receipt) -> Array:
    remedy = "Mend it, or ignore weights with --unweighted."
    if "" in cells:
        line = lines[cells.index("")]
        raise InputError(f"{receipt.file}, line {line}: the weight is missing. {remedy}")
    weights = np.array(parse_numbers(cells, lines, receipt.file))
    for index in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        kind = "negative" if weights[index] < 0 else "not finite"
        raise InputError(
            f"{receipt.file}, line {lines[index]}: the weight {cells[index]} is {kind}. {remedy}"
        )
    return weights


def _no_edges(receipt: Receipt) -> InputError:
    return InputError(
        f"{receipt.file} holds no edges. Give a file with two node names on each line."
    )


def _separator_of_header(lines: list[str]) -> str | None:
    """Lists in the cells may put another separator in every row, but not in the header."""
    rows = [line for line in lines[:20] if not is_noise(line)]
    marks = [mark for mark in "\t;,|" if rows and mark in rows[0]]
    if len(marks) != 1 or not all(marks[0] in row for row in rows):
        return None
    return marks[0] if headings.are_plain_ends(rows[0].split(marks[0])[:2]) else None


def _of_rows(columns: list[Column], rows: list[Row], receipt: Receipt) -> list[Column]:
    if not rows:
        raise _no_edges(receipt)
    return [Column(rows, each.position, each.heading) for each in columns]


def _without_attributes(lines: list[str]) -> dict[int, str] | None:
    """Takes NetworkX's dictionaries off the lines. Their weights by line, if there were any."""
    weights = None
    for index, line in enumerate(lines):
        if "}" in line[-8:] and (found := _ATTRIBUTES.search(line[-2_000:])):
            lines[index] = line[: len(line) - len(found[0])]
            weights = weights or {}
            if weight := _WEIGHT_ATTRIBUTE.search(found[1]):
                weights[index + 1] = weight[1].strip()
    return weights


def _without_remark(row: Row) -> Row:
    if "#" not in row.cells[2:]:
        return row
    width = row.cells.index("#", 2)
    return Row(row.line, row.cells[:width], width)


def _check_count(comments: list[str], rows: int, receipt: Receipt, *, is_konect: bool) -> None:
    pattern = _KONECT_COUNT if is_konect else _SNAP_COUNT
    declared = next((int(found[1]) for each in comments if (found := pattern.match(each))), 0)
    if rows < declared and 2 * rows != declared:
        receipt.doubt(
            "file_incomplete",
            f"{receipt.file.name} says that it has {declared:,} edges, but holds {rows:,} rows."
            " If it was cut short, download it again.",
        )


def _columns(table: Table, header: Row | None, rows: list[Row], *, is_loose: bool) -> list[Column]:
    """Every row must have the table's shape, unless its columns are known already."""
    width = header.width if header else usual_width(rows)
    # Only where spaces separate does a missing cell move the others.
    least = width if table.separator == " " or not header else 0
    if header and len(header.cells) > usual_width(rows) and headings.ends(header.cells) is None:
        least = usual_width(rows)
    elif not header and table.separator != " ":
        least = min(width, max(len(row.cells) for row in rows[:300]))
    for row in rows if not is_loose else ():
        if len(row.cells) > width or 1 < row.width < least:
            if_first = " If it is no edge, add --first-row header." if row is table.rows[0] else ""
            raise InputError(
                f"{table.receipt.file}, line {row.line} has {row.width} cells, and"
                f" {'the header has' if header else 'other rows have'} {width}:"
                f" {shortened(table.text(row))!r}.{if_first} Put quotes around names that hold the"
                " separator, or choose the columns with --columns. An adjacency list, with all of a"
                " node's neighbours in one row, is not an edge list: save one edge in each row."
            )
    width = max(width, max(len(row.cells) for row in rows)) if is_loose else width
    return [Column(rows, at, header.cell(at) if header else "") for at in range(width)]


def _with_plain_weight(chosen: Chosen, columns: list[Column]) -> Chosen:
    """A comment's words are no header, so under one a third number is a weight as in any list."""
    if chosen[:2] != (0, 1) or len(columns) < 3:
        return chosen
    third = columns[2]
    is_time = third.is_time or headings.TIME.fullmatch(property_name(third.heading))
    return chosen if third.kind == "text" or is_time else Chosen(0, 1, third.position)


def _cytoscape_table(columns: list[Column], receipt: Receipt) -> Links | None:
    header = [property_name(column.heading) for column in columns]
    named = [columns[header.index(each)] for each in ("name", "shared_name") if each in header]
    if not named or headings.ends(header) or not headings.is_cytoscapes(header):
        return None
    relations = columns[header.index("interaction")].cells if "interaction" in header else None
    sources, targets = [], []
    for index, cell in enumerate(named[0].cells):
        parts = cell.split(f" ({relations[index]}) ") if relations else []
        if len(parts) != 2 and cell.count(" (") == 1 and (found := _INTERACTION.fullmatch(cell)):
            parts = [found[1], found[3]]
        if len(parts) != 2:
            raise InputError(
                f"{receipt.file} is a Cytoscape table, but not an edge list: {shortened(cell)!r} in"
                f" its column {named[0]} names no two nodes. Export the network as SIF or GraphML."
            )
        sources.append(parts[0])
        targets.append(parts[1])
    receipt.format = "Cytoscape edge table"
    for column in columns:
        use = "source (relation) target" if column is named[0] else "not used"
        receipt.column(column.heading, use, column.position + 1)
    return named_links(sources, targets, receipt)


def _check_ends(
    source: Column, target: Column, rows: list[Row], table: Table, options: FileOptions
) -> None:
    receipt = table.receipt
    if blank := [column.cells.index("") for column in (source, target) if "" in column.cells]:
        raise InputError(
            f"{receipt.file}, line {rows[min(blank)].line}: an edge needs two nodes. Mend that"
            " line. If each row lists all of a node's neighbours, it is not an edge list but an"
            " adjacency list: save one edge in each row."
        )
    if options.columns:
        return
    if all(cell[0] in "([" and cell[-1] not in ")]" for cell in source.values):
        raise InputError(
            f"{receipt.file} has names that hold its separator, as in {table.text(rows[0])!r}."
            " Put quotes around them, or separate the columns by tabs."
        )
    if odd := _odd_row(source, target, rows):
        raise two_readings(
            receipt,
            f"line {odd.line}, {shortened(table.text(odd))!r}, is unlike the other rows",
            ("it holds a total, a note or a missing value", "delete the line"),
            ("it is an edge", f"add --columns {source.position + 1},{target.position + 1}"),
        )


def _odd_row(source: Column, target: Column, rows: list[Row]) -> Row | None:
    """A total at the foot, or a row with a word that occurs once among numbered nodes."""
    if (
        _TOTAL.fullmatch(last := source.cells[-1])
        and (source.cells + target.cells).count(last) == 1
    ):
        return rows[-1]
    if source.kind == "text" or source.kind == target.kind == "id":
        return None
    names = source.values | target.values
    words = {name for name in names if not WHOLE.fullmatch(name)}
    uses = Counter(cell for cell in source.cells + target.cells if cell in words)
    if 0 < 3 * len(words) < len(names) and all(w in MISSING or n == 1 for w, n in uses.items()):
        return next(row for row in rows if words.intersection(row.cells))
    return None


def _undirected_rows(columns: list[Column]) -> Array | bool:
    """Gephi says of each edge whether it has a direction."""
    kinds = [column for column in columns if column.heading.lower() == "type"]
    return np.array([cell.lower() == "undirected" for cell in kinds[0].cells]) if kinds else False


def _record(columns: list[Column], chosen: Chosen, receipt: Receipt, options: FileOptions) -> None:
    uses = {chosen.source: "source", chosen.target: "target"}
    if chosen.weight is not None and options.weighted:
        uses[chosen.weight] = "weight"
    for column in columns:
        if column.position in uses or column.heading or column.values:
            use = uses.get(column.position, "not used")
            receipt.column(column.heading, use, column.position + 1)
