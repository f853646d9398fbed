"""The external links that were drawn and checked, and the share of all links that is dead.

A wave is one draw among the links of the pages that the run held at the time. It keeps what each
page stood for then, so it stays a fair sample when the crawl goes on.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypedDict

import numpy as np

from inference.allowances import allowing
from inference.arrays import Array
from inference.intervals import Estimate, Fit
from inference.items import Drawn, chances_of, share_of_items, usable_prefix
from inference.subsample import page_weights
from storage.answers import DEAD_LINKS, Answer, Hearing
from storage.marks import DEAD, UNKNOWN
from walkcensus.cautions import Caution, Doubt
from walkcensus.dataset.citations import citing_phases
from walkcensus.dataset.dataset import Basis, Dataset, Weigh
from walkcensus.findings import LinkChecks
from walkcensus.questions import DEAD_LINK_SHARE, UNKNOWN_LINK_SHARE, Query
from walkcensus.wording import counting

_MOST_UNPLACED = 0.05  # of the links, on pages that may or may not be in a subpopulation
_MOST_UNKNOWN = 0.5
_NOT_YET = "not checked yet"
_MORE = "Check more, with `walkcensus judge RUN --dead-links` and a larger -n."


class DrawnLink(TypedDict):
    url: str
    acts: bool  # by its markup, on some page
    place: int  # on the circle of `inference.items`
    length: float
    points: int  # that had fallen when it was hit
    pages: list[tuple[int, float, float]]  # each id, its weight and that weight's relative variance


class Wave(TypedDict):
    seed: int
    frame: str  # a digest of all that it was drawn from
    count: int  # of the distinct addresses there
    is_linked: bool  # as its population was
    part: list[Any]  # the subpopulation that it was drawn from, if any
    links: list[DrawnLink]  # in the order of drawing


def part_of(dataset: Dataset, query: Query) -> list[Any]:
    """What defines the query's subpopulation; empty if it has none."""
    defined = {**query.match, **query.template, **query.select, **query.domain}
    used = [f"{n}={defined[n]}" for n in sorted(dataset.names_in(query.where) & defined.keys())]
    return [query.where, query.title, *used] if query.part_label else []


def outcomes_of(hearing: Hearing) -> dict[str, Answer]:
    return {answer.item: answer for answer in hearing.answers.values()}


def chances_in(wave: Wave, count: int) -> Array:
    """The chance of each of the wave's first links, had it stopped after those."""
    links = wave["links"][:count]
    if count == wave["count"]:
        return np.ones(count)
    return chances_of(np.array([each["length"] for each in links]), links[-1]["points"])


class _Checked(NamedTuple):
    """The part of a wave that can be used, in its order on the circle."""

    drawn: Drawn
    urls: list[str]
    states: Array
    reasons: list[str]
    is_of_a_part: bool

    @classmethod
    def of(cls, wave: Wave, outcomes: Mapping[str, Answer], renumber: Array | None) -> "_Checked":
        count = usable_prefix(np.array([each["url"] in outcomes for each in wave["links"]]))
        order = np.argsort([each["place"] for each in wave["links"][:count]])
        links = [wave["links"][at] for at in order]
        ids, weights, variances = np.array([page for each in links for page in each["pages"]]).T
        pages = ids.astype(np.int64)
        drawn = Drawn(
            chances_in(wave, count)[order],
            np.repeat(np.arange(count), [len(each["pages"]) for each in links]),
            pages if renumber is None else renumber[pages],
            weights,
            variances,
        )
        urls = [each["url"] for each in links]
        found = list(map(outcomes.get, urls))
        states = np.array([each.value if each else UNKNOWN for each in found])
        reasons = [each.failure or "" if each else _NOT_YET for each in found]
        return cls(drawn, urls, states, reasons, bool(wave["part"]))


def add_dead_links(dataset: Dataset, query: Query) -> None:
    """Add the questions that the run's checks of links answer, if it has any."""
    if query.date or dataset.run.is_prefix:
        return
    waves, days = [], set()
    for snapshot, renumber in dataset.run.contents.held:
        if (hearing := snapshot.hearings.get(DEAD_LINKS)) is None:
            continue
        outcomes, part = outcomes_of(hearing), part_of(dataset, query)
        days.update(hearing.plan["days"])
        waves += [
            _Checked.of(wave, outcomes, renumber)
            for wave in hearing.plan["waves"]
            if wave["part"] in ([], part)
            and wave["is_linked"] == dataset.sampling.population.is_linked
            and any(each["url"] in outcomes for each in wave["links"])
        ]
    if waves:
        checks = _Checks(dataset, waves)
        dataset.answers |= {
            DEAD_LINK_SHARE: partial(checks.weighted, _Checks.dead),
            UNKNOWN_LINK_SHARE: partial(checks.weighted, _Checks.unknown),
        }
        dataset.link_checks = partial(checks.listed, sorted(days))


