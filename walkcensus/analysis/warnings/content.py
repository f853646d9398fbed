"""The kinds of warning: text and history."""

from walkcensus.analysis.warnings.kind import WarningKind

TITLE = "Text and history"
KINDS: list[WarningKind] = []
