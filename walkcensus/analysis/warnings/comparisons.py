"""The kinds of warning: comparisons."""

from walkcensus.analysis.warnings.kind import WarningKind

TITLE = "Comparisons"
KINDS = [
    WarningKind("populations_differ", "The runs count different things."),
    WarningKind("methods_differ", "They use different methods.", serious=False),
    WarningKind("not_in_both", "Only one of them has an estimate.", serious=False),
]
