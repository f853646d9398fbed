"""Prints a workbook's visible tabs as lines of JSON: a tab's name, and then its rows.

It runs as a process of its own, with a cap on memory. A small workbook can describe billions of
cells, and the library that reads it aborts when it cannot allocate them.
"""

import datetime
import json
import sys
from contextlib import suppress

MOST_CELLS = 2_000_000  # in the rectangles that the tabs fill
MOST_BYTES = 100 * 2**20  # unpacked, and again as text
MOST_MEMORY = 512 * 2**20
TOO_LARGE = 3  # the exit code
_MOST_SECONDS = 30


def cell_text(value: object) -> str:
    """As a spreadsheet would write it to a CSV file.

    >>> [cell_text(each) for each in (7.0, 0.25, True, datetime.datetime(2020, 1, 2), None)]
    ['7', '0.25', 'TRUE', '2020-01-02', '']
    """
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else "\n".join(str(value).splitlines())


def _print_tabs(path: str) -> None:
    import python_calamine as calamine

    with suppress(ImportError, ValueError, OSError):  # not every system has such limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (_MOST_SECONDS, _MOST_SECONDS))
        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    cells = written = 0
    try:
        # A file is read by what it holds. Only a name lets the library say what is wrong with it.
        with open(path, "rb") as file:
            book = calamine.load_workbook(path if path.endswith(".ods") else file)
        for each in book.sheets_metadata:
            is_visible = each.visible == calamine.SheetVisibleEnum.Visible
            if not is_visible or each.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            tab = book.get_sheet_by_name(each.name, load_merged_cells=False)
            if tab.end is None:
                continue
            if (cells := cells + (tab.end[0] + 1) * tab.width) > MOST_CELLS:
                sys.exit(TOO_LARGE)
            print(json.dumps(each.name))
            for row in tab.iter_rows():
                written += sys.stdout.write(json.dumps(list(map(cell_text, row))) + "\n")
                if written > MOST_BYTES:
                    sys.exit(TOO_LARGE)
    except calamine.CalamineError as error:
        print(error, file=sys.stderr)
        sys.exit(TOO_LARGE if "limit" in str(error) else 1)
    except MemoryError:
        sys.exit(TOO_LARGE)


if __name__ == "__main__":
    _print_tabs(sys.argv[1])
