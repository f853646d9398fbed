"""What is read from a website."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, TypedDict

from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.declaring import Names, Option, as_dict, as_list

_option = partial(Option, "Websites")


class Sites(TypedDict, total=False):
    scope: Annotated[
        str | None, _option("PATH", "The path prefix to stay under. Default: the folder of TARGET.")
    ]
    include: Annotated[
        Names,
        _option("PATTERN…", "Only URLs that fit this text, glob or regular expression.", as_list),
    ]
    exclude: Annotated[
        Names,
        _option("PATTERN…", "No URL that fits this text, glob or regular expression.", as_list),
    ]
    region: Annotated[
        str | None, _option("CSS", "Count only the links inside this part of a page.")
    ]
    select: Annotated[
        Mapping[str, str] | None,
        _option("NAME=CSS…", "A property of your own, such as tables=count:table.", as_dict),
    ]
    series_limit: Annotated[
        Amount | None,
        _option(
            "N", "Pages of a calendar or like series to read at most. Default: 500.", amounts.count
        ),
    ]
    no_sitemaps: Annotated[
        bool, _option("", "Count only what links reach, without the pages that sitemaps list.")
    ]
    alias: Annotated[
        Names,
        _option("URL…", "Another address of this site, which its sitemaps or links use.", as_list),
    ]
    ignore_nofollow: Annotated[
        bool, _option("", "Follow nofollow links, on a site of your own. robots.txt still holds.")
    ]
    allow_actions: Annotated[
        bool, _option("", "Also request links that look like actions, such as /logout or /delete.")
    ]
