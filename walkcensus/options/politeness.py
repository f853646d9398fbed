"""How gently a run treads."""

from functools import partial
from typing import Annotated, TypedDict

from storage.errors import InputError
from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.declaring import Option


def _contact(value: object, _: str) -> str:
    text = str(value).strip()
    if not (text.isascii() and text.isprintable() and ("@" in text or "." in text or ":" in text)):
        raise InputError(
            f"--contact cannot be {text!r}. Give an e-mail address or a URL, in ASCII."
        )
    return text


_option = partial(Option, "Politeness")


class Pacing(TypedDict, total=False):
    contact: Annotated[
        str | None,
        _option(
            "TEXT", "Your e-mail or URL, for the User-Agent; or set WALKCENSUS_CONTACT.", _contact
        ),
    ]
    rate: Annotated[
        Amount | None,
        _option(
            "N",
            "Requests a second, or 200/min. Default: 1, or the host's published limit.",
            amounts.rate,
        ),
    ]
    concurrency: Annotated[Amount | None, _option("N", "Requests in flight.", amounts.count)]
    timeout: Annotated[
        Amount | None,
        _option("TIME", "The longest that one request may take. Default: 60s.", amounts.duration),
    ]
    patience: Annotated[
        Amount | None,
        _option("TIME", "How long to wait out an outage. Default: 10m.", amounts.duration),
    ]
    maxlag: Annotated[
        Amount | None,
        _option("SECONDS", "Wait while a wiki's database lags by more. Default: 5.", amounts.count),
    ]
