"""The options of the mock server."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated

from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.declaring import Option, as_dict, counting
from walkcensus.options.files import Files
from walkcensus.options.lab import Model

_wait = partial(amounts.duration, zero=True)

_option = partial(Option, "The server")


class ServeOptions(Model, Files, total=False):
    port: Annotated[Amount | None, _option("N", "Default: any free one.", counting(0, 65535))]
    latency: Annotated[
        Amount | None, _option("TIME", "Delay before each reply, such as 200ms.", _wait)
    ]
    faults: Annotated[
        Mapping[str, Amount] | None,
        _option(
            "KIND=SHARE…",
            "429, 5xx, maxlag, cut, html, hang, drip, endless, change, vanish, 401, 403, 406,"
            " cloudflare, anubis, bom, cookie, deflate, quota, bad-gzip, brotli, elsewhere or"
            " remote.",
            as_dict,
            "fault",
        ),
    ]
    always: Annotated[
        Mapping[str, str] | None,
        _option("KIND=REGEX…", "A fault for every request whose path and query match.", as_dict),
    ]
    retry_after: Annotated[
        Amount | None, _option("TIME", "What 429 and maxlag ask for. Default: 1s.", _wait)
    ]
    seed: Annotated[Amount | None, _option("N", "The random seed of the faults.", counting(0))]
