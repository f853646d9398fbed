"""The phase of a wiki's text, with what the wiki itself makes of that text.

Beside the wikitext it reads the wiki's tables, for all of the pages where their rows come free; the
sources of the templates that they call; and the rendered pages, where those may add footnotes.
"""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import compress, takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crawler.designs.content import ContentReader
from crawler.designs.draws.content import TextPhase
from crawler.designs.draws.scheduler import DrawsPhase, Outlook, Shares, Stage
from crawler.fetching.cache import PageCache, batches
from crawler.footnotes import (
    BARE,
    FEWEST_RENDERED,
    NOTHING,
    STRATA,
    Articles,
    FootnoteSurvey,
    Integers,
)
from crawler.randomness import lots
from crawler.sources.base import PAGES_PER_REQUEST, Archive
from crawler.web.client import Http
from crawler.web.session import NoMoreRequests
from storage.network import RENDERED, TABLES, TEMPLATES, TEXT
from storage.texts import HUGE, Revision

# Further requests, for each one of text.
FOR_TABLES, _FOR_TEMPLATES, _FOR_CHECKS = 0.15, 0.12, 0.05
_FIRST_TEMPLATE_REQUESTS = 3  # as templates call others, which call others
_DEAREST_TABLES = 8  # requests, for fifty long English articles
_ENOUGH_CHECKS = 32  # settled pages, which test the rule and give a later --select a figure
_MOST_AT_ONCE = 50  # requests in a stage
_MOST_COST = 2  # times the text's usual weight beside the draws, which alone count the articles
_TRIES_FOR_HTML = 3  # pages; if none of them can be had, the wiki gives none
# Standard deviations, on the scale of a flag: that of an even one; what a request of text leaves of
# it; and by stratum, that of the correction before any has been seen.
_EVEN = 0.5
_OF_A_REQUEST = _EVEN * math.sqrt(1.3 / PAGES_PER_REQUEST)
_EXPECTED = np.array([0, 0.12, 0.25, 0.25, 0.5])
# Pages for each unit of a stratum's share times √(texts). They keep one surprise small.
_SURPRISE, _ENOUGH_AGAINST_SURPRISE = 20, 12

Floats = NDArray[np.float64]


class ShownReader(ContentReader):
    """Also reads what the wiki makes of the texts. Nothing that the journal holds is asked for."""

    def __init__(self, cache: PageCache, archive: Archive) -> None:
        self.survey = FootnoteSurvey()
        self._further = further = cache.journal.further_texts
        self.with_tables: set[int] = set()
        self.marks: dict[int, int | None] = {}  # on each rendered page, if it could be had
        super().__init__(cache, archive)
        for kind, texts in further.items():
            for record in texts:
                self._take_in(kind, record.page, json.loads(record.measures or "{}"))

    async def read_tables(self, pages: Sequence[int]) -> None:
        """Their text comes in the same requests."""

        async def read(batch: list[int], http: Http) -> None:
            found = await self._archive.tables(batch, http)
            for page, (text, tables) in zip(batch, found, strict=True):
                if not self.has_text(page):
                    self._store(page, text, is_past=False)
                elif text.measures and tables.measures:  # those stored may be an earlier release's
                    tables = Revision(None, measures={**text.measures, **tables.measures})
                self._keep(TABLES, page, tables)

        self._take_in_draws()
        await self.read_texts(filter(self._huge.__contains__, pages))
        lacking = [page for page in pages if page not in self.with_tables]
        for page in filter(self._huge.__contains__, lacking):
            self._keep(TABLES, page, Revision(None, HUGE))
        lacking = [page for page in lacking if page not in self.with_tables]
        await self._each(read, batches(lacking, PAGES_PER_REQUEST), TABLES)

    def keep(self, page: int, text: Revision, tables: Revision | None) -> None:
        """Store what came with a draw."""
        self._store(page, text, is_past=False)
        if tables:
            self._keep(TABLES, page, tables)

    async def read_templates(self, names: Sequence[str]) -> None:
        """All are stored at once, since what has been stored decides which are asked for."""
        http = Http(self._web, TEMPLATES)
        for record in await self._archive.templates(names, http):
            self._keep(TEMPLATES, 0, Revision(None, measures=record))
        http.forget()

    async def render(self, pages: Sequence[int], titles: dict[int, str]) -> None:
        async def read(batch: list[int], http: Http) -> None:
            (page,) = batch
            self._keep(RENDERED, page, await self._archive.rendered(page, titles[page], http))

        await self._each(read, ([page] for page in pages if page not in self.marks), RENDERED)

    def _keep(self, kind: str, page: int, found: Revision) -> None:
        self._further[kind].add(page, found)
        self._take_in(kind, page, found.measures or {})

    def _take_in(self, kind: str, page: int, measures: Mapping[str, Any]) -> None:
        if kind == TEMPLATES:
            self.survey.book.add(measures)
        elif kind == RENDERED:
            self.marks[page] = measures.get("references")
        else:
            self.with_tables.add(page)
            if "template_names" in measures:
                self.survey.add(page, measures)

    def _note(self, page: int, revision: Revision, *, is_past: bool) -> None:
        super()._note(page, revision, is_past=is_past)
        if revision.measures and is_past:
            self.survey.wanted.update(revision.measures["template_names"])
        elif revision.measures:
            self.survey.add(page, revision.measures)


