"""The kinds of warning: layers."""

from walkcensus.analysis.warnings.kind import EVERY, WarningKind

TITLE = "Layers"
KINDS = [
    WarningKind("still_growing", "The unread part cannot be bounded, so size is a lower bound."),
    WarningKind("mostly_unseen", "The unread part cannot be bounded, so size is a lower bound."),
    WarningKind("deep_and_narrow", "The unread part cannot be bounded, so size is a lower bound."),
    WarningKind("open_chain", "The end of a list was still sought, so size is a lower bound."),
    WarningKind(
        "little_read",
        "Under 15% of a site was read, and it has no sitemap, so the upper limit may be too low.",
    ),
    WarningKind(
        "sitemaps_unread", "Part of a sitemap index is unread, so size has no upper limit."
    ),
    WarningKind(
        "canonical_ignored", "A `rel=canonical` was overruled by the content.", serious=False
    ),
    WarningKind(
        "links_withheld",
        "robots.txt, a nofollow directive or the server withholds some addresses.",
        serious="if nofollow hides over half as many paths as are known",
        leaves_unread=True,
        narrows_population=True,
    ),
    WarningKind(
        "actions_left",
        "Links that look like actions were not requested.",
        serious=False,
        leaves_unread=True,
        narrows_population=True,
    ),
    WarningKind(
        "sitemap_unusable",
        "A sitemap could not be read, or lists another site.",
        serious="if no other lists a page, or indexes nest too deep",
        leaves_unread=True,
        narrows_population=True,
    ),
    WarningKind(
        "soft_404",
        "Addresses answer as one that cannot exist does, and count as dead.",
        serious="over 80% of those tried",
    ),
    WarningKind(
        "script_pages",
        "Some pages are empty until their scripts have run.",
        serious="over 10% of those read",
        leaves_unread=True,
    ),
    WarningKind(
        "needs_browser",
        "The site is a shell that scripts fill in, so nothing is counted.",
        leaves_unread=True,
        withdraws=EVERY,
    ),
]
