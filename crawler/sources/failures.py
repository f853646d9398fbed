"""A node that always fails is left out, so that it cannot end a run for good."""

from crawler.notices import notices
from crawler.sources.base import Missing
from storage.marks import FAILED
from storage.records import Key


def left_out(key: Key, cause: str) -> Missing:
    """For a node that always fails. The result names it."""
    notices.warning(f"{key} is left out: it gave {cause}, while the rest of the host works.")
    return Missing(FAILED)
