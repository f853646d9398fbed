"""The options of a crawl: checked, and set against those that a run already has."""

import difflib
import os
import secrets
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypedDict

from crawler.settings import DEFAULT_REQUESTS, Limits, Politeness, Settings
from crawler.sources.registry import KINDS
from crawler.sources.site.sitemaps import is_url
from storage.errors import InputError
from walkcensus.options import amounts
from walkcensus.options.amounts import Amount

METHODS = ("census", "paper")
MOST_WALKERS = 1024
FilePath = str | os.PathLike[str]


class ResumeOptions(TypedDict, total=False):
    steps: Amount | None
    max_requests: Amount | None
    max_time: Amount | None
    precision: Amount | None
    precision_of: str | None
    contact: str | None
    rate: Amount | None
    concurrency: Amount | None
    timeout: Amount | None
    patience: Amount | None
    progress: bool


class CrawlOptions(ResumeOptions, total=False):
    source: str | None
    method: str | None
    walkers: Amount | None
    seed: Amount | None
    seeds: FilePath | None
    pseudotargets: Amount | None
    start: str | int | Sequence[str | int] | None
    neighbours: Amount | None
    encoding: str | None
    unweighted: bool
    hub_limit: Amount | None
    full_hubs: bool
    categories: str | Sequence[str] | None
    last_edit: bool
    scope: str | None
    include: str | Sequence[str] | None
    exclude: str | Sequence[str] | None
    region: str | None
    select: Mapping[str, str] | None
    series_limit: Amount | None
    api_url: str | None


def as_list(value: Any, _: str = "") -> list[str]:
    return [str(item) for item in (value if isinstance(value, list | tuple | set) else [value])]


def _text(value: object, _: str) -> str:
    return str(value).strip()


def _contact(value: object, _: str) -> str:
    text = str(value).strip()
    if not (text.isascii() and text.isprintable() and ("@" in text or "." in text or ":" in text)):
        raise InputError(
            f"--contact cannot be {text!r}. Give an e-mail address or a URL, in ASCII."
        )
    return text


def _seed_file(value: FilePath, _: str) -> str:
    return str(value) if is_url(str(value)) else str(Path(value).expanduser().resolve())


_PARSERS: dict[str, Callable[[Any, str], Any]] = {
    **dict.fromkeys(
        ("steps", "max_requests", "concurrency", "hub_limit", "series_limit"), amounts.count
    ),
    **dict.fromkeys(("max_time", "timeout", "patience"), amounts.duration),
    **dict.fromkeys(("seed", "pseudotargets", "neighbours"), lambda v, n: amounts.count(v, n, 0)),
    **dict.fromkeys(("start", "categories", "include", "exclude"), as_list),
    **dict.fromkeys(("precision_of", "encoding", "scope", "region", "api_url"), _text),
    **dict.fromkeys(("unweighted", "full_hubs", "last_edit", "progress"), lambda v, _: bool(v)),
    "precision": amounts.share,
    "rate": amounts.rate,
    "contact": _contact,
    "seeds": _seed_file,
    "select": lambda value, _: dict(value),
    "walkers": lambda value, name: amounts.count(value, name, 1, MOST_WALKERS),
    "method": lambda value, name: amounts.choice(value, name, METHODS),
    "source": lambda value, name: amounts.choice(value, name, KINDS),
}
_SETTINGS, _LIMITS, _POLITENESS = (
    {f.name for f in fields(kind)} for kind in (Settings, Limits, Politeness)
)


def refuse_unknown(given: Collection[str], known: Collection[str]) -> None:
    for name in sorted(set(given) - set(known)):
        close = difflib.get_close_matches(name, known, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Known: {', '.join(sorted(known))}."
        raise InputError(f"There is no option {name!r} here. {hint}")


def is_given(value: object) -> bool:
    return not (
        value is None or value is False or (isinstance(value, list | tuple | dict) and not value)
    )


class Given:
    """The options that were actually given, parsed."""

    def __init__(self, options: Mapping[str, Any], known: Collection[str] = _PARSERS) -> None:
        refuse_unknown(options, known)
        options = {
            **options,
            "contact": options.get("contact") or os.environ.get("WALKCENSUS_CONTACT") or None,
        }
        self._values = {n: _PARSERS[n](value, n) for n, value in options.items() if is_given(value)}
        self.progress = bool(self._values.pop("progress", False))

    @property
    def source_options(self) -> dict[str, Any]:
        return self._among(self._values.keys() - _SETTINGS - _LIMITS - _POLITENESS)

    def settings(self, target: str, *, is_local: bool, **more: Any) -> Settings:
        chosen = {"seed": secrets.randbelow(10**9), **self._among(_SETTINGS), **more}
        # The paper has one long walk and no burn-in, and many short ones bias its formulas. Only
        # over a network is that outweighed by the requests and time that several walkers save.
        if is_local and chosen.get("method") == "paper":
            chosen.setdefault("walkers", 1)
        return Settings(target, source_options=self.source_options, **chosen)

    def politeness(self, earlier: Politeness) -> Politeness:
        return replace(earlier, **self._among(_POLITENESS))

    def limits(self, earlier: Limits, reached: Collection[str] = ()) -> Limits:
        """A new limit replaces its namesake and those already reached; the others still hold."""
        given = self._among(_LIMITS)
        lifted: dict[str, Any] = dict.fromkeys(reached if given else ())
        limits = replace(earlier, **lifted | given)
        if limits.steps or limits.max_requests or limits.max_time or limits.precision:
            return limits
        return replace(limits, max_requests=DEFAULT_REQUESTS)

    def refuse_changes(self, settings: Settings, target: str | None, path: Path) -> None:
        stored = {**vars(settings), **settings.source_options}
        wanted = self._among(self._values.keys() - _LIMITS - _POLITENESS - {"source"})
        if target:
            wanted["target"] = target
        for name, value in wanted.items():
            if stored.get(name) != value:
                raise InputError(
                    f"{path} holds a run whose {name} is {stored.get(name)!r}, not {value!r}."
                    " Continue it with `walkcensus resume`, or choose another --db."
                )

    def _among(self, names: Collection[str]) -> dict[str, Any]:
        return {name: value for name, value in self._values.items() if name in names}
