"""The options of a crawl: checked, and set against those that a run already has."""

import os
import secrets
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from crawler.sources.registry import settled_target
from crawler.sources.site.sitemaps import is_url
from crawler.web.credentials import UrlToken, UrlTokens, refuse_password, tokens_in, without_tokens
from crawler.web.hosts import origin_of
from storage.errors import InputError
from storage.state import Limits, Politeness, RunState, Settings
from walkcensus.options.crawling import CrawlOptions, Keeping, Reading, wanted_content
from walkcensus.options.declaring import OF_A_CRAWL, declared, flag_of, parsed, refuse_unused
from walkcensus.options.questions import TextProperties, TextQuestions

DEFAULT_REQUESTS = 10_000
_SETTINGS, _LIMITS, _POLITENESS = (
    {f.name for f in fields(kind)} for kind in (Settings, Limits, Politeness)
)
_QUESTIONS = set(declared(TextQuestions))
# A resume may change these. A new run of a site gives `select` to its source, which records it.
_OPEN = _LIMITS | _POLITENESS | _QUESTIONS | {*declared(Reading), *declared(Keeping)}
_ADDRESSES = ("start", "seeds", "scope", "alias", "api_url")

# A subject's pages are no network of their own, so their links are not read.
_OF_LINKS = {"links", "steps", "neighbours", "start", "seeds", "pseudotargets", "walkers"}
_OF_LINKS |= {"hub_limit", "full_hubs"}
_BY_LINKS = {"design": ("walk", "layers"), "method": ("paper",), "population": ("component",)}


class Given:
    """The options that were actually given, parsed."""

    def __init__(self, options: Mapping[str, Any], group: type = CrawlOptions) -> None:
        contact = options.get("contact") or os.environ.get("WALKCENSUS_CONTACT") or None
        self._values = parsed({**options, "contact": contact}, declared(group))
        self.progress = bool(self._values.pop("progress", False))
        if "within" in self._values:  # a target may name one too, which only its wiki can tell
            self._refuse_links()
        self._tokens: list[tuple[str, str, str]] = []  # each with the address that held it
        for name, value in self._among(_ADDRESSES).items():
            if isinstance(value, list):
                self._values[name] = [self._plain(each, flag_of(name)) for each in value]
            else:
                self._values[name] = self._plain(value, flag_of(name))

    def target(self, typed: str) -> str:
        """As it is stored and shown."""
        return settled_target(self._plain(typed, "The target"))

    def url_tokens(self, settings: Settings, path: Path | None = None) -> UrlTokens:
        """The tokens in the addresses that were typed. A run that began with one needs it again."""
        if lacking := sorted({*settings.url_tokens} - {name for _, name, _ in self._tokens}):
            raise InputError(
                f"This run needs its {lacking[0]}, which a run file never holds. To continue it,"
                f" repeat the crawl command, with the full address and --db {path}."
            )
        return UrlTokens(
            [
                UrlToken(origin_of(url if is_url(url) else settings.target), name, value)
                for url, name, value in self._tokens
            ]
        )

    @property
    def source_options(self) -> dict[str, Any]:
        return self._among(self._values.keys() - _SETTINGS - (_OPEN - {"select"}))

    def settings(self, target: str, *, is_local: bool, **more: Any) -> Settings:
        chosen = {
            "seed": secrets.randbelow(10**9),
            "design": "auto",
            "url_tokens": sorted({name for _, name, _ in self._tokens}),
            **self._among(_SETTINGS),
            **more,
        }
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

    def add_to(self, state: RunState) -> None:
        """What to read, and what to ask of it. A question replaces any other of its name."""
        state.content = wanted_content(state, self._values)
        given, questions = self._among(_QUESTIONS), dict(state.questions)
        if given.get("select") == state.settings.source_options.get("select"):
            given.pop("select", None)
        named = declared(TextProperties)
        names = {name for option in named for name in given.get(option, ())}
        for option in named:
            kept = {n: value for n, value in questions.get(option, {}).items() if n not in names}
            given[option] = kept | given.get(option, {})
        state.questions = {option: value for option, value in (questions | given).items() if value}

    def refuse_unused(self, facts: Mapping[str, object]) -> None:
        """Once the network and the design are known."""
        if facts["subject"]:
            self._refuse_links()
        refuse_unused(self._values, OF_A_CRAWL, facts)

    def _refuse_links(self) -> None:
        for name, value in self._values.items():
            if name in _OF_LINKS or value in _BY_LINKS.get(name, ()):
                given = f"{flag_of(name)} {value}" if name in _BY_LINKS else flag_of(name)
                raise InputError(
                    f"{given} does not go with a subject, whose pages are listed or drawn without"
                    " their links. Leave it out."
                )

    def refuse_changes(self, state: RunState, target: str | None, path: Path) -> None:
        settings = state.settings
        stored = {**vars(settings), **settings.source_options}
        wanted = self._among(self._values.keys() - _OPEN)
        if "source" in wanted:  # the run's may have been guessed
            wanted["source"] = wanted["source"].lower()
            stored["source"] = state.source.get("kind", wanted["source"])
        if target:
            wanted["target"] = target
        for name, value in wanted.items():
            if stored.get(name) != value:
                held = stored.get(name)  # an earlier release may have stored a token
                shown = "another" if tokens_in(str(held)) else repr(held)
                raise InputError(
                    f"{path} holds a run whose {name} is {shown}, not {value!r}."
                    " Continue it with `walkcensus resume`, or choose another --db."
                )

    def _plain(self, address: str, what: str) -> str:
        refuse_password(address, what)
        self._tokens += [(address.strip(), *each) for each in tokens_in(address)]
        return without_tokens(address)

    def _among(self, names: Collection[str]) -> dict[str, Any]:
        return {name: value for name, value in self._values.items() if name in names}