class ArticlePhase(TextPhase):
    """Reads wikitext, and spends on the rest in proportion to that.

    Every choice follows from the journal, as the scheduler's do.
    """

    def __init__(self, draws: DrawsPhase, reader: ShownReader) -> None:
        super().__init__(draws, reader)
        self.stages = self.purposes = (TEXT, TABLES, TEMPLATES, RENDERED)
        self._shown, self._templates = reader, self.journal.further_texts[TEMPLATES]
        self._renders_all = self._content.rendered
        self._titles: dict[int, str] = {}
        self._exempt: set[int] = set()  # disambiguation pages
        self._batches_seen = 0
        self._backlog_of: tuple[object, _Backlog] | None = None
        globs = self.journal.state.questions.get("template", {}).values()
        for name in (name for each in globs for name in each.split("|")):
            if not set(name) & set("*?["):
                reader.survey.wanted[name] += 2**30

    @property
    def can_go_on(self) -> bool:
        return super().can_go_on or not self._backlog.is_empty

    @property
    def is_complete(self) -> bool:
        return super().is_complete and self._backlog.is_empty

    @property
    def has_begun(self) -> bool:
        return bool(self.chosen)

    def usual_shares(self, goal: float) -> Shares:
        """What the text costs beyond its own requests comes out of the draws' share too."""
        shares = super().usual_shares(goal)
        if shares:  # the draws go first, so until the cost is known they leave room for the most
            cost = (self.spent + _MOST_COST * _DEAREST_TABLES) / (self._ideal + _DEAREST_TABLES)
            shares[TEXT] *= min(max(cost, 1), _MOST_COST)
        return {name: share / sum(shares.values()) for name, share in shares.items()}

    def is_behind(self, outlook: Outlook) -> bool:
        """A stratum with too few rendered pages has no estimate yet."""
        return super().is_behind(outlook) or bool(self._backlog.first)

    def stage(self, due: float, outlook: Outlook) -> Stage | None:
        """Whatever the text read so far is owed, or else more text."""
        backlog, left, text = self._backlog, outlook.left, super().stage(due, outlook)
        has_text_ended = self._draws.has_ended and not len(self.waiting)
        allowed = math.inf if has_text_ended else self._ideal
        room = _FIRST_TEMPLATE_REQUESTS + _FOR_TEMPLATES * allowed - self._spent_on(TEMPLATES)
        owed = len(backlog.to_render) if has_text_ended else backlog.owed
        may_spare = backlog.template_requests < owed  # the pages that wait only for those
        if backlog.templates and left >= 1 and (room >= 1 or may_spare):
            return Stage(TEMPLATES, len(self._templates) + 1)
        # A stage ends in a lull, so a few pages wait for more, while there is text to read.
        is_time = backlog.first or owed > (min(self.spent / 10, left / 5) if text else 0)
        wanted = (
            len(backlog.tables) if has_text_ended else text.until - len(self.chosen) if text else 0
        )
        tables = min(wanted, self._affordable_tables(allowed, left) * PAGES_PER_REQUEST)
        if self._lags_in_tables and not has_text_ended:
            has_room = self._spent_on(TABLES) < FOR_TABLES * allowed and left >= _DEAREST_TABLES
            tables = min(len(backlog.tables), PAGES_PER_REQUEST) * has_room
        if is_time and left >= 1 and not (has_text_ended and tables):
            has_way = any(marks is not None for marks in self._shown.marks.values())
            count = int(min(owed, _MOST_AT_ONCE, left)) if has_way else 1
            return Stage(RENDERED, len(self._chosen_for(RENDERED)) + count)
        return Stage(TABLES, len(self._chosen_for(TABLES)) + tables) if tables else text

    def _affordable_tables(self, text_requests: float, left: float) -> int:
        """For how many batches the tables may be read now. The first shows what they cost."""
        read = math.ceil(len(self._chosen_for(TABLES)) / PAGES_PER_REQUEST)
        if not read:
            is_last = self._draws.has_ended and len(self.waiting) <= PAGES_PER_REQUEST
            return int(left >= (1 if is_last else _DEAREST_TABLES))
        extra = max(self._spent_on(TABLES) - read, 0)
        if (room := FOR_TABLES * text_requests - extra) < 0:
            return 0
        return int(
            min(left / (1 + extra / read), 1 + room * read / max(extra, 1e-9), _MOST_AT_ONCE)
        )

    async def carry_out(self, stage: Stage, batches: int) -> None:
        if stage.doing == TEXT:
            await super().carry_out(stage, batches)
        elif stage.doing == TEMPLATES:
            if len(self._templates) < stage.until:
                await self._shown.read_templates(self._backlog.templates)
        elif stage.doing == TABLES:
            await self._read_tables(stage.until - len(self._chosen_for(TABLES)))
        else:
            await self._render(stage.until - len(self._chosen_for(RENDERED)))

    async def _read_tables(self, count: int) -> None:
        is_new = bool(len(self.waiting)) and not self._lags_in_tables
        pages = self.waiting[:count].tolist() if is_new else self._backlog.tables[:count]
        try:
            await self._shown.read_tables(pages)
        finally:
            read = list(takewhile(self._shown.with_tables.__contains__, pages))
            self.journal.add_chosen(TABLES, read)
            self.journal.add_chosen(TEXT, read if is_new else [])

    async def _render(self, count: int) -> None:
        """The order depends on what earlier stages found, so an interrupted one is redone whole."""
        pages = self._backlog.to_render[:count].tolist()
        try:
            await self._shown.render(pages, self._titles)
        except NoMoreRequests:
            self.journal.add_chosen(
                RENDERED, list(takewhile(self._shown.marks.__contains__, pages))
            )
            raise
        self.journal.add_chosen(RENDERED, pages)

    def _chosen_for(self, phase: str) -> Sequence[int]:
        return self.journal.chosen.get(phase, ())

    def _spent_on(self, purpose: str) -> int:
        return self.cache.web.traffic.spent_on.get(purpose, 0)

    @property
    def _lags_in_tables(self) -> bool:
        """Whether earlier pages must get theirs first, as a list's go by their turns."""
        return self._draws.drawing.keeps_order and bool(self._backlog.tables)

    @property
    def _ideal(self) -> float:
        """The requests that the text alone has needed."""
        return len(self.chosen) / PAGES_PER_REQUEST

    @property
    def _backlog(self) -> "_Backlog":
        counts = [len(self._chosen_for(each)) for each in (TEXT, TABLES, RENDERED)]
        key = *counts, len(self._templates), len(self.journal.texts)
        if not self._backlog_of or self._backlog_of[0] != key:
            self._backlog_of = key, self._find_backlog()
        return self._backlog_of[1]

    def _find_backlog(self) -> "_Backlog":
        self._take_in_draws()
        survey, chosen = self._shown.survey, np.array(self.chosen, np.int64)
        unread = survey.book.unread(survey.wanted)
        costs = np.cumsum([1 + (":" in name) for name in unread[:PAGES_PER_REQUEST]])
        tables = chosen[~np.isin(chosen, self._chosen_for(TABLES))].tolist()
        rendered = {page: self._shown.marks[page] for page in self._chosen_for(RENDERED)}
        articles = survey.articles(self._exempt)
        articles = Articles(*(each[np.isin(articles.pages, chosen)] for each in articles))
        # Its own lots, since those of the text are lower in some sizes of page than in others.
        own = (
            lots(self.journal.state.settings.seed + 1, articles.pages),
            np.ones(len(articles.pages)),
        )
        order, weights = self._draws.drawing.turns(articles.pages) or own
        plan = plan_rendering(articles, rendered, self._ideal, order, weights, self._renders_all)
        names = unread[: int((costs <= PAGES_PER_REQUEST).sum())]
        return _Backlog(names, math.ceil(len(unread) / PAGES_PER_REQUEST), tables, *plan)

    def _take_in_draws(self) -> None:
        for batch in self.journal.draws[self._batches_seen :]:
            ids = batch.ids.tolist()
            self._titles.update(zip(ids, map(str, batch.titles or ()), strict=False))
            self._exempt.update(compress(ids, batch.properties.get("disambiguation", ())))
        self._batches_seen = len(self.journal.draws)


