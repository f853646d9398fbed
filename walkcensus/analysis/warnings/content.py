"""The kinds of warning: text and history."""

from crawler.sources.archive import EDITORS, EDITS
from walkcensus.analysis.warnings.kind import WarningKind

TITLE = "Text and history"
KINDS: list[WarningKind] = [
    WarningKind(
        "not_read_yet", "The run stopped before any text or history that it wants.", serious=False
    ),
    WarningKind(
        "text_left_out",
        "Some pages are hidden, huge, not wikitext, or too slow to parse or match. Intervals allow"
        " for what they might hold, and a figure that they could move is in doubt.",
        serious=False,
    ),
    WarningKind(
        "absent_extension",
        "A fact of --facts needs an extension that the wiki lacks, so it is unknown.",
        serious=False,
    ),
    WarningKind(
        "no_members",
        "A category or a template that was named holds none of the counted pages, so its share is"
        " 0. The message says why.",
        serious=False,
    ),
    WarningKind(
        "past_unseen",
        "With any history: deleted pages and moves between namespaces cannot be seen.",
        serious=False,
    ),
    WarningKind(
        "long_histories",
        "Some histories were too long to list, so their edits and editors are lower bounds.",
        serious=False,
        no_upper_limit=(EDITS, EDITORS),
    ),
]
