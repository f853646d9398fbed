"""Where the pages' external links go: the links to named domains, and the commonest domains.

A link is one distinct address on one page, so an address on ten pages is ten links.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from weakref import WeakKeyDictionary

import numpy as np

from crawler.sources.site.citing import domain_of
from inference.arrays import Array
from inference.units import Phases
from storage.errors import InputError
from storage.network import TABLES, TEXT, Property
from walkcensus.dataset.dataset import Dataset, profile_of
from walkcensus.dataset.estimator import Estimator, Subset, Variable
from walkcensus.findings import Estimates
from walkcensus.networks.profile import Profile
from walkcensus.options.questions import DOMAINS
from walkcensus.questions import CITED_LINKS, SHARE_OF_LINKS, Query
from walkcensus.run import Contents, Run
from walkcensus.wording import noun_for

_KEPT: WeakKeyDictionary[Contents, dict[int, tuple[str, ...]]] = WeakKeyDictionary()


def citing_phases(dataset: Dataset) -> Phases:
    """The phases in which a page's external links are known."""
    return dataset.text_phases | ({dataset.profile.citing_phase} & dataset.further.keys())


def citing_pages(dataset: Dataset) -> Array:
    """Flags for the rows of those phases that could be read."""
    phases = citing_phases(dataset)
    return np.asarray(dataset.known_in(phases) & ~dataset.lost_in(phases))


def has_citations(run: Run) -> bool:
    phase = profile_of(run.network).citing_phase
    return (
        bool(phase)
        and run.contents.has_text
        and (phase == TEXT or len(run.contents.chosen(phase)) > 0)
    )


def require_citations(run: Run, option: str) -> None:
    """Raises InputError, with the remedy, unless the run holds its pages' external links."""
    profile = profile_of(run.network)
    if not profile.citing_phase:
        raise InputError(f"{option} asks about a wiki's or a website's links, and this is neither.")
    refuse_a_walk(profile, run.states[0].design, option)
    if not has_citations(run):
        raise InputError(
            f"{option} needs the pages' external links, and this run holds none."
            f" {profile.way_to_text(run)}"
        )


def refuse_a_walk(profile: Profile, design: str, option: str) -> None:
    if profile.citing_phase == TABLES and design == "walk":
        raise InputError(
            f"{option} needs the wiki's table of external links, which a walk does not read. Start"
            " a run with --text and the default design."
        )


def refuse_domain_questions(run: Run, query: Query) -> None:
    if query.domain or DOMAINS in query.commonest:
        option = "--domain" if query.domain else f"--commonest {DOMAINS}"
        require_citations(run, option)
        if query.as_of:
            raise _only_today(option)


def add_domains(dataset: Dataset, query: Query) -> None:
    """Add each page's count of external links, and of those to each domain of --domain."""
    if not (query.domain or DOMAINS in query.commonest):
        return
    if query.date or not has_citations(dataset.run):
        for name in (*query.domain, CITED_LINKS.name):
            dataset.refusals[name] = partial(_only_today if query.date else _not_yet, name)
        return
    domains, unless = _domains(dataset), dataset.profile.minor_flag
    noun = noun_for(1, dataset.profile.words["articles"])
    columns: dict[Property, Callable[[tuple[str, ...]], int]] = {CITED_LINKS: len}
    for name, hosts in query.domain.items():
        if name in dataset.names:
            raise InputError(f"There is a property {name!r} already. Give yours another name.")
        said = hosts.replace("|", " or ")
        declared = Property(
            name,
            f"Links to {said} per {noun}",
            definition=f"external links that go to {said}",
            least=0,
        )
        columns[declared] = partial(_count, _test_for(hosts))
    for declared, count in columns.items():
        dataset.add_measured(
            replace(declared, phase=TEXT, unless=unless),
            _column(dataset, {page: count(own) for page, own in domains.items()}),
            is_flag=False,
            phases=citing_phases(dataset),
        )


def commonest_domains(estimator: Estimator, subset: Subset | None) -> Estimates:
    """The domains that most links go to, each with its share of all external links."""
    dataset = estimator.dataset
    if CITED_LINKS.name not in dataset.names:
        return {}
    links, domains = estimator.variable(CITED_LINKS.name, subset), _domains(dataset)
    counted = ~np.isnan(links.within) & (links.sample.weights != 0)
    pages, which = np.unique(dataset.units["ids"][counted], return_inverse=True)
    weights = np.bincount(which, links.sample.weights[counted])
    tally = defaultdict[str, float](float)
    for page, weight in zip(pages.tolist(), weights.tolist(), strict=True):
        for domain in filter(None, domains[page]):
            tally[domain] += weight
    found = {}
    for domain in sorted(tally, key=lambda each: (-tally[each], each))[: estimator.query.bins]:
        values = _column(dataset, {page: own.count(domain) for page, own in domains.items()})
        share = replace(links, values=values, per=Variable(links.basis, links.values))
        found[domain] = estimator.verdict.supported(share.estimate(SHARE_OF_LINKS))
    return found


def _domains(dataset: Dataset) -> dict[int, tuple[str, ...]]:
    """The domain of each link, by page. A page is parsed once, however often a crawl asks."""
    kept = _KEPT.setdefault(dataset.run.contents, {})
    pages = np.unique(dataset.units["ids"][citing_pages(dataset)])
    for page, cited in dataset.profile.cited(dataset.run, np.setdiff1d(pages, list(kept))):
        kept[page] = tuple(map(domain_of, cited.urls))
    return {page: kept[page] for page in pages.tolist() if page in kept}


def _column(dataset: Dataset, by_page: Mapping[int, int]) -> Array:
    ids, rows = dataset.units["ids"], citing_pages(dataset)
    values = np.full(len(ids), np.nan)
    values[rows] = [by_page.get(page, np.nan) for page in ids[rows].tolist()]
    return values


def _test_for(hosts: str) -> Callable[[str], bool]:
    """A test for these domains and all under them.

    >>> list(map(_test_for("gov|bbc.com"), ("nasa.gov", "bbc.com", "cbbc.com")))
    [True, True, False]
    """
    endings = tuple(f".{domain_of(f'//{each}')}" for each in hosts.split("|"))
    return cache(lambda domain: f".{domain}".endswith(endings))


def _count(test: Callable[[str], bool], domains: tuple[str, ...]) -> int:
    return sum(map(test, domains))


def _only_today(what: str) -> InputError:
    return InputError(f"{what} needs the external links, which are known only of today's pages.")


def _not_yet(what: str) -> InputError:
    return InputError(f"{what} needs the external links, which are not read yet. Resume the run.")
