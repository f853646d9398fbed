"""The kinds of warning: any design."""

from walkcensus.analysis.warnings.kind import EVERY, WarningKind
from walkcensus.questions.question import EDGES, MEAN_DEGREE, SIZE

TITLE = "Any design"
KINDS = [
    WarningKind(
        "too_short",
        "The sample is too small for any interval to be trusted.",
        waits_for=EVERY,
    ),
    WarningKind(
        "start_without_links", "The start has no link that could be followed.", leaves_unread=True
    ),
    WarningKind(
        "much_outside",
        "Much of what the run saw is not joined to the start.",
        serious="with draws, over half; otherwise over a third",
    ),
    WarningKind(
        "below_own_count",
        "A wiki reports over twice as many articles as the upper limit of its pages.",
        leaves_unread=True,
    ),
    WarningKind(
        "failed_nodes",
        "A node always failed while the host worked.",
        serious="over 2% of those tried",
        leaves_unread=True,
    ),
    WarningKind(
        "changed_before_resume",
        "A resume found the network changed, and did not read it afresh. The limits are widened,"
        " and nothing is exact.",
        serious="over 2% of the nodes",
    ),
    WarningKind(
        "hidden_nodes",
        "Links lead to accounts that hide their lists.",
        serious="over half of the links",
    ),
    WarningKind(
        "hubs_cut",
        "A list was cut short.",
        serious="if over 10% of size may be hidden, and always for layers",
    ),
    WarningKind(
        "cut_by_rank",
        "A list sorted by popularity was cut, so size has no upper limit.",
        no_upper_limit=(SIZE, EDGES),
    ),
    WarningKind(
        "follows_cut",
        "A one-way list was cut, so mean degree has no upper limit.",
        serious=False,
        no_upper_limit=(MEAN_DEGREE,),
    ),
    WarningKind(
        "resume_advised",
        "An unfinished run of a site was begun by 0.2.0, and a resume would read it afresh.",
        no_upper_limit=(SIZE, EDGES),
    ),
    WarningKind("endless_urls", "A series of URLs met its limit.", leaves_unread=True),
    WarningKind(
        "unavailable_nodes",
        "Links lead to private or deleted nodes.",
        serious=False,
        of_the_network=True,
    ),
    WarningKind(
        "too_large",
        "A page was over the limit on size, nesting or parsing time.",
        serious=False,
        leaves_unread=True,
    ),
    WarningKind("redirect_loop", "A URL redirects in a loop.", serious=False),
    WarningKind(
        "content_elsewhere",
        "A run of release 0.3.0 or before left out namespaces in which the wiki keeps content.",
        serious=False,
    ),
    WarningKind("missing_values", "A property is unknown for some pages.", serious=False),
    WarningKind(
        "no_disambiguation_data",
        "The wiki marks no disambiguation pages.",
        serious=False,
        explains="disambiguation",
    ),
]
