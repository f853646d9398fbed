"""Dates as people write them. A date stands for the start of that day, in UTC."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time

from storage.errors import InputError
from walkcensus.options.declaring import as_list

YEARLY, NOW = "yearly", "now"
Dates = str | int | date | Sequence[str | int | date] | None
_FIRST_YEAR = 1995  # of any wiki


def parse_dates(value: object, option: str) -> list[str]:
    """Each as YYYY-MM-DD, `now` or `yearly`, in order and once.

    >>> parse_dates(["June 2015", 2012, "13/2/2014", "2012-01-01"], "as_of")
    ['2012-01-01', '2014-02-13', '2015-06-01']
    """
    return sorted({_date(text.strip(), f"--{option.replace('_', '-')}") for text in as_list(value)})


def _date(text: str, flag: str) -> str:
    if text.lower() in (YEARLY, NOW, "today"):
        return text.lower().replace("today", NOW)
    readings = _readings(text)
    if not readings:
        raise InputError(
            f"{flag}: {text!r} is not a date with its year in full. Write it like 2015-06-30,"
            " 30 June 2015, June 2015 or 2015, or write yearly."
        )
    if len(readings) > 1:
        either = " or ".join(f"{each.day} {each:%B %Y}" for each in readings)
        spelled = " or ".join(f"{each:%Y-%m-%d}" for each in readings)
        raise InputError(f"{flag}: {text!r} could be {either}. Write {spelled}.")
    (moment,) = readings
    if moment.time() != time() or moment.utcoffset():
        raise InputError(f"{flag} takes a day, and means its start in UTC. Leave out the time.")
    if moment.year < _FIRST_YEAR or moment.date() > datetime.now(UTC).date():
        raise InputError(f"{flag}: {text!r} is not between {_FIRST_YEAR} and today. Check it.")
    return f"{moment:%Y-%m-%d}"


def _readings(text: str) -> list[datetime]:
    text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)  # of any script
    text = re.sub(r"\s*[年月日년월일]\s*", "-", text).rstrip("-.")
    if not re.search(r"\d{4}", text):
        return []
    is_year_first = text[:4].isdecimal()
    with suppress(ValueError, OverflowError):
        if numbers := re.fullmatch(r"(\d{4})(?:[-/. ]+(\d\d?))?(?:[-/. ]+(\d\d?))?", text):
            year, month, day = (int(each or 1) for each in numbers.groups())
            return [datetime(year, month, day)]
        from dateutil import parser  # slow to import

        found = {
            parser.parse(text, default=datetime(1, 1, 1), dayfirst=is_day_first)
            for is_day_first in (False, not is_year_first)
        }
        return sorted(found)
    return []
