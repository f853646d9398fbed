"""What is read from a wiki or an API."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Annotated, TypedDict

from crawler.sources.mediawiki.facts import FACTS, TEMPLATE
from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.declaring import Names, Option, as_list

Namespaces = str | int | Sequence[str | int] | None
_option = partial(Option, "Wikis and APIs")


def _facts(value: object, option: str) -> list[str]:
    """A template's name may hold commas, so it takes the rest of its value."""
    named: set[str] = set()
    for each in as_list(value):
        plain, *template = re.split(f"(?i){TEMPLATE}", each, maxsplit=1)
        named.update(TEMPLATE + name.strip() for name in template)
        for word in plain.replace(",", " ").split():
            fact = amounts.choice(word, option, allowed=(*FACTS, "all", f"{TEMPLATE}NAME"))
            named.update(FACTS if fact == "all" else [fact])
    return sorted(named)


class Wikis(TypedDict, total=False):
    hub_limit: Annotated[
        Amount | None,
        _option(
            "N",
            "Stop reading a page's in-links here, and correct for it. Default: 2000.",
            amounts.count,
        ),
    ]
    full_hubs: Annotated[bool, _option("", "Read every hub in full, whatever it costs.")]
    categories: Annotated[
        Names, _option("NAME…", "Record direct membership of this category.", as_list, "category")
    ]
    namespaces: Annotated[
        Namespaces,
        _option(
            "NAME…",
            "Count this namespace, by name or number. Default: `content`.",
            as_list,
            "namespace",
        ),
    ]
    namespace: Annotated[Namespaces, Option("", "NAME…", "The same as `namespaces`.", as_list)]
    last_edit: Annotated[bool, _option("", "Record the date of each page's last edit.")]
    facts: Annotated[
        Names,
        _option(
            "NAME…",
            "Also record wikidata, image, coordinates, protection, talk or template:NAME; or, with"
            " the text, languages or quality; or all.",
            _facts,
        ),
    ]
    api_url: Annotated[
        str | None, _option("URL", "Use a preset or description with another server.")
    ]
