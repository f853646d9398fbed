"""The options of `crawl`, `resume` and `check`: how gently a run treads, and what it reads."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from typing import Annotated, Any, TypedDict

from crawler.sources.mediawiki.facts import FACTS, TEMPLATE, needs_text
from storage.errors import InputError
from storage.state import Content, RunState
from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.dates import NOW, YEARLY, parse_dates
from walkcensus.options.declaring import FilePath, Names, Option, as_dict, as_list, counting
from walkcensus.options.files import Files
from walkcensus.options.questions import TextQuestions
from walkcensus.options.sampling import SamplingOptions, Stopping


def _contact(value: object, _: str) -> str:
    text = str(value).strip()
    if not (text.isascii() and text.isprintable() and ("@" in text or "." in text or ":" in text)):
        raise InputError(
            f"--contact cannot be {text!r}. Give an e-mail address or a URL, in ASCII."
        )
    return text


_politeness = partial(Option, "Politeness")


class Pacing(TypedDict, total=False):
    contact: Annotated[
        str | None,
        _politeness(
            "TEXT", "Your e-mail or URL, for the User-Agent; or set WALKCENSUS_CONTACT.", _contact
        ),
    ]
    rate: Annotated[
        Amount | None,
        _politeness(
            "N",
            "Requests a second, or 200/min. Default: 1, or the host's published limit.",
            amounts.rate,
        ),
    ]
    concurrency: Annotated[Amount | None, _politeness("N", "Requests in flight.", amounts.count)]
    timeout: Annotated[
        Amount | None,
        _politeness(
            "TIME", "The longest that one request may take. Default: 60s.", amounts.duration
        ),
    ]
    patience: Annotated[
        Amount | None,
        _politeness("TIME", "How long to wait out an outage. Default: 10m.", amounts.duration),
    ]
    maxlag: Annotated[
        Amount | None,
        _politeness(
            "SECONDS", "Wait while a wiki's database lags by more. Default: 5.", amounts.count
        ),
    ]


_FIRST_YEAR = 2001  # Wikipedia's
_content = partial(Option, "Text and history")


class Reading(TypedDict, total=False):
    text: Annotated[
        bool, _content("", "Read the wikitext of a wiki's articles, linked or not, and keep it.")
    ]
    as_of: Annotated[
        str | int | date | Sequence[str | int | date] | None,
        _content("DATE…", "Read how a wiki stood on this day; or `yearly`.", parse_dates),
    ]
    links: Annotated[bool, _content("", "With text or history, spend half the requests on links.")]


class Keeping(TypedDict, total=False):
    no_text: Annotated[bool, _content("", "Do not keep a website's HTML.")]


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


_site = partial(Option, "Websites")


class Sites(TypedDict, total=False):
    scope: Annotated[
        str | None, _site("PATH", "The path prefix to stay under. Default: the folder of TARGET.")
    ]
    include: Annotated[
        Names,
        _site("PATTERN…", "Only URLs that fit this text, glob or regular expression.", as_list),
    ]
    exclude: Annotated[
        Names,
        _site("PATTERN…", "No URL that fits this text, glob or regular expression.", as_list),
    ]
    region: Annotated[str | None, _site("CSS", "Count only the links inside this part of a page.")]
    select: Annotated[
        Mapping[str, str] | None,
        _site("NAME=CSS…", "A property of your own, such as tables=count:table.", as_dict),
    ]
    series_limit: Annotated[
        Amount | None,
        _site(
            "N", "Pages of a calendar or like series to read at most. Default: 500.", amounts.count
        ),
    ]
    no_sitemaps: Annotated[
        bool, _site("", "Count only what links reach, without the pages that sitemaps list.")
    ]
    alias: Annotated[
        Names,
        _site("URL…", "Another address of this site, which its sitemaps or links use.", as_list),
    ]
    ignore_nofollow: Annotated[
        bool, _site("", "Follow nofollow links, on a site of your own. robots.txt still holds.")
    ]
    allow_actions: Annotated[
        bool, _site("", "Also request links that look like actions, such as /logout or /delete.")
    ]


Namespaces = str | int | Sequence[str | int] | None
_wiki = partial(Option, "Wikis and APIs")


_FREE_FACTS = [name for name in FACTS if not needs_text([name])]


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


def _subjects(value: object, _: str) -> list[str]:
    from crawler.subjects import settled_subject

    return list(dict.fromkeys(map(settled_subject, as_list(value))))


_subject = partial(Option, "One subject")


class Subjects(TypedDict, total=False):
    within: Annotated[
        FilePath | Sequence[FilePath] | None,
        _subject(
            "SUBJECT…",
            "Count only Category:NAME, Template:NAME, search:QUERY or the pages that a file lists;"
            " given twice, both must hold.",
            _subjects,
        ),
    ]
    weight_by: Annotated[
        str | None,
        _subject("COLUMN", "Draw by this column of the file, and weight shares and means by it."),
    ]
    depth: Annotated[
        Amount | None,
        _subject("N", "Levels of subcategories to take in. Default: 3.", counting(0)),
    ]


class Wikis(TypedDict, total=False):
    hub_limit: Annotated[
        Amount | None,
        _wiki(
            "N",
            "Stop reading a page's in-links here, and correct for it. Default: 2000.",
            amounts.count,
        ),
    ]
    full_hubs: Annotated[bool, _wiki("", "Read every hub in full, whatever it costs.")]
    categories: Annotated[
        Names, _wiki("NAME…", "Record direct membership of this category.", as_list, "category")
    ]
    namespaces: Annotated[
        Namespaces,
        _wiki(
            "NAME…",
            "Count this namespace, by name or number. Default: `content`.",
            as_list,
            "namespace",
        ),
    ]
    namespace: Annotated[Namespaces, Option("", "NAME…", "The same as `namespaces`.", as_list)]
    last_edit: Annotated[bool, _wiki("", "Record the date of each page's last edit.")]
    facts: Annotated[
        Names,
        _wiki(
            "NAME…",
            f"Also record {', '.join(_FREE_FACTS)} or {TEMPLATE}NAME; or, with the text,"
            f" {' or '.join(name for name in FACTS if name not in _FREE_FACTS)}; or all.",
            _facts,
        ),
    ]
    api_url: Annotated[str | None, _wiki("URL", "Use a preset or description with another server.")]


class ResumeOptions(Stopping, Pacing, Reading, TextQuestions, total=False):
    progress: Annotated[bool, Option("", "", "Show the live display.")]


# A new run's `select` is the site's own, which takes more names than the later question does.
class CrawlOptions(  # type: ignore[misc]
    ResumeOptions, SamplingOptions, Subjects, Keeping, Wikis, Sites, Files, total=False
):
    pass


_in_view = partial(Option, "The census in view")


class CheckOptions(Pacing, Subjects, Wikis, Sites, Files, total=False):
    source: Annotated[
        str | None, _in_view("KIND", "mediawiki, site, api or edges. Default: guessed from TARGET.")
    ]
    design: Annotated[str | None, _in_view("NAME", "Default: the best that the network allows.")]
    start: Annotated[
        str | int | Sequence[str | int] | None,
        _in_view("NODE", "The node whose links are tried.", as_list),
    ]
    max_requests: Annotated[
        Amount | None,
        _in_view("N", "The budget of the census to time. Default: 10k.", amounts.count),
    ]