class _Checks:
    def __init__(self, dataset: Dataset, waves: list[_Checked]) -> None:
        self._dataset, self._waves = dataset, waves
        self._phases = citing_phases(dataset)
        self._sample = dataset.basis_in(self._phases).sample

    def weighted(
        self,
        share: Callable[["_Checks", Array | None], Estimate],
        inside: Array | None,
        weigh: Weigh,
    ) -> Estimate:
        """A share under the query's weights, where the links were drawn by others."""
        if (sample := weigh(self._phases)) is self._sample:
            return share(self, inside)
        ids = self._dataset.units["ids"].tolist()
        now, then = page_weights(sample), page_weights(self._sample)
        factors = dict(zip(ids, now / np.where(then != 0, then, np.inf), strict=True))
        waves = [
            each._replace(drawn=each.drawn.within(np.array(of_pages)))
            for each in self._waves
            for of_pages in [[factors.get(page, 0) for page in each.drawn.page.tolist()]]
        ]
        checks = _Checks(self._dataset, waves)
        checks._sample = sample
        return share(checks, inside)

    def dead(self, inside: Array | None) -> Estimate:
        """The share among the links that could be told. Its limits hold whatever the rest are."""
        share = partial(self._share, inside)
        fit, unknown = share(dead=1, unknown=np.nan), share(dead=0, unknown=1).value
        if unknown > 0:
            least, most = (self._estimate(share(dead=1, unknown=each), inside) for each in (0, 1))
            fit = replace(fit, most=most.high or 1).between(least.low, most.high)
            found = self._basis.estimate(fit)
        else:
            found = self._estimate(fit, inside)
        if unknown > _MOST_UNKNOWN:
            return replace(found, doubt=Doubt("Most of the links that it rests on are unknown."))
        return found

    def unknown(self, inside: Array | None) -> Estimate:
        return self._estimate(self._share(inside, dead=0, unknown=1), inside)

    def listed(self, days: list[str], inside: Array | None) -> LinkChecks:
        """The links that were checked, with the pages that hold them. Most linked first."""
        dataset = self._dataset
        ids = np.concatenate([each.drawn.page for each in self._waves])
        rows = np.flatnonzero(np.isin(dataset.units["ids"], ids))
        titles = dict(zip(dataset.units["ids"][rows].tolist(), dataset["title"][rows], strict=True))
        found: dict[str, tuple[str, str, set[str]]] = {}
        for wave, drawn in self._within(inside):
            held = drawn.weight > 0
            for at, page in zip(drawn.item[held].tolist(), drawn.page[held].tolist(), strict=True):
                link = found.setdefault(wave.urls[at], (wave.states[at], wave.reasons[at], set()))
                link[2].add(str(titles.get(page, page)))
        links: dict[str, list[dict[str, Any]]] = {DEAD: [], UNKNOWN: []}
        for url in sorted(found, key=lambda url: (-len(found[url][2]), url)):
            state, why, pages = found[url]
            links.get(state, []).append({"url": url, "status": why, "pages": sorted(pages)})
        return LinkChecks(len(found), links[DEAD], links[UNKNOWN], days)

    @property
    def _basis(self) -> Basis:
        return Basis(self._sample, "links", "", _MORE)

    def _share(self, inside: Array | None, *, dead: float, unknown: float) -> Fit:
        waves = list(self._within(inside))
        flags = [
            np.select([wave.states == DEAD, wave.states == UNKNOWN], [dead * 1.0, unknown * 1.0])
            for wave, _ in waves
        ]
        return share_of_items([drawn for _, drawn in waves], flags, self._basis.sample)

    def _within(self, inside: Array | None) -> Iterator[tuple[_Checked, Drawn]]:
        """The waves that stand for the whole or for a domain, each with its draw kept to that."""
        ids = self._dataset.units["ids"]
        for wave in self._waves:
            drawn = wave.drawn
            if inside is None:
                yield from () if wave.is_of_a_part else [(wave, drawn)]
                continue
            # What only a further subsample tells of a page, such as a label, is no fair part.
            unplaced = ~np.isin(drawn.page, ids[~np.isnan(inside)])
            if np.average(unplaced, weights=drawn.expanded) <= _MOST_UNPLACED:
                yield wave, drawn.within(np.isin(drawn.page, ids[inside == 1]))

    def _estimate(self, fit: Fit, inside: Array | None) -> Estimate:
        """The fit's interval, which allows for the links of pages that could not be read."""
        dataset, basis = self._dataset, self._basis
        if (lost := dataset.lost_from(self._phases)) and not np.isnan(fit.value):
            _, most = lost.filled(dataset.numbers("external_links"))
            links = np.nan_to_num(most) * basis.sample.weights * (inside is None or inside != 0)
            unseen = float(links @ lost.rows / max(links.sum(), 1e-300))
            fit = allowing(fit, (unseen * fit.value, unseen * (1 - fit.value)))
        return basis.estimate(fit)


def link_warnings(checks: LinkChecks | None) -> Iterator[Caution]:
    if checks and checks.unknown:
        reasons = Counter(each["status"] for each in checks.unknown).most_common()
        yield Caution(
            "links_unknown",
            f"{len(checks.unknown):,} of the {counting(f'{checks.checked:,}', 'links')} could not"
            f" be told dead or alive ({'; '.join(f'{why}: {n:,}' for why, n in reasons)}). The"
            " share that is dead takes those to be like the rest, and its interval allows for all"
            " of them to be either.",
        )
