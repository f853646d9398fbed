"""The kinds of warning: layers."""

from walkcensus.analysis.warnings.kind import WarningKind

TITLE = "Layers"
KINDS = [
    WarningKind("still_growing", "The unread part cannot be bounded, so size is a lower bound."),
    WarningKind("mostly_unseen", "The unread part cannot be bounded, so size is a lower bound."),
    WarningKind("deep_and_narrow", "The unread part cannot be bounded, so size is a lower bound."),
    WarningKind(
        "little_read",
        "Under 15% of a site was read, and it has no sitemap, so the upper limit may be too low.",
    ),
    WarningKind(
        "sitemaps_unread", "Part of a sitemap index is unread, so size has no upper limit."
    ),
    WarningKind(
        "canonical_ignored",
        "A `rel=canonical` was overruled by the content, or merged pages whose text differs.",
        serious=False,
    ),
    WarningKind(
        "canonical_trusted",
        "A `rel=canonical` was overruled by the content, or merged pages whose text differs.",
        serious=False,
    ),
    WarningKind(
        "links_withheld", "robots.txt or a nofollow directive forbids some links.", serious=False
    ),
    WarningKind(
        "sitemap_unusable", "A sitemap could not be read, or lists another site.", serious=False
    ),
]
