"""The kinds of warning: comparisons."""

from walkcensus.analysis.warnings.kind import WarningKind

TITLE = "Comparisons"
KINDS = [
    WarningKind("populations_differ", "The runs count different things."),
    WarningKind(
        "methods_differ", "They use different methods, or only one has an estimate.", serious=False
    ),
    WarningKind(
        "not_in_both", "They use different methods, or only one has an estimate.", serious=False
    ),
]
