"""What `--within` may name, before the network is known.

A run's `within` is a list of texts, as `settled_subject` leaves them. A file is an absolute path,
and any other text is a wiki's to look up. The source that is given them makes its `frame` theirs,
puts them in its `identity`, and describes a `Population` with a `subject` that is not linked.

For a wiki, `crawler/sources/mediawiki/within.py` says how a kind of subject joins and how several
combine. With a file among them, the frame is a `Directory` of `crawler/lists.py`.
"""

import os
from pathlib import Path

from crawler.web.credentials import refuse_password, without_tokens
from storage.errors import InputError

SEARCH = "search:"


class OverBudgetError(InputError):
    """A subject that cannot be sampled in the requests that are left."""


def settled_subject(typed: str) -> str:
    """A subject as it is stored: a search, a URL, a title with its namespace, or a file's path.

    >>> settled_subject(" Search: river "), settled_subject("Category:Rivers")
    ('search:river', 'Category:Rivers')
    """
    text = typed.strip()
    if text.lower().startswith(SEARCH):
        if not (query := text[len(SEARCH) :].strip()):
            raise InputError("--within search: needs words to search for, as in search:river.")
        return SEARCH + query
    if "://" in text:  # a token reaches the wiki by the target alone
        refuse_password(text, "--within")
        return without_tokens(text)
    if os.path.isfile(path := os.path.expanduser(text)):  # pathlib's may raise for a long URL
        return str(Path(path).resolve())
    if ":" in text and not is_a_file(path):
        return text
    raise InputError(
        f"--within {text!r} is no file. Check the name and the folder, or give Category:NAME,"
        " Template:NAME or search:QUERY."
    )


def is_a_file(subject: str) -> bool:
    return Path(subject).is_absolute()
