"""The further pages of a list, and where they end: found by doubling and halving their number.

A chain opens where a page is the first to name its list's next page: by `rel=next`, as page 2, or
by a number one step higher. Three pages are read, and if their steps are even the search begins.
Its only test is whether a page links to a higher number, so it does not matter how the site answers
past the end. That takes about 2·log₂ n requests for n pages.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from crawler.sources.site.series import Shape, form_of
from storage.marks import ENDED, ENDLESS, IMPLIED, LONG, OPEN

MOST_PAGES = 100_000  # in one list; beyond that it is called endless
_WALKED = 3  # pages that are read in turn before any address is guessed
_EARLY = 10  # without rel=next, a list is recognised only among its first so many pages
_MOST_AT_ONCE = 2  # the next page and the last
_NUMBERS = re.compile(r"(\d{1,15})")
_BEFORE_A_PAGE = re.compile(r"(?:[/=_-]|page|index|\bp)$", re.IGNORECASE)
_SECOND_PAGE = re.compile(r"(?:/?[/?&;_-][\w\[\]%]*?[/=-]?)?0*2(?:/|\.\w+)?")


class Template(NamedTuple):
    """An address with a gap for the number."""

    before: str
    after: str

    @property
    def numbers_pages(self) -> bool:
        """Whether it is set off as a page's number is, unlike in "python3" or "1.9.11"."""
        return bool(_BEFORE_A_PAGE.search(self.before[-9:])) and self.after[:1] in "/.?&"

    def numbers_in(self, urls: Sequence[str]) -> list[int]:
        fitting = (url for url in urls if url.startswith(self.before) and url.endswith(self.after))
        gaps = (url[len(self.before) : len(url) - len(self.after)] for url in fitting)
        return sorted(int(gap) for gap in gaps if _NUMBERS.fullmatch(gap))


@dataclass
class Chain:
    """The further pages of one list, such as ?page=2 and on."""

    first: str
    template: Template | None  # None where it can only be walked
    tip: int = 0  # the highest number that a page of it links to
    beyond: float = math.inf  # the lowest whose page links no further
    step: int = 0
    steady: int = 0  # pages that link to a neighbour `step` away
    walked: list[str] = field(default_factory=list)
    state: str = OPEN

    def __post_init__(self) -> None:
        self.start = self.tip  # the number of `first`

    def address(self, number: int) -> str:
        assert self.template
        before, after = self.template
        digits = self.first[len(before) : len(self.first) - len(after)]
        return f"{before}{number:0{len(digits) * digits.startswith('0')}}{after}"

    def learn(self, url: str, links: Sequence[str]) -> None:
        """Only links decide, so it is all one how a site answers for a page past the end."""
        assert self.template
        (number,), linked = self.template.numbers_in([url]), self.template.numbers_in(links)
        onward = [each for each in linked if each > number]
        self.step = self.step or (onward[0] - number if onward else 0)
        if onward and onward[0] == number + self.step:
            self.tip, self.steady = max(self.tip, onward[-1]), self.steady + 1
        else:
            self.beyond = min(self.beyond, number)
            self.steady += number - self.step in linked

    def next_number(self) -> int | None:
        if self.tip >= self.beyond:
            return None
        if len(self.walked) < _WALKED:
            return self.tip
        so_far = self.tip - self.start + 2 * self.step
        span = so_far if self.beyond == math.inf else int(self.beyond - self.tip) // 2
        return self.tip + span // self.step * self.step

    def members(self) -> list[str]:
        if not self.template or self.steady < 2:
            return self.walked
        return list(map(self.address, range(self.start, self.tip + 1, self.step)))


