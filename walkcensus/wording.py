"""Numbers, tables and text from the network, made fit to read."""

import math
import re
import shutil
import textwrap
import unicodedata
from collections.abc import Sequence

from rich.cells import cell_len

_WIDTH = 80
_LARGE = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_DIRECTION_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: object) -> str:
    r"""Control codes become visible escapes, so that they cannot act on a terminal.

    >>> print(printable("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or character in _DIRECTION_CONTROLS
        else character
        for character in str(text)
    )


def wrapped(line: str, indent: int = 0) -> str:
    """Broken between words, so that the terminal need not break it within one."""
    return textwrap.fill(
        printable(line),
        min(shutil.get_terminal_size().columns, _WIDTH),
        initial_indent=" " * indent,
        subsequent_indent=" " * max(indent, 4) if indent else "",
        break_long_words=False,
        break_on_hyphens=False,
    )


def listed(items: Sequence[str]) -> str:
    """
    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def number(value: float | None, digits: int = 4, *, missing: str = "unknown") -> str:
    """
    >>> number(13_412_345), number(47.7123), number(0.03991), number(4589.0, 15)
    ('13,410,000', '47.71', '0.03991', '4,589')
    """
    if value is None or not math.isfinite(value):
        return missing
    if abs(value) >= 1e15 or 0 < abs(value) < 1e-5:
        return f"{value:.3g}"
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text and digits > 6 else text


def in_words(value: float) -> str:
    """
    >>> in_words(13_412_345), in_words(4589), in_words(12.4)
    ('13.4 million', '4,590', '12')
    """
    for unit, name in _LARGE:
        if value >= unit * 0.9995:
            return f"{number(value / unit, 3)} {name}"
    return number(value, 3) if value >= 100 else f"{value:.0f}"


def counting(figure: str, plural: str) -> str:
    """
    >>> counting("1", "pages"), counting("1,001", "pages")
    ('1 page', '1,001 pages')
    """
    return f"{figure} {noun_for(1, plural) if figure == '1' else plural}"


def noun_for(count: float | None, plural: str) -> str:
    return re.sub("(?<=r)ies$", "y", plural).removesuffix("s") if count == 1 else plural


def growth_with_depth(levels: Sequence[Sequence[int]], counts: Sequence[str] | None) -> str:
    """How a category tree grows. Without `counts`, each level's upper bound stands in.

    >>> growth_with_depth([(1, 20), (9, 1500)], None)
    'To depth 0: at most 20 members in 1 category; to depth 1: at most 1,500 in 9.'
    """
    found = counts or [f"at most {most:,}" for _, most in levels]
    further = (f"; to depth {n}: {found[n]} in {levels[n][0]:,}" for n in range(1, len(levels)))
    return f"To depth 0: {counting(found[0], 'members')} in 1 category{''.join(further)}."


def percent(share: float, digits: int = 2) -> str:
    return f"{float(f'{share * 100:.{digits}g}'):g}%"


def span(seconds: float) -> str:
    """
    >>> span(42), span(4000), span(200_000)
    ('42 s', '1 h 7 min', '2.3 days')
    """
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds >= 48 * 3600:
        return f"{seconds / 86400:.1f} days"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Plain text, the first column to the left and the rest to the right.

    Widths are a terminal's: a Chinese character takes two cells, and an accent none.
    """
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(cell_len(row[column]) for row in cells) for column in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])
    lines = []
    for first, *rest in cells:
        padded = (_padding(*pair) + pair[0] for pair in zip(rest, widths[1:], strict=False))
        lines.append("  ".join([first + _padding(first, widths[0]), *padded]).rstrip())
    return "\n".join(lines)


def _padding(text: str, width: int) -> str:
    return " " * (width - cell_len(text))
