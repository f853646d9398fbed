"""The kinds of warning: files and labels."""

from walkcensus.analysis.warnings.kind import WarningKind

TITLE = "Files and labels"
KINDS = [
    WarningKind(
        "file_incomplete", "A list has fewer rows than its comment declares.", serious=False
    ),
    WarningKind(
        "file_missing_node", "An edge list has a word such as NA for a node.", serious=False
    ),
    WarningKind(
        "file_misread", "An earlier release read its graph file otherwise than a new run would."
    ),
    WarningKind(
        "label_case", "Something in a label file may not be what was meant.", serious=False
    ),
    WarningKind(
        "label_stray_word", "Something in a label file may not be what was meant.", serious=False
    ),
    WarningKind(
        "label_name_clash", "Something in a label file may not be what was meant.", serious=False
    ),
    WarningKind(
        "label_name_shared", "Something in a label file may not be what was meant.", serious=False
    ),
    WarningKind(
        "label_numbering", "Something in a label file may not be what was meant.", serious=False
    ),
    WarningKind("labels_not_random", "The labelled pages differ from the rest."),
    WarningKind("few_labels", "Under 20 labels count."),
    WarningKind("earlier_sheet_missing", "A sheet continues one that was not given."),
    WarningKind(
        "labels_skipped",
        "Over 5% of the rows between a sheet's first and last label are empty.",
        serious="if all labels are the same",
    ),
    WarningKind(
        "missing_labels", "Labels or guesses cover only some pages, or are not used.", serious=False
    ),
    WarningKind(
        "labels_of_a_part",
        "Labels or guesses cover only some pages, or are not used.",
        serious=False,
    ),
    WarningKind(
        "labels_unused", "Labels or guesses cover only some pages, or are not used.", serious=False
    ),
    WarningKind(
        "predictions_missing",
        "Labels or guesses cover only some pages, or are not used.",
        serious=False,
    ),
]
