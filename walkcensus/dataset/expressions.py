"""Expressions over properties. Python's parser reads them; nothing is ever run as code."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from itertools import compress
from typing import Any

import numpy as np

from crawler.files.names import property_name, tidy
from crawler.patterns import name_pattern
from inference.arrays import Array, is_missing
from inference.intervals import Range
from storage.errors import InputError

MOST_CHARACTERS = 2000

_ARITHMETIC: dict[type, Callable[[Array, Array], Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
_COMPARISONS: dict[type, Callable[[Array, Array], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {"abs": np.abs, "log": np.log, "log10": np.log10}
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|(?<![<>=!])=(?!=)|<>|&&|\|\||\b\d+(?:\.\d+)?[kM]\b|\w+""")
_HEADING = re.compile(r"""[^-+*/%<>=!&|()\[\]'".]+""")
_LOGIC = re.compile(r"\b(and|or|not|in)\b", re.IGNORECASE)
_JOINERS = re.compile(r""""[^"]*"|'[^']*'|[\u200c\u200d]""")  # Persian words hold them
_OTHER_SPELLINGS = {
    "=": "==",
    "<>": "!=",
    "&&": " and ",
    "||": " or ",
    "true": "True",
    "false": "False",
}


def evaluate(text: str, column: Callable[[str], Array], length: int) -> Array:
    """One value for each unit. Truth is 1 or 0, and what depends on a missing value is missing.

    >>> sizes = {"bytes": np.array([5.0, 50_000, np.nan])}
    >>> evaluate("not bytes < 10k", sizes.__getitem__, 3).tolist()
    [0.0, 1.0, nan]
    """
    if _HEADING.fullmatch(text) and not (text.isidentifier() or _LOGIC.search(text)) and length:
        with suppress(InputError):
            return column(property_name(text))
    try:
        if len(text) > MOST_CHARACTERS:
            raise SyntaxError(f"over {MOST_CHARACTERS} characters")
        with np.errstate(all="ignore"):
            return _Evaluator(column, length, text).value(tree_of(text))
    except InputError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError) as error:
        raise InputError(
            f"{text[:80]!r} cannot be read ({getattr(error, 'msg', error)})."
            ' Write it like: not redirect and bytes > 10000, or language == "en".'
        ) from None


def tree_of(text: str) -> ast.expr:
    """The parsed expression. Raises SyntaxError."""
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source := _respelled(text), mode="eval")
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and not node.id.isascii():
            # The parser respells some letters, such as Thai's ำ, and a heading keeps them.
            node.id = ast.get_source_segment(source, node) or node.id
    return tree.body


def is_a_condition(text: str) -> bool:
    """Whether a valid expression is true or false by its form.

    >>> is_a_condition("not stub"), is_a_condition("key % 2")
    (True, False)
    """
    with suppress(SyntaxError):  # a column's heading
        match tree_of(text):
            case ast.BoolOp() | ast.Compare() | ast.UnaryOp(ast.Not()):
                return True
            case ast.Call(ast.Name(name)):
                return name not in _FUNCTIONS
    return False


def ranges(condition: str) -> dict[str, Range]:
    """The range to which a valid condition keeps each name that it compares with a number.

    >>> ranges("500 <= bytes and not (bytes > 1k or redirect)")["bytes"]
    Range(least=500.0, most=1000.0, is_whole=False)
    """
    try:
        return _ranges(tree_of(condition), holds=True)
    except SyntaxError:  # a column's heading
        return {}


def _ranges(node: ast.expr, *, holds: bool) -> dict[str, Range]:
    match node:
        case ast.UnaryOp(ast.Not(), operand):
            return _ranges(operand, holds=not holds)
        case ast.BoolOp(kind, parts):
            each = [_ranges(part, holds=holds) for part in parts]
            is_of_all = isinstance(kind, ast.And) == holds
        case ast.Compare(left, kinds, rights):
            each = list(map(partial(_compared, holds), [left, *rights], kinds, rights))
            is_of_all = holds
        case _:
            return {}
    return {
        name: reduce(
            operator.and_ if is_of_all else operator.or_, (own.get(name, Range()) for own in each)
        )
        for own in each
        for name in own
    }


def _compared(holds: bool, left: ast.expr, kind: ast.cmpop, right: ast.expr) -> dict[str, Range]:
    names = [each.id for each in (left, right) if isinstance(each, ast.Name)]
    order = 1 if isinstance(left, ast.Name) else -1
    try:
        (name,), number = names, float(ast.literal_eval((left, right)[::order][1]))
        compare = _COMPARISONS[type(kind)]
    except (ValueError, TypeError, KeyError):  # not a name against a number
        return {}
    # The comparison is the same for all values on one side of the number.
    pieces = [
        Range(-math.inf, math.nextafter(number, -math.inf)),
        Range(number, number),
        Range(math.nextafter(number, math.inf), math.inf),
    ]
    sides = np.array([[each.least for each in pieces], np.full(3, number)])
    met = list(compress(pieces, compare(*sides[::order]) == holds))
    return {name: reduce(operator.or_, met)} if met else {}


