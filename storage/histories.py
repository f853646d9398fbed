"""What is kept of a page's past. A date is YYYY-MM-DD, and means that day's start in UTC."""

from typing import NamedTuple


class History(NamedTuple):
    page: int
    created: int | None  # in seconds since 1970; None if the page has gone since it was drawn
    edits: int
    editors: int  # distinct names and addresses, without the hidden ones
    is_whole: int  # if not, it was too long to list, and `edits` and `editors` are lower bounds
    revisions: bytes  # the id, time and size of each one listed, newest first, in 8 bytes each


class Past(NamedTuple):
    """A page at one date."""

    page: int
    date: str
    revision: int | None  # None if the page did not exist yet
    bytes: int | None  # None also where the wiki does not say
    redirect: int | None  # None also where the text is hidden

    @property
    def existed(self) -> bool:
        return self.revision is not None
