"""The kinds of warning: the walk."""

from walkcensus.analysis.warnings.kind import EVERY, WarningKind
from walkcensus.questions.question import SIZE

TITLE = "The walk"
KINDS = [
    WarningKind(
        "independent_steps",
        "The method is the paper's, whose intervals are often too narrow.",
        serious=False,
        doubts=EVERY,
    ),
    WarningKind(
        "few_overlaps",
        "There are under 15 independent overlaps.",
        waits_for=(SIZE,),
        spares_means=True,
    ),
    WarningKind(
        "few_hits",
        "The paper's method has under 20 hits.",
        waits_for=(SIZE,),
    ),
    WarningKind(
        "walkers_disagree",
        "R-hat is over 1.2, or the overlap between pairs of walkers varies as if they kept to "
        "separate regions.",
    ),
    WarningKind(
        "dense_region", "R-hat of log degree is over 1.2: some walkers stay in a dense core."
    ),
    WarningKind(
        "found_in_clumps",
        "The pages that only one walker met come in clumps, so size rests on a few finds.",
        spares_means=True,
    ),
    WarningKind("not_settled", "Walkers from a shared start are still spreading out."),
    WarningKind(
        "several_names",
        "Pages linked under two names may inflate size by more than a standard error.",
    ),
    WarningKind(
        "one_way_edges",
        "Links are listed at one end only.",
        serious="over 2% of steps",
        of_the_network=True,
    ),
    WarningKind(
        "network_changed",
        "Links that were read have gone since.",
        serious="over 2% of steps",
        of_the_network=True,
    ),
    WarningKind(
        "few_links_returned",
        "Under half of a mutual walk's links are returned.",
        serious="under 1%",
    ),
    WarningKind(
        "stranded_walkers",
        "Some walkers began on islands, and are left out.",
        serious="if under 4 remain",
    ),
    WarningKind(
        "few_walkers",
        "There are under 4 walkers, so stretches of a walk stand in for them.",
        serious=False,
    ),
]
