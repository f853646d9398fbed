"""What `check` found, in words that can be pasted into a bug report."""

import textwrap
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from walkcensus.wording import printable, span

_KINDS = {
    "mediawiki": "a MediaWiki wiki, read through its API",
    "site": "a website",
    "api": "a JSON API",
    "edges": "a graph on this machine",
}
_DESIGNS = {
    "draws": "a random sample, with known chances",
    "walk": "random walks along the links",
    "layers": "a sample of what links reach from the start",
}
_MOST_RULES = 10


@dataclass(frozen=True, repr=False)
class Check:
    """Neither the contact nor a token is in it."""

    target: str
    name: str | None
    kind: str | None
    noun: str
    population: str | None
    design: str | None
    symmetric: bool  # whether every link ought to be listed at both ends
    limits: dict[str, Any] | None
    robots: list[dict[str, Any]]
    offers: list[str]
    start: str | None
    links: dict[str, int]
    budget: int
    census_requests: int
    census_seconds: float | None
    notes: list[str]
    problem: str | None
    requests: int
    versions: str
    needs_browser: bool = False
    subject: list[str] | None = None  # what was learnt of it, if the census has one

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        return "\n".join(
            textwrap.fill(
                printable(f"{label:<9}{text}"),
                88,
                subsequent_indent=" " * 9,
                break_long_words=False,
                break_on_hyphens=False,
            )
            for label, text in self._lines()
        )

    def _lines(self) -> Iterator[tuple[str, str]]:
        yield "Target", self.target
        if self.kind:
            yield "Network", f"{self.name}: {_KINDS.get(self.kind, 'a source of your own')}."
            yield "Counted", f"{self.population}."
            yield (
                "Design",
                f"{self.design}: {_DESIGNS[self.design]}." if self.design else "Unknown.",
            )
        yield "Limits", self._limits()
        yield from (("Robots", text) for text in self._robots())
        if self.kind and self.subject is None:
            yield "Offers", f"Links{''.join(f'; {each}' for each in self.offers)}."
        if self.needs_browser:
            yield "Count", "None can be given without a browser."
        elif self.subject is not None:
            yield from (("Subject", each) for each in self.subject)
            yield "Time", self._time()
        elif self.start or not self.problem:
            yield "Links", self._links()
            yield "Time", self._time()
        yield from (("Note", note) for note in self.notes)
        if self.problem:
            yield "Problem", self.problem
        yield "Checked", f"in {self.requests} requests by {self.versions}. Nothing was stored."

    def _limits(self) -> str:
        if not (limits := self.limits):
            return "None apply." if self.kind else "Unknown."
        rate = limits["rate"]
        pace = "No limit on the rate" if rate is None else f"{rate * 60:.4g} requests a minute"
        return "".join(
            [
                f"{pace}, {limits['concurrency']} in flight",
                ", shared with your other runs" if limits["shared"] else "",
                f", and {limits['rest_after_slow']:g} s of rest after a slow reply"
                * bool(limits["rest_after_slow"]),
                ". A token is sent." if limits["token"] else ". No token is sent.",
            ]
        )

    def _robots(self) -> Iterator[str]:
        if self.kind and self.limits and not self.robots:
            yield "No robots.txt was read: an API's own limits govern it."
        for each in self.robots:
            rules = each["rules"][:_MOST_RULES]
            rules += [f"{len(each['rules']) - len(rules)} more"] * (each["rules"] != rules)
            if each["crawl_delay"]:
                rules.append(f"Crawl-delay: {each['crawl_delay']:g} s")
            said = "; ".join(rules) or "no rules for walkcensus"
            maps = f" Sitemaps named: {len(each['sitemaps'])}." if each["sitemaps"] else ""
            yield f"{each['url']}: {said}.{maps}"

    def _links(self) -> str:
        if self.start is None:
            return "None were tried, as no start was read. Name a small one with --start."
        listed, returned, one_way, unavailable = self.links.values()
        if not listed:
            return f"{self.start} has no link that can be followed. Start from somewhere else."
        text = f"{self.start} lists {listed:,}."
        if returned + one_way:
            text += f" Of {returned + one_way} tried, {returned} are listed at both ends."
        else:
            text += " No far end could be read."
        if unavailable:
            text += f" Another {unavailable} led to nothing that is counted."
        if one_way and self.symmetric:
            text += (
                " All should be: this network is directed, and a census that takes it for"
                " undirected will be wrong."
            )
        elif one_way:
            text += " That is expected, as its links have a direction."
        return text

    def _time(self) -> str:
        is_whole = self.census_requests < self.budget
        verb = "Reading" if self.subject is None else "Listing"
        what = (
            f"{verb} all of it costs about {self.census_requests:,} requests"
            if is_whole
            else f"A census stops at {self.budget:,} requests, unless all is read before"
        )
        if self.census_seconds is None:
            return f"{what}. That takes seconds." if self.kind == "edges" else f"{what}."
        seconds = span(max(self.census_seconds, 1))
        sooner = "" if is_whole else " --precision or --max-time ends it sooner."
        return f"{what}: roughly {seconds}.{sooner}"
