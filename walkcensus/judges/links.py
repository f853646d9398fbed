"""`judge --dead-links`: drawing some of a run's external links, checking them, and saving that."""

import itertools
import json
import os
import secrets
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import fields, replace
from datetime import UTC, datetime
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numpy as np

from crawler.cited import MAY_ACT, LinkChecker, Outcome
from crawler.sources.site.citing import domain_of
from crawler.sources.site.urls import folder_of, requested_for
from crawler.web.credentials import HIDDEN, without_tokens
from inference.arrays import Array
from inference.items import hits, lengths_for
from storage.answers import DEAD_LINKS, Answer, Hearing
from storage.errors import InputError
from storage.marks import UNKNOWN
from storage.records import Changes
from storage.state import Politeness
from walkcensus.analysis import Analysis
from walkcensus.crawling import Interrupted, run_blocking
from walkcensus.dataset.citations import citing_pages, citing_phases, require_citations
from walkcensus.dataset.dead_links import DrawnLink, Wave, chances_in, outcomes_of, part_of
from walkcensus.job import PRODUCT
from walkcensus.judges.calls import saving_to, showing
from walkcensus.options.crawling import Pacing
from walkcensus.options.declaring import declared, parsed, refuse_others
from walkcensus.questions import Query
from walkcensus.result import Result, analyse
from walkcensus.run import Run, load_runs

_BRIEFLY = Politeness(timeout=30.0, patience=60.0)  # one slow stranger must not hold up the rest
_OF_PAGES = {each.name for each in fields(Query)}
_OF_HOSTS = {each.name for each in fields(Politeness)}


def check_links(path: Path, count: int, chosen: Mapping[str, Any]) -> Result:
    """The result once `count` distinct addresses are checked. `chosen` are the parsed options."""
    used = {*_OF_PAGES, *_OF_HOSTS, "seed", "retry", "progress"}
    refuse_others(chosen, used, "--dead-links")
    query = Query(**{name: chosen[name] for name in chosen.keys() & _OF_PAGES})
    try:
        with saving_to(path) as save:
            _Job(load_runs([path]), query, chosen, save).run(count)
    except KeyboardInterrupt:
        raise Interrupted(analyse(load_runs([path]), query)) from None
    return analyse(load_runs([path]), query)


class LinkFrame:
    """The distinct addresses that the sampled pages cite, each with the weight of those pages."""

    def __init__(self, analysis: Analysis) -> None:
        dataset, subset = analysis.dataset, analysis.estimator.subpopulation
        phases = citing_phases(dataset)
        phases |= dataset.phases_of(*subset.names if subset else ())
        sample = dataset.basis_in(phases).sample
        rows = citing_pages(dataset) & (sample.weights > 0)
        rows &= subset.inside == 1 if subset else True
        pages, which = np.unique(dataset.units["ids"][rows], return_inverse=True)
        # Rounded, so that the same run gives the same frame on any machine.
        weights = [float(f"{w:.6g}") for w in np.bincount(which, sample.weights[rows])]
        variances = np.bincount(which, sample.weight_variances[rows]) / np.bincount(which)
        held = list(zip(pages.tolist(), weights, variances.round(6).tolist(), strict=True))
        self._pages: dict[str, list[tuple[int, float, float]]] = defaultdict(list)
        self._acting: set[str] = set()
        for page, cited in dataset.profile.cited(dataset.run, pages):
            for link in cited.urls:
                if url := _address(link, dataset.run.settings.target):
                    self._pages[url].append(held[pages.searchsorted(page)])
                    self._acting.update([url] if link in cited.acting else [])
        self.urls = sorted(self._pages)
        # Links die by the top folder and by the host, and hosts somewhat by their suffix.
        domains = [" ".join(domain_of(url).split(".")[::-1]) for url in self.urls]
        folders = ["/".join(folder_of(url).split("/")[:4]) for url in self.urls]
        self._domains, self._folders = (
            np.unique(np.array(each, object), return_inverse=True)[1] for each in (domains, folders)
        )
        self.weights = np.array([sum(w for _, w, _ in self._pages[url]) for url in self.urls])
        self.digest = blake2b(repr((self.urls, held)).encode(), digest_size=8).hexdigest()

    def circle(self, seed: int) -> tuple[Array, float]:
        """The order of the addresses, and where the points start.

        Like stays beside like, and the rest is shuffled: one fixed order may suit the points badly.
        """
        random, count = np.random.default_rng(seed), len(self.urls)
        folders = random.permutation(count)[self._folders]
        return np.lexsort([random.permutation(count), folders, self._domains]), random.random()

    def extend(self, wave: Wave, drawn: dict[str, DrawnLink], count: int) -> None:
        """Draw on in this wave, until `drawn` has `count` addresses or the frame has no more."""
        order, start = self.circle(wave["seed"])
        lengths, links = lengths_for(self.weights[order]), wave["links"]
        for turn, (place, points) in enumerate(hits(lengths, start)):
            if len(drawn) >= count and count < len(self.urls):
                break
            if turn == len(links):
                url, length = self.urls[order[place]], float(lengths[place])
                pages, acts = self._pages[url], url in self._acting
                link = DrawnLink(
                    url=url, acts=acts, place=place, length=length, points=points, pages=pages
                )
                links.append(link)
                drawn.setdefault(url, link)


