"""The command that looks at a network before a census."""

from typing import Any

from walkcensus.cli.console import FAILED, show
from walkcensus.cli.flags import AsJson, Target, taking
from walkcensus.options.checking import CheckOptions
from walkcensus.options.declaring import declared


@taking(declared(CheckOptions))
def check(target: Target, as_json: AsJson = False, **options: Any) -> None:
    """Say what a census would count, and how long it would take, in at most 30 requests."""
    from walkcensus import checking

    found = checking.check(target, **options)
    show(found, as_json)
    if found.problem:
        raise SystemExit(FAILED)
