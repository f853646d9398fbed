"""Which rows of a table are edges, and which are its header, its title or comments."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from crawler.files import headings
from crawler.files.links import FileOptions, two_readings
from crawler.files.receipts import shortened
from crawler.files.tables import Row, Table, is_number, split_row
from storage.errors import InputError

_MOST_ROWS_ABOVE, _ROWS_TO_COMPARE = 10, 300
DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}.*|\d\d?:\d\d(:\d\d)?")
_SHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_HASHTAG = re.compile(r"[#%](?![0-9A-Fa-f]{2}.*%)[^\s#%]|[#%]$")


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(row.width for row in reversed(rows[:_ROWS_TO_COMPARE]))
    return widths.most_common(1)[0][0] if widths else 0


def is_counting(cells: Sequence[str]) -> bool:
    """Whether they run 0, 1, 2… or 1, 2, 3…, as row numbers do."""
    return cells[0] in ("0", "1") and all(
        cell == str(number) for number, cell in enumerate(cells, int(cells[0]))
    )


def commented_header(table: Table, options: FileOptions) -> Row | None:
    """SNAP and numpy name the columns in the last comment above the rows."""
    above = [row for row in table.marked if not table.rows or row.line < table.rows[0].line]
    for row in (*above[-1:], *above[:1]):
        bare = split_row(row.line, table.text(row).lstrip("#% ").replace('"', ""), table.separator)
        fits = not table.rows or bare.width == usual_width(table.rows)
        if fits and _names_columns(bare, options) and options.first_row != "edge":
            return bare
    return None


def hashtag_rows(table: Table, header: Row | None, options: FileOptions) -> list[Row]:
    """The rows that start with # or % and are edges all the same."""
    marked = [row for row in table.marked if not header or row.line != header.line]
    tags = [row for row in marked if table.is_tag(row)]
    width = usual_width(table.rows if len(table.rows) > 1 else table.rows + tags)
    fitting = [row for row in marked if row.width == width and len(row.cells) > 1]
    if not fitting or options.hash_rows:
        return fitting if options.hash_rows == "edges" else []
    names = {cell for row in table.rows for cell in row.cells[:2]}
    rows = [row for row in fitting if table.is_tag(row) or row.cells[0] in names]
    is_quoted = any(table.text(row).startswith('"') for row in rows)
    if not rows or is_quoted or not table.rows or any(map(_HASHTAG.match, names)):
        return rows
    if errors := [row for row in rows if _SHEET_ERROR.fullmatch(row.cells[0])]:
        raise InputError(
            f"{table.receipt.file}, line {errors[0].line}: {errors[0].cells[0]} is a spreadsheet's"
            " error, not a node. Mend that line."
        )
    is_few = 2 * len(rows) <= len(table.rows)
    if table.rows[1:] and all(is_number(row.cells[0]) for row in table.rows[1:]):
        if is_few or not any(is_number(row.cells[1]) for row in rows):
            return []
    elif is_few and all(row.cells[0][1:] in names for row in rows):
        return []  # edges that were put out of use
    else:
        uses = Counter(cell for row in rows for cell in row.cells[:2])
        is_linked = any(count > 1 or cell in names for cell, count in uses.items())
        if is_linked or (len(table.rows) == 1 and _names_columns(table.rows[0], options)):
            return rows
        if rows[-1].line < table.rows[0].line and len(table.rows) >= 20:
            return []  # words above a long list in which no name is like them
    raise two_readings(
        table.receipt,
        f"line {rows[0].line} is {shortened(table.text(rows[0]))!r}",
        ("such lines are comments", "add --hash-rows comments"),
        (f"they are edges, and {rows[0].cells[0]!r} is a node", "add --hash-rows edges"),
    )