def _address(link: str, base: str) -> str | None:
    """What is stored of a link, with a mark in place of any secret; None unless it is http(s)."""
    if not link.lower().startswith(("http:", "https:", "//")):
        return None
    url = requested_for(link, base) or link
    return url if (plain := without_tokens(url)) == url else f"{plain}#{HIDDEN}"


class _Job:
    """One call. It goes on from whatever checks the run file holds."""

    def __init__(
        self, run: Run, query: Query, chosen: Mapping[str, Any], save: Callable[[Changes], None]
    ) -> None:
        require_citations(run, "--dead-links")
        self._run, self._chosen, self._save = run, chosen, save
        self._analysis = Analysis(run, query)
        ((snapshot, _),) = run.contents.held
        hearing = snapshot.hearings.get(DEAD_LINKS, Hearing({"waves": [], "days": [], "hosts": {}}))
        self._plan, self._outcomes = hearing.plan, outcomes_of(hearing)
        self._unsaved: deque[Answer] = deque()

    def run(self, count: int) -> None:
        drawn, plan, earlier = self._draw(count), self._plan, self._outcomes
        kept = {u for u in earlier if earlier[u].value != UNKNOWN or "retry" not in self._chosen}
        wanted = {url: row for url, row in drawn.items() if url not in kept}
        if not wanted:
            self._save(Changes(plans={DEAD_LINKS: plan}))
            return
        home = self._run.settings.target
        answered = (
            u
            for u in earlier
            if Outcome(earlier[u].value or "", earlier[u].failure or "").is_a_reply
        )
        checker = LinkChecker(home, self._politeness(), PRODUCT, plan["hosts"], answered)
        urls = [url for url, row in wanted.items() if not row.value]
        checker.require_contact(urls)
        plan["days"] = sorted({*plan["days"], datetime.now(UTC).date().isoformat()})
        settled = [row for row in wanted.values() if row.value]
        self._save(Changes(plans={DEAD_LINKS: plan}, answers=settled))
        # Saved in a thread, since a slow disk would bunch the requests that were due meanwhile.
        saves: list[Future[None]] = []
        with (
            showing("links", len(drawn), is_wanted="progress" in self._chosen) as show,
            ThreadPoolExecutor(1) as saver,
        ):
            done = itertools.count(len(drawn) - len(urls) + 1)

            def report(url: str, outcome: Outcome) -> None:
                self._unsaved.append(
                    wanted[url]._replace(value=outcome.state, failure=outcome.why or None)
                )
                while saves and saves[0].done():
                    saves.pop(0).result()  # a full disk stops the requests too
                saves.append(saver.submit(self._save_checks, json.dumps(checker.learnt)))
                show(next(done))

            run_blocking(lambda: checker.check(urls, report))
        for each in saves:
            each.result()

    def _save_checks(self, hosts: str) -> None:
        """Save the verdicts that have come, and the plan too if more is known of the hosts."""
        changes = Changes(answers=[self._unsaved.popleft() for _ in range(len(self._unsaved))])
        if (known := json.loads(hosts)) != self._plan["hosts"]:
            changes.plans[DEAD_LINKS] = self._plan = self._plan | {"hosts": known}
        if changes.answers or changes.plans:
            self._save(changes)

    def _draw(self, count: int) -> dict[str, Answer]:
        """The links to have checked, in order, each with a row that awaits its verdict."""
        analysis, waves = self._analysis, self._plan["waves"]
        part = part_of(analysis.dataset, analysis.query)
        is_linked = analysis.evidence.population.is_linked
        own = [each for each in waves if (each["part"], each["is_linked"]) == (part, is_linked)]
        drawn: dict[str, DrawnLink] = {}
        for link in (link for wave in own for link in wave["links"]):
            drawn.setdefault(link["url"], link)
        if len(drawn) < count:
            seed = self._chosen.get("seed", own[-1]["seed"] if own else secrets.randbelow(10**6))
            frame = LinkFrame(analysis)
            if not frame.urls:
                where = f" where {analysis.query.part_label}" if part else ""
                raise InputError(f"No page of this run{where} has an external link to check.")
            if not own or (own[-1]["seed"], own[-1]["frame"]) != (seed, frame.digest):
                new = Wave(
                    seed=seed,
                    frame=frame.digest,
                    count=len(frame.urls),
                    is_linked=is_linked,
                    part=part,
                    links=[],
                )
                own.append(new)
                waves.append(new)
            frame.extend(own[-1], drawn, count)
            count = len(drawn)
        rows: dict[str, Answer] = {}
        for number, wave in enumerate(waves):
            chances = chances_in(wave, len(wave["links"])).tolist() if wave in own else []
            for link, chance in zip(wave["links"], chances, strict=False):
                url, (page, _, _) = link["url"], link["pages"][0]
                if len(rows) < count and url not in rows:
                    state, why = MAY_ACT if link["acts"] else (None, None)
                    rows[url] = Answer(DEAD_LINKS, page, url, number, chance, state, why)
        return rows

    def _politeness(self) -> Politeness:
        """The crawl's contact holds, but not its pace, which was meant for one known host."""
        contact = os.environ.get("WALKCENSUS_CONTACT") or self._run.states[0].politeness.contact
        given = {name: self._chosen[name] for name in self._chosen.keys() & _OF_HOSTS}
        return replace(_BRIEFLY, **parsed({"contact": contact}, declared(Pacing)) | given)
