"""Numbers as people type them: 5%, 0.05, 1e5, 50k, 2h."""

import math
import re

from storage.errors import InputError

Amount = int | float | str

_NUMBER = r"(\d+\.?\d*(?:e[-+]?\d{1,3})?|\.\d+)"
_MULTIPLES = {"": 1, "k": 10**3, "m": 10**6, "b": 10**9, "g": 10**9}
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_UNIT = r"(ms|s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?|w(?:eeks?)?)"


def _tidy(value: Amount) -> str:
    text = re.sub(r"[\s_]", "", str(value).lower())[:100]
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        return text.replace(",", "")
    return text.replace(",", ".")


def _refusal(option: str, value: Amount, wanted: str) -> InputError:
    return InputError(f"--{option.replace('_', '-')} cannot be {value!r}. Give {wanted}.")


def _seconds(unit: str) -> float:
    return _SECONDS["ms" if unit == "ms" else unit[0]]


def count(value: Amount, option: str, least: int = 1, most: int = 2**63 - 1) -> int:
    """
    >>> count("50k", "steps"), count("1e5", "steps"), count("12,000", "steps")
    (50000, 100000, 12000)
    """
    found = re.fullmatch(_NUMBER + "([kmbg]?)", text := _tidy(value))
    number = float(found[1]) * _MULTIPLES[found[2]] if found else math.nan
    if math.isfinite(number) and abs(number - round(number)) < 1e-6:
        whole = int(text) if text.isdecimal() else round(number)
        if least <= whole <= most:
            return whole
    limit = f"from {least} to {most:,}" if most < 2**62 else f"of at least {least}"
    raise _refusal(option, value, f"a whole number {limit}, written like 20, 50k or 1e5")


def share(value: Amount, option: str, *, inclusive: bool = False) -> float:
    """
    >>> share("5%", "precision"), share(0.05, "precision")
    (0.05, 0.05)
    """
    found = re.fullmatch(r"(?:±|\+-|\+/-)?" + _NUMBER + "(%?)", _tidy(value))
    number = float(found[1]) / (100 if found[2] else 1) if found else math.nan
    if 0 < number < 1 or (inclusive and number in (0, 1)):
        return number
    raise _refusal(option, value, "a share between 0 and 1, written like 5% or 0.05")


def duration(value: Amount, option: str, *, zero: bool = False) -> float:
    """Seconds.

    >>> duration("1h30m", "max_time"), duration(90, "max_time")
    (5400.0, 90.0)
    """
    text, seconds = _tidy(value), math.nan
    if re.fullmatch(_NUMBER, text):
        seconds = float(text)
    elif re.fullmatch(f"(?:{_NUMBER}{_UNIT})+", text):
        parts = re.findall(_NUMBER + _UNIT, text)
        seconds = sum(float(number) * _seconds(unit) for number, unit in parts)
    if math.isfinite(seconds) and (seconds > 0 or zero):
        return seconds
    raise _refusal(option, value, "a length of time, written like 90s, 45m or 2h")


def rate(value: Amount, option: str) -> float:
    """Per second.

    >>> rate("120/min", "rate"), rate("1k", "rate")
    (2.0, 1000.0)
    """
    found = re.fullmatch(f"{_NUMBER}(k?)(?:/{_UNIT})?", _tidy(value))
    number = float(found[1]) * _MULTIPLES[found[2]] / _seconds(found[3] or "s") if found else 0
    if 0 < number < math.inf:
        return number
    raise _refusal(option, value, "a positive number, written like 2, 0.5 or 200/min")


def choice(value: str, option: str, allowed: tuple[str, ...]) -> str:
    if str(value).strip().lower() in allowed:
        return str(value).strip().lower()
    raise _refusal(option, value, f"{', '.join(allowed[:-1])} or {allowed[-1]}")