def split_header(table: Table, options: FileOptions) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows below it. What is above it is a title."""
    rows = table.rows
    top = _named_header(table, options) if options.first_row != "edge" else None
    if top is None and options.first_row != "edge":
        above = _unlike_rows(table)
        if not above and rows and (options.first_row or _is_lone_header(table)):
            above = 1
        is_header = above and rows[above - 1].width + 1 >= usual_width(rows[above:])
        if not is_header or len(rows[above - 1].cells) > usual_width(rows[above:]) > 0:
            table.skip(rows[:above], "a title")
            return None, rows[above:]
        top = above - 1
    if top is None:
        return None, rows
    header, body = rows[top], rows[top + 1 :]
    table.skip(rows[:top], "a title")
    if not all(map(is_number, header.cells)):
        # Repeats of the header come from files that were joined.
        table.skip([row for row in body if row.cells == header.cells], "a repeat of the header")
        body = [row for row in body if row.cells != header.cells]
    if body and all(row.width == header.width + 1 for row in body):
        # R's write.table gives its row names no heading.
        is_quoted = all(table.text(row).startswith('"') for row in body[:_ROWS_TO_COMPARE])
        row_names = [row.cells[0] for row in body]
        if (is_quoted and len(set(row_names)) == len(body)) or (
            is_counting(row_names) or row_names == header.cells
        ):
            return Row(header.line, ["", *header.cells], header.width + 1), body
        if headings.ends(header.cells) is None and not _names_columns(header, options):
            table.skip([header], "a title")
            return None, body
    return header, body


def _names_columns(row: Row, options: FileOptions) -> bool:
    if names := [each for each in options.columns if not each.isdecimal()]:
        return all(headings.position_of(name, row.cells) is not None for name in names)
    return headings.ends(row.cells) is not None


def _named_header(table: Table, options: FileOptions) -> int | None:
    for index, row in enumerate(table.rows[:_MOST_ROWS_ABOVE]):
        if _names_columns(row, options):
            if not all(each.isdecimal() for each in options.columns):
                return index
            # "u v" and "start end" can be nodes too, and then other edges name them.
            words = {row.cells[column] for column in headings.ends(row.cells) or ()}
            others = (each for each in table.rows if each.cells != row.cells)
            if not any(words.intersection(each.cells) for each in others):
                return index
            if index == 0 and table.separator != " " and headings.are_plain_ends(words):
                return index
    return None


def _unlike_rows(table: Table) -> int:
    """Opening rows are a title or header if their numbers or their length are unlike the rest's.

    A row that may be a faulty edge is kept, so that it is reported and not dropped.
    """
    rows = table.rows
    forms = [tuple(map(_is_figure, row.cells)) for row in rows[:_ROWS_TO_COMPARE]]
    if len(rows) < 2:
        return 0
    for index, row in enumerate(rows[:2]):
        later = rows[index + 1 : _ROWS_TO_COMPARE]
        if not row.cells[0] and all(row.cells[1:]) and later and all(r.cells[0] for r in later):
            return index + 1  # only the row names have no heading
    usual = Counter(reversed(forms)).most_common(1)[0][0]
    above = min(forms.index(usual), _MOST_ROWS_ABOVE)
    unusual = sum(form[:2] != usual[:2] for form in forms[above:] if len(form) == len(usual))
    names_vary = 10 * unusual > len(forms)
    names = {cell for row in rows[above:] for cell in row.cells[:2]} if above else set()
    for index, (form, row) in enumerate(zip(forms[:above], rows, strict=False)):
        has_numbered_ends = len(form) > 1 and form[:2] == usual[:2] and any(usual[:2])
        is_linked = bool(names.intersection(row.cells[: 2 if any(usual[:2]) else None]))
        if len(form) == len(usual):
            is_edge = (names_vary or is_linked) and form[2:] == usual[2:]
        else:
            # Names with spaces in them make a row too long.
            has_spaces = table.separator == " " and not any(usual[:2]) and len(form) > len(usual)
            is_edge = is_linked or (has_spaces and form[-1] == usual[-1])
        if has_numbered_ends or is_edge:
            return index
    return above


def _is_figure(cell: str) -> bool:
    return is_number(cell) or bool(DATE.fullmatch(cell))


def _is_lone_header(table: Table) -> bool:
    """Whether a first row that has the form of an edge is a header all the same."""
    first, *rest = table.rows
    if len(first.cells) < 2 or not rest:
        return False
    ends = first.cells[:2]
    if all(cell.isdecimal() for cell in ends):
        problem = _numeric_header(table)
    elif any(name in ends for name in _names_in(rest)) or any(map(is_number, first.cells)):
        return False
    elif headings.are_role_words(ends) or headings.is_cytoscapes(first.cells):
        return True
    else:
        uses = set(_names_in(rest))
        stems = {re.sub(r"\d+", "0", name) for name in uses}
        if all(re.sub(r"\d+", "0", end) in stems or len(end) == 1 for end in ends):
            return False
        styles = set(map(_style, uses))
        is_other_style = len(styles) <= 2 and len(uses) > 2 and styles.isdisjoint(map(_style, ends))
        stem = max(3, min(map(len, ends)) - 2)
        is_pair = ends[0][:stem] == ends[1][:stem]  # as employer and employee
        if table.separator != " " and (is_other_style or is_pair):
            return True
        problem = "no other row names its two cells"
    if problem:
        raise two_readings(
            table.receipt,
            f"line {first.line} is {shortened(table.text(first))!r} and {problem}",
            ("it is a header", "add --first-row header"),
            (f"it is an edge between {ends[0]!r} and {ends[1]!r}", "add --first-row edge"),
        )
    return False


def _names_in(rows: Sequence[Row]) -> Iterator[str]:
    return (cell for row in rows for cell in row.cells[:2])


def _numeric_header(table: Table) -> str | None:
    first, *rest = table.rows
    is_size_line = first.cells[:-1] in (first.cells[:1], first.cells[:1] * 2)
    if is_size_line and first.cells[-1] == str(len(rest)) and len(rest) > 3:
        uses = set(_names_in(rest))
        largest = max(
            (int(name) for name in uses if name.isdecimal() and len(name) < 19), default=0
        )
        if first.cells[0] in map(str, (len(uses), largest, largest + 1)):
            return "these are the numbers of nodes and edges below it"
    if (
        table.separator == " "
        or table.marked
        or first.cells != list(map(str, range(len(first.cells))))
    ):
        return None
    is_repeated = any(sorted(row.cells[:2]) == ["0", "1"] for row in rest)
    is_apart = {"0", "1"}.isdisjoint(_names_in(rest))
    if is_apart or (first.width > 2 and (is_repeated or all("." in r.cell(2) for r in rest))):
        return "pandas writes that above columns without names"
    if not is_repeated:
        table.receipt.notes.append(
            f"Line {first.line}, {table.text(first)!r}, is read as an edge. If pandas wrote it"
            " above columns without names, add --first-row header."
        )
    return None


def _style(name: str) -> str:
    """Its runs of capitals, small letters, digits and letters without case."""
    tests = {"0": str.isdigit, "A": str.isupper, "a": str.islower, "x": str.isalpha}
    kinds = (next((kind for kind, holds in tests.items() if holds(c)), "") for c in name)
    return re.sub(r"(.)\1+", r"\1", "".join(kinds))