class _Backlog(NamedTuple):
    templates: list[str]  # the next request's
    template_requests: int  # for all that are unread
    tables: list[int]  # the pages that have their text without them
    to_render: Integers
    owed: int
    first: int

    @property
    def is_empty(self) -> bool:
        return not (self.templates or self.tables or len(self.to_render))


def plan_rendering(
    articles: Articles,
    rendered: Mapping[int, int | None],
    text_requests: float,
    order: NDArray[Any],
    weights: Floats,
    renders_all: bool,
) -> tuple[Integers, int, int]:
    """The pages still to render, in order; how many are due; and how many any estimate needs.

    A stratum gets pages in proportion to its size times the spread of its corrections (Neyman),
    on the scale that balances a rendered page against a request of text.
    """
    had = [page for page, marks in rendered.items() if marks is not None]
    if not len(articles.pages) or (len(rendered) >= _TRIES_FOR_HTML and not had):
        return np.empty(0, np.int64), 0, 0
    strata, sizes = articles.strata, np.bincount(articles.strata, minlength=STRATA)
    is_done, seen = np.isin(articles.pages, list(rendered)), np.isin(articles.pages, had)
    marks = np.array([rendered[page] for page in articles.pages[seen].tolist()], float)
    spreads = _spreads(articles, seen, marks)
    is_trusted = not (spreads[NOTHING] or renders_all)
    shares = np.bincount(strata, weights, STRATA) / weights.sum()
    # Text that is drawn by weight leaves less error for each request, so rendering must too.
    gain = math.sqrt(weights.mean() / weights.min())
    wanted = gain * text_requests * shares * (_EVEN if renders_all else spreads) / _OF_A_REQUEST
    # A limit allows for one page unlike those seen, which in a small stratum is most of its arm.
    against_surprise = np.minimum(
        _SURPRISE * shares * math.sqrt(len(strata)), _ENOUGH_AGAINST_SURPRISE
    )
    wanted = np.maximum(wanted, against_surprise * np.where(np.arange(STRATA) > BARE, 1, 1 / 2))
    checks = min(_FOR_CHECKS * text_requests, _ENOUGH_CHECKS)
    wanted[NOTHING] = checks if is_trusted else max(wanted[NOTHING], checks)
    least = np.minimum(sizes, FEWEST_RENDERED) * ((np.arange(STRATA) != NOTHING) | (not is_trusted))
    limits = sizes.copy()
    if is_trusted:
        limits[NOTHING] = min(sizes[NOTHING], _ENOUGH_CHECKS)

    rows = np.lexsort((order, ~is_done, strata))
    pages, strata, waits = articles.pages[rows], strata[rows], ~is_done[rows]
    place = np.arange(len(rows)) - strata.searchsorted(strata)
    due = np.where(place < least[strata], 0, (place + 1) / wanted[strata])
    kept = np.flatnonzero(waits & (place < limits[strata]))
    kept = kept[np.argsort(due[kept], kind="stable")]
    return pages[kept], int((due[kept] <= 1).sum()), int((due[kept] == 0).sum())


def _spreads(articles: Articles, seen: NDArray[np.bool_], marks: Floats) -> Floats:
    """For each stratum, how much its corrections vary. Counts weigh half as much as the flag."""
    strata, own = articles.strata[seen], articles.references[seen]
    counts = np.bincount(strata, minlength=STRATA)
    scale = (
        _EVEN
        / 2
        / max(float(articles.references.std()), float(marks.std()) if len(marks) else 0, 1)
    )
    flipped = np.bincount(strata, (marks > 0) != (own > 0), STRATA)
    squares = flipped * (1 - flipped / np.maximum(counts, 1))
    squares += np.bincount(strata, np.minimum(np.abs(marks - own) * scale, _EVEN) ** 2, STRATA)
    return np.asarray(np.sqrt((squares + _EXPECTED**2) / (counts + 1)))
