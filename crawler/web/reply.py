"""A server's reply, and the ways a request can fail."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from storage.errors import NetworkError

MOST_REPLY_BYTES = 32 * 2**20

WantsBody = Callable[[Mapping[str, str]], bool]  # decides from the headers


class TransientError(Exception):
    """A failure worth another try."""

    def __init__(self, cause: str, *, throttled: bool = False) -> None:
        super().__init__(cause)
        self.throttled = throttled


class UnreachableError(TransientError):
    """No connection could be made."""


class BrokenReadError(NetworkError):
    """The replies so far lead nowhere, so a resume must ask afresh instead of replaying them."""


class ReplyTooLargeError(NetworkError):
    def __init__(self, url: str) -> None:
        super().__init__(
            f"The reply from {url} is over the limit of {MOST_REPLY_BYTES >> 20} MB."
            " Check the address, or ask for fewer items a page."
        )


@dataclass
class Reply:
    url: str
    status: int
    headers: dict[str, str]  # names in lower case
    body: bytes

    @property
    def is_redirect(self) -> bool:
        return self.status in (301, 302, 303, 307, 308) and "location" in self.headers

    @cached_property
    def json(self) -> Any:
        try:
            return json.loads(self.body)
        except RecursionError:
            raise NetworkError(
                f"The JSON from {self.url} is nested too deeply to read. Check the address."
            ) from None
        except ValueError:
            raise TransientError("a reply that is not JSON") from None
