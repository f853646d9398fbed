"""Putting a run's pages to a judge, wave by wave."""

from collections.abc import Callable
from typing import Any, Unpack

from storage.errors import InputError
from walkcensus.options.amounts import Amount
from walkcensus.options.declaring import FilePath
from walkcensus.options.judging import JudgeOptions
from walkcensus.result import Result


def judge(
    run: FilePath,
    name: str | None = None,
    function: Callable[[Any], Any] | None = None,
    n: Amount | None = None,
    **options: Unpack[JudgeOptions],
) -> Result:
    """Put `n` pages of a run file, or 200, to a plain or async function, and estimate from that."""
    raise InputError("A judge's pages cannot be chosen yet.")
