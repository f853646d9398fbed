"""What is read besides links: text, and history."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from typing import Annotated, Any, TypedDict

from crawler.sources.mediawiki.facts import needs_text
from storage.errors import InputError
from storage.state import Content, RunState
from walkcensus.options.dates import NOW, YEARLY, parse_dates
from walkcensus.options.declaring import Option

_FIRST_YEAR = 2001  # Wikipedia's
_option = partial(Option, "Text and history")


class Reading(TypedDict, total=False):
    text: Annotated[
        bool, _option("", "Read the wikitext of a wiki's articles, linked or not, and keep it.")
    ]
    as_of: Annotated[
        str | int | date | Sequence[str | int | date] | None,
        _option("DATE…", "Read how a wiki stood on this day; or `yearly`.", parse_dates),
    ]
    links: Annotated[bool, _option("", "With text or history, spend half the requests on links.")]


class Keeping(TypedDict, total=False):
    no_text: Annotated[bool, _option("", "Do not keep a website's HTML.")]


def wanted_content(state: RunState, given: Mapping[str, Any]) -> Content:
    """What the run reads, with what these options add."""
    content, dates = state.content, set(given.get("as_of", ()))
    began = datetime.fromtimestamp(state.progress.began_at, UTC).date()
    dates = {began.isoformat()} if dates == {NOW} else dates - {NOW}
    text = content.text
    if given.get("text") or needs_text(given.get("facts", ())):
        text = True
    if given.get("no_text"):
        if text or (text is None and state.network):
            raise InputError("--no-text does not go with a run that reads text. Leave it out.")
        text = False
    for late in sorted(each for each in dates - {YEARLY} if each > began.isoformat()):
        raise InputError(
            f"This run's pages were drawn on {began}, so it cannot describe {late}. Start another."
        )
    years = range(_FIRST_YEAR, began.year + 1) if YEARLY in dates else ()
    is_component = given.get("population") == "component"
    return replace(
        content,
        text=text,
        dates=sorted({*content.dates, *dates} - {YEARLY}),
        yearly=content.yearly or [f"{year}-01-01" for year in years],
        links=content.links or is_component or bool(given.get("links")),
        population="component" if is_component else content.population,
    )
