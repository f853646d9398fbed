"""What commands have in common: printing, and exit codes."""

import json
import sys
from contextlib import suppress
from typing import Any

from walkcensus.wording import printable, wrapped

FAILED, WRONG_INPUT, INTERRUPTED = 1, 2, 130


def say(message: object) -> None:
    with suppress(OSError):  # the terminal may be gone
        print((wrapped if sys.stderr.isatty() else printable)(str(message)), file=sys.stderr)


def show(result: Any, as_json: bool, details: bool = False, **more: Any) -> None:
    if as_json:
        print(json.dumps(result.to_dict() | more, indent=2, allow_nan=False))
    else:
        print(result.details() if details else result)