def matches(values: Array, pattern: str, option: str = "--title") -> Array:
    search = name_pattern(pattern, option).search_name
    found = {text: float(bool(search(text))) for text in set(values) if text is not None}
    return np.array([found.get(text, np.nan) for text in values])


def _respelled(text: str) -> str:
    joined = _JOINERS.sub(lambda found: found[0] if len(found[0]) > 1 else "_", text)
    return _TOKEN.sub(_respell, joined).strip()


def _respell(token: re.Match[str]) -> str:
    text = token[0]
    if text[0] in "'\"":
        return "r" + text if "\\" in text else text
    if re.fullmatch(r"[\d.]+[kM]", text):
        return text[:-1] + ("e3" if text[-1] == "k" else "e6")
    return (
        text.lower()
        if text in ("AND", "OR", "NOT", "IN")
        else _OTHER_SPELLINGS.get(text.lower(), text)
    )


def _both(first: Array, second: Array) -> Array:
    return np.where((first == 0) | (second == 0), 0.0, first * second)


def _either(first: Array, second: Array) -> Array:
    return 1 - _both(1 - first, 1 - second)


class _Evaluator:
    def __init__(self, column: Callable[[str], Array], length: int, text: str) -> None:
        self._column = column
        self._length = length
        self._text = text

    def value(self, node: ast.expr) -> Array:
        match node:
            case ast.Name(name):
                return self._named(name)
            case ast.Constant(str(text)):
                return np.full(self._length, text, object)
            case ast.Constant(int(number) | float(number)):
                return np.full(self._length, float(number))
            case ast.BoolOp(kind, parts):
                return reduce(
                    _both if isinstance(kind, ast.And) else _either, map(self._truth, parts)
                )
            case ast.UnaryOp(ast.Not(), operand):
                return 1 - self._truth(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._number(operand)
            case ast.BinOp(left, kind, right) if type(kind) in _ARITHMETIC:
                return _finite(_ARITHMETIC[type(kind)](self._number(left), self._number(right)))
            case ast.Compare(left, kinds, rights):
                return reduce(_both, map(self._compare, [left, *rights], kinds, rights))
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                return _finite(_FUNCTIONS[name](self._number(argument)))
            case ast.Call(ast.Name("missing"), [argument], []):
                return is_missing(self.value(argument)).astype(float)
            case ast.Call(ast.Name("matches"), [argument, ast.Constant(str(pattern))], []):
                return matches(self._words(argument), pattern, "matches")
        raise self._refusal(
            node,
            "is not allowed. Use names, numbers, quoted text, comparisons, in, and, or, not,"
            " arithmetic, abs, log, log10, missing(name) and matches(name, pattern)",
        )

    def _named(self, name: str) -> Array:
        """A label's column also answers to its heading, such as `Topic`."""
        try:
            return self._column(name)
        except InputError:
            with suppress(InputError):
                return self._column(property_name(name))
            raise

    def _compare(self, left: ast.expr, kind: ast.cmpop, right: ast.expr) -> Array:
        if isinstance(kind, ast.In | ast.NotIn):
            if isinstance(right, ast.Tuple | ast.List | ast.Set) and right.elts:
                found = reduce(
                    _either, (self._compare(left, ast.Eq(), each) for each in right.elts)
                )
            elif isinstance(left, ast.Constant) and isinstance(left.value, str):
                found = matches(self._words(right), re.escape(left.value))
            else:
                raise self._refusal(right, 'must be a list such as ("a", "b")')
            return found if isinstance(kind, ast.In) else 1 - found
        if type(kind) not in _COMPARISONS:
            raise self._refusal(left, "cannot be tested with `is`. Use == or missing(name)")
        first, second = self.value(left), self.value(right)
        known = ~(is_missing(first) | is_missing(second))
        if known.any() and (first.dtype == object) != (second.dtype == object):
            raise self._refusal(left, "is compared across text and numbers. Quote text only")
        if first.dtype == object:
            first, second = _tidied(first), _tidied(second)
        result = np.full(self._length, np.nan)
        result[known] = _COMPARISONS[type(kind)](first[known], second[known])
        return result

    def _truth(self, node: ast.expr) -> Array:
        values = self._number(node)
        return np.where(np.isnan(values), np.nan, values != 0)

    def _number(self, node: ast.expr) -> Array:
        values = self.value(node)
        if values.dtype == object:
            raise self._refusal(node, 'is text. Compare it, as in name == "value"')
        return values

    def _words(self, node: ast.expr) -> Array:
        values = self.value(node)
        if values.dtype != object:
            raise self._refusal(node, "is not text. Compare it with a number")
        return values

    def _refusal(self, node: ast.expr, problem: str) -> InputError:
        return InputError(f"In {self._text[:80]!r}, {ast.unparse(node)[:40]} {problem}.")


def _tidied(values: Array) -> Array:
    changed = {v: tidy(v) for v in set(values) if isinstance(v, str) and tidy(v) != v}
    return np.array([changed.get(v, v) for v in values], object) if changed else values


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)
