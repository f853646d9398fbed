"""The kinds of warning: files and labels."""

from walkcensus.analysis.warnings.kind import WarningKind

TITLE = "Files and labels"
_SLIP = "Something in a label file may not be what was meant."
_PARTLY = "Labels or guesses cover only some pages, or are not used."
_NOTES = {
    "file_incomplete": "A list has fewer rows than its comment declares.",
    "file_missing_node": "An edge list has a word such as NA for a node.",
    **dict.fromkeys(("label_case", "label_stray_word", "label_name_clash"), _SLIP),
    **dict.fromkeys(("label_name_shared", "label_numbering", "label_key"), _SLIP),
    **dict.fromkeys(
        ("label_total", "label_remarks", "label_tabs"), "A row, column or tab is left out."
    ),
    "blanks_read_as_no": "A sheet has ticks, or stops saying no.",
    "rows_not_reached": "A sheet repeats one answer for longer than chance would.",
    "raters_agree": "Several raters gave the same pages the same labels.",
    **dict.fromkeys(("missing_labels", "labels_unused", "predictions_missing"), _PARTLY),
    "labels_of_a_part": "Figures about a trait are of the subpopulation that was labelled.",
    "learnt_without_text": "`--learn` had only titles and properties.",
}
KINDS = [
    WarningKind("labels_not_random", "The labelled pages differ from the rest."),
    WarningKind("few_labels", "Under 20 labels count."),
    WarningKind("earlier_sheet_missing", "A sheet continues one that was not given."),
    WarningKind(
        "labels_skipped",
        "Rows among the labelled ones have no label.",
        serious="if they may mean no, and that would move the answer",
    ),
    WarningKind("raters_differ", "Raters differ on some pages.", serious="if kappa is under 0.6"),
    *(WarningKind(code, when, serious=False) for code, when in _NOTES.items()),
]