class Chains:
    """Each open chain awaits one page. `admits` says whether an address may be requested."""

    def __init__(self, admits: Callable[[str], bool]) -> None:
        self.awaited: dict[str, Chain] = {}
        self._admits = admits
        self._tried: set[Template] = set()
        self._nexts: set[str] = set()  # first named as a next page
        self._indexed: set[Shape] = set()  # forms of which some page named several
        self._glued: list[Chain] = []
        self._changed: dict[str, Chain] = {}
        self._told: dict[str, str] = {}

    def note(
        self, url: str, links: Callable[[], list[str]], new: list[str], following: str
    ) -> None:
        """Of a page: its links, those that nothing named before, and its rel=next if new."""
        successor = self._successor(url, new)
        following = following or successor
        is_next_page = following and (url in self._nexts or _path(url) == _path(following))
        self._nexts.add(following)
        if chain := self.awaited.pop(url, None):
            chain.walked.append(url)
            if chain.template:
                chain.learn(url, links())
            if following and chain.steady < 2 and chain.tip >= chain.beyond:
                chain.template = None  # a cursor, whose steps are uneven
            self._advance(chain, following)
        elif opened := list(self._numbered(url, links, new, following)):
            for chain in opened:
                self._await(chain, chain.first)
        elif is_next_page:
            self._await(Chain(following, None), following)

    def news(self) -> Iterator[tuple[str, str]]:
        """Addresses and roles for the journal: what has changed, and is not in it yet."""
        changed, self._changed = self._changed, {}
        for first, chain in changed.items():
            if self._told.get(first) != chain.state:
                yield first, chain.state
                members = chain.members() if chain.state == ENDED else ()
                yield from ((url, IMPLIED) for url in members if self._admits(url))

    def told(self, first: str, state: str) -> None:
        self._told[first] = state

    def _successor(self, url: str, new: list[str]) -> str:
        """Addresses of one form that only turn up one by one are a chain, rel=next or not."""
        forms = {link: form_of(link) for link in new}
        self._indexed.update(f for f, n in Counter(forms.values()).items() if n > _MOST_AT_ONCE)
        own = form_of(url)
        return "" if own in self._indexed else next((u for u in new if forms[u] == own), "")

    def _advance(self, chain: Chain, following: str) -> None:
        self._changed[chain.first] = chain
        while chain.template:
            number = chain.next_number()
            if chain.steady > 1 and chain.tip - chain.start > MOST_PAGES * chain.step:
                chain.state = ENDLESS
                return
            following = "" if number is None else chain.address(number)
            if number is None or self._admits(following):
                break
            chain.beyond = number
        chain.state = ENDED if not following else OPEN if len(chain.walked) < _WALKED else LONG
        if following:
            self._await(chain, following)
        elif chain.template and chain.steady > 1:
            self._tried.discard(chain.template)  # a gap may have looked like the end

    def _await(self, chain: Chain, url: str) -> None:
        if self.awaited.setdefault(url, chain) is not chain:
            chain.state = ENDED  # it has run into another
        self._changed[chain.first] = chain

    def _numbered(
        self, url: str, links: Callable[[], list[str]], new: list[str], following: str
    ) -> Iterator[Chain]:
        """The lists whose next page this one is the first to name."""
        own, stem = (
            _NUMBERS.split(url),
            url.rstrip("/").removesuffix(".html").removesuffix("/index"),
        )
        for link in new:
            parts = _NUMBERS.split(link)
            if len(parts) == len(own):
                differing = [at for at, part in enumerate(parts) if part != own[at]]
                at = differing[0] if len(differing) == 1 and differing[0] % 2 else 0
            else:
                suffix = link.removeprefix(stem)
                is_second = link == following or _SECOND_PAGE.fullmatch(suffix)
                at = (
                    len(parts) - 2
                    if is_second and link.startswith(stem) and len(parts) > len(own)
                    else 0
                )
            template = Template("".join(parts[:at]), "".join(parts[at + 1 :]))
            if not at or template in self._tried:
                continue
            number = int(own[at]) if len(parts) == len(own) else 1
            is_glued = not template.numbers_pages
            if is_glued and not (int(parts[at]) == number + 1 and self._may_glue(url, link)):
                continue
            numbers, step = template.numbers_in(links()), 0
            if len(parts) == len(own):
                numbers = [each for each in numbers if each > number]
                step = numbers[0] - number if int(parts[at]) > number else 0
                is_early = step and number <= _EARLY * step and number % step <= 1
                if not (is_early or (step and link == following)):
                    continue
            elif numbers[0] != int(parts[at]) and link != following:
                continue  # items that are numbered from 1
            self._tried.add(template)
            yield (chain := Chain(link, template, int(parts[at]), step=step, steady=bool(step)))
            if is_glued:
                self._glued.append(chain)

    def _may_glue(self, url: str, link: str) -> bool:
        """Numbers that are not set off, as in "ana2", get a few tries to prove to be pages'."""
        is_worth_a_try = len(self._glued) < _WALKED or any(c.steady > 1 for c in self._glued)
        return form_of(link) not in self._indexed and (is_worth_a_try or url in self._nexts)


def _path(url: str) -> str:
    return url.partition("?")[0]
