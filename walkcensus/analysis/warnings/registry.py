"""The kinds of warning, by their codes."""

from walkcensus.analysis.warnings import comparisons, content, draws, general, labels, sites, walk
from walkcensus.analysis.warnings.kind import WarningKind

FAMILIES: dict[str, list[WarningKind]] = {
    each.TITLE: each.KINDS for each in (general, walk, draws, sites, content, labels, comparisons)
}
_BY_CODE = {kind.code: kind for kinds in FAMILIES.values() for kind in kinds}


def kind_of(code: str) -> WarningKind:
    """A source of the user's own may raise codes that are not listed."""
    return _BY_CODE.get(code) or WarningKind(code, "")
