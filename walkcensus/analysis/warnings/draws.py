"""The kinds of warning: draws."""

from walkcensus.analysis.warnings.kind import WarningKind

TITLE = "Draws"
KINDS = [
    WarningKind(
        "samples_disagree",
        "The draws and a walk that passed its checks differ by four standard errors.",
    ),
    WarningKind(
        "uneven_draws",
        "The source's random numbers are uneven and the draws too few to tell by how much, or"
        " linked pages are drawn more or less often than its shares imply.",
    ),
    WarningKind(
        "membership_in_doubt",
        "Over 2% of the nodes could be placed neither inside nor outside the component.",
    ),
]
