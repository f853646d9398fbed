"""A subpopulation's condition in words, for a headline or a paper."""

import ast
from collections.abc import Callable

from crawler.files.names import property_name
from storage.network import Property
from walkcensus.dataset.expressions import tree_of
from walkcensus.wording import counting, listed, number

_OPPOSITES: dict[type, type] = {
    ast.Gt: ast.LtE,
    ast.Lt: ast.GtE,
    ast.Eq: ast.NotEq,
    ast.In: ast.NotIn,
}
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}
_MIRRORED: dict[type, type] = {ast.Gt: ast.Lt, ast.Lt: ast.Gt, ast.GtE: ast.LtE, ast.LtE: ast.GtE}
# Each comparison, before a count and after a name.
_COMPARISONS: dict[type, tuple[str, str]] = {
    ast.Gt: ("more than", "above"),
    ast.GtE: ("at least", "of at least"),
    ast.Lt: ("fewer than", "below"),
    ast.LtE: ("at most", "of at most"),
    ast.Eq: ("exactly", "equal to"),
    ast.NotEq: ("other than", "other than"),
    ast.In: ("", "among"),
    ast.NotIn: ("", "other than"),
}


def condition_in_words(
    where: str | None,
    title: str | None,
    property_of: Callable[[str], Property],
    *,
    holds: bool = True,
) -> str:
    """What follows "pages that" for the --where and --title of a valid query.

    >>> from storage.network import BYTES
    >>> def known(name): return BYTES if name == "bytes" else Property(name)
    >>> condition_in_words("not (stub or bytes <= 10k)", "^A", known)
    'lack “stub”, have more than 10,000 bytes and have a title that matches “^A”'
    """
    parts = []
    if where:
        try:
            parts = _Wording(property_of).all_of(tree_of(where), holds=holds)
        except SyntaxError:  # a column's heading
            parts = [f"{'have' if holds else 'lack'} “{property_name(where)}”"]
    return listed([*parts, *([f"have a title that matches “{title}”"] if title else [])])


class _Wording:
    def __init__(self, property_of: Callable[[str], Property]) -> None:
        self._property_of = property_of

    def all_of(self, node: ast.expr, *, holds: bool) -> list[str]:
        """Phrases that are all true of a page just where the condition holds, or else fails."""
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return self.all_of(operand, holds=not holds)
            case ast.Compare(left, [_, _, *_] as kinds, rights):
                pairs = zip([left, *rights], kinds, rights, strict=False)
                chain = ast.BoolOp(ast.And(), [ast.Compare(a, [k], [b]) for a, k, b in pairs])
                return self.all_of(chain, holds=holds)
            case ast.BoolOp(kind, parts):
                each = [self.all_of(part, holds=holds) for part in parts]
                if isinstance(kind, ast.And) == holds:
                    return [phrase for own in each for phrase in own]
                choices = (own[0] if len(own) == 1 else f"({listed(own)})" for own in each)
                return [f"either {' or '.join(choices)}"]
        as_written = f"{'meet' if holds else 'fail'} the condition “{ast.unparse(node)}”"
        return [self._simple(node, holds=holds) or as_written]

    def _simple(self, node: ast.expr, *, holds: bool) -> str | None:
        match node:
            case ast.Name(name):
                found = self._property_of(name)
                if found.counts:
                    return f"have {'any' if holds else 'no'} {found.counts}"
                return (found.sides or (f"have “{name}”", f"lack “{name}”"))[not holds]
            case ast.Compare(ast.Name(name), [kind], [value]):
                return self._compared(name, type(kind), value, holds=holds)
            case ast.Compare(
                ast.Constant(str(text)), [ast.In() | ast.NotIn() as kind], [ast.Name(name)]
            ):
                has = isinstance(kind, ast.In) == holds
                return f"{'have' if has else 'lack'} “{text}” in their {name}"
            case ast.Compare(value, [kind], [ast.Name(name)]):
                mirrored = _MIRRORED.get(type(kind), type(kind))
                return self._compared(name, mirrored, value, holds=holds)
        return None

    def _compared(self, name: str, kind: type, value: ast.expr, *, holds: bool) -> str | None:
        values = value.elts if isinstance(value, ast.Tuple | ast.List | ast.Set) else [value]
        plain = [each.value for each in values if isinstance(each, ast.Constant)]
        if len(plain) < len(values):
            return None
        found = self._property_of(name)
        said = listed([_written(each, found) for each in plain])
        before, after = _COMPARISONS[kind if holds else _OPPOSITES[kind]]
        if found.counts and before:
            return f"have {before} {counting(said, found.counts)}"
        return f"have “{name}” {after} {said}"


def _written(value: object, of: Property) -> str:
    if not isinstance(value, int | float):
        return f"“{value}”"
    return number(value, 15).replace(",", "," * of.is_quantity)  # a year has no comma
