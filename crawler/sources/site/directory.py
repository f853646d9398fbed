"""The pages that a list's URLs and paths name. Each is read to find out."""

import re
from collections.abc import Callable, Sequence

from crawler.lists import Directory
from crawler.sources.site.urls import folder_of
from crawler.subjects import is_a_file
from storage.errors import InputError

_LIKE_AN_ADDRESS = re.compile(r"/|https?://|\S*(/|\.[a-z])\S*$", re.IGNORECASE)


class SiteDirectory(Directory):
    """`key_of` gives the key for an address, or None if the site's rules leave it out."""

    reads_pages = True

    def __init__(
        self, within: Sequence[str], weight_by: str | None, key_of: Callable[[str], str | None]
    ) -> None:
        for subject in (each for each in within if not is_a_file(each)):
            raise InputError(
                f"--within {subject} needs a wiki. For a website, give a file of URLs, or narrow"
                " it with --scope or --include."
            )
        super().__init__(within, weight_by)
        self._key_of = key_of

    def listed(self, name: str, namespace: str = "") -> str | None:
        """A word such as "Total" is no relative address."""
        return self._key_of(name) if _LIKE_AN_ADDRESS.match(name) else None

    def key(self, listed: str) -> str:
        return folder_of(listed) if listed.endswith(("/index.html", "/index.htm")) else listed
