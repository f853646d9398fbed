"""What commands have in common: printing, and exit codes."""

import json
import sys
from contextlib import suppress
from typing import Any

from walkcensus.wording import printable

FAILED, WRONG_INPUT, INTERRUPTED = 1, 2, 130


def say(message: object) -> None:
    with suppress(OSError):  # the terminal may be gone
        print(printable(message), file=sys.stderr)


def show(result: Any, as_json: bool, **more: Any) -> None:
    print(json.dumps(result.to_dict() | more, indent=2, allow_nan=False) if as_json else result)
