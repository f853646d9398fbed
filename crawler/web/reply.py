"""A server's reply, and the ways a request can fail."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urljoin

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


class RequestFailedError(NetworkError):
    """A request failed as often as its source allowed. The host may be down."""

    def __init__(self, url: str, cause: str) -> None:
        super().__init__(f"{url} gave {cause}. Check the address, or try again later.")
        self.cause = cause


class AlwaysFailsError(RequestFailedError):
    """A request keeps failing while the rest of the host works, so its node can be left out."""


class ReplyTooLargeError(NetworkError):
    def __init__(self, url: str, most_bytes: int = MOST_REPLY_BYTES) -> None:
        super().__init__(
            f"The reply from {url} is over the limit of {most_bytes >> 20} MB."
            " Check the address, or ask for fewer items a page."
        )


@dataclass
class Reply:
    url: str
    status: int
    headers: dict[str, str]  # names in lower case
    body: bytes
    seconds: float = 0.0  # that it took; 0 if it came from the run file

    @property
    def is_redirect(self) -> bool:
        return self.status in (301, 302, 303, 307, 308) and "location" in self.headers

    @property
    def is_temporary(self) -> bool:
        return self.status in (302, 303, 307)

    @property
    def sets_cookie(self) -> bool:
        """Whether it is a redirect that does."""
        return self.is_redirect and "set-cookie" in self.headers

    @property
    def redirect_target(self) -> str | None:
        try:
            target = urljoin(self.url, self.headers["location"]) if self.is_redirect else ""
        except ValueError:
            return None
        return target if target.lower().startswith(("http://", "https://")) else None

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
