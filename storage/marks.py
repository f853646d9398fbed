"""What a source writes on a stored page for the verdict to weigh."""

FAILED = "failed"  # the status of a node that always failed, and was left out
# Properties. A leading underscore keeps them out of the estimates.
HIDDEN_LINKS = "_hidden_links"  # how many of its links lead to nodes that may not be read
CUT_BY_RANK = "_cut_by_rank"  # its list was cut, and the most popular part kept


UNTIL_RESUMED = "resume_advised"  # the code of a migration's caution: a resume reads afresh
