"""Putting a run's pages to a judge, wave by wave, until its answers are enough."""

import math
import secrets
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, Unpack

from crawler.notices import notices
from crawler.sources.api.description import token_variables
from storage.answers import Answer, Hearing
from storage.errors import InputError, WalkcensusError
from storage.network import TEXT
from storage.reading import format_version
from storage.records import Changes
from walkcensus.analysis import Analysis
from walkcensus.crawling import Interrupted
from walkcensus.dataset.verdicts import CATEGORY, Brief, failures_in, heard_in, values_of
from walkcensus.judges.asking import CommandJudge, FunctionJudge, Judge, Said, Shown
from walkcensus.judges.calls import Calls, saving_to, showing
from walkcensus.judges.links import check_links
from walkcensus.judges.waves import Waves, phases_to_judge
from walkcensus.options import amounts
from walkcensus.options.declaring import FilePath, declared, parsed, refuse_others
from walkcensus.options.judging import Asking, CheckingLinks, JudgeOptions
from walkcensus.options.questions import new_name
from walkcensus.questions import Query
from walkcensus.result import Result
from walkcensus.run import Run, load_runs
from walkcensus.wording import percent

USUAL_PAGES, USUAL_TIMEOUT = 200, 300.0
_ON_TRIAL = 3  # a new judge that fails on so many first pages is stopped
_WATCHED = 20  # and so is any that fails on most of so many in a row


def judge(
    run: FilePath,
    name: str | None = None,
    function: Callable[[Any], Any] | None = None,
    n: amounts.Amount | None = None,
    **options: Unpack[JudgeOptions],
) -> Result:
    """Put pages of a run file to a plain or async function, and estimate from its answers.

    It gets a page, with `page.text`, `page.title`, `page.url` and the run's properties, and returns
    a boolean, a number or a category. The answers stay in the run file, as the property `name`.
    It stops at `n` pages in all, or 200, or at `precision`. The other options are those of
    `walkcensus judge`. With `dead_links` and no name, it checks `n` external links instead.
    """
    chosen = parsed(options, declared(JudgeOptions))
    path = _run_file(run)
    if options.get("progress") is None and "IPython" in sys.modules:
        chosen["progress"] = True
    if chosen.get("dead_links"):
        if name or function:
            raise InputError("--dead-links takes no name and no judge. Leave those out.")
        return check_links(path, amounts.count(USUAL_PAGES if n is None else n, "pages"), chosen)
    refuse_others(chosen, chosen.keys() - declared(CheckingLinks).keys(), "a judge of pages")
    if not name:
        raise InputError("Name the property that the answers become, as in: judge RUN person.")
    most = None if n is None and "precision" in chosen else USUAL_PAGES if n is None else n
    limit = None if most is None else amounts.count(most, "pages")
    with saving_to(path) as save:
        return Sitting(
            load_runs([path]), new_name(name, "judge", "is_person"), function, limit, chosen, save
        ).result()


def _run_file(run: object) -> Path:
    if isinstance(run, Result | list | tuple):
        raise InputError("A judge's answers are kept in one run file. Give that file's name.")
    format_version(path := Path(run).expanduser())  # type: ignore[arg-type]
    return path


def _judge_of(function: Any, asking: Mapping[str, Any], run: Run) -> Judge:
    command, timeout = asking.get("command"), asking.get("timeout", USUAL_TIMEOUT)
    if (function is None) == (not command):
        raise InputError("Give one judge: a --command, or in Python a function.")
    if command:
        return CommandJudge(command, timeout, token_variables(run.states[0].source.get("toml")))
    if not callable(function):
        raise InputError(f"{function!r:.80} is no function. Give a shell command as command=.")
    return FunctionJudge(function, timeout)


class Sitting:
    """One call of `judge`. It goes on from whatever the run file holds under the name."""

    def __init__(
        self,
        run: Run,
        name: str,
        function: Callable[[Any], Any] | None,
        limit: int | None,
        chosen: dict[str, Any],
        save: Callable[[Changes], None],
    ) -> None:
        self._run, self._name, self._limit, self._save = run, name, limit, save
        self._asking = {key: chosen.pop(key) for key in declared(Asking) if key in chosen}
        self._precision, seed = chosen.pop("precision", None), chosen.pop("seed", None)
        self._has_progress = chosen.pop("progress", False)
        self._judge = _judge_of(function, self._asking, run)
        self._query = Query(**chosen, judged=name)
        analysis = Analysis(run, self._query)
        self._dataset = analysis.dataset
        # A share near 50% needs about so many random pages.
        wanted = min(
            limit or math.inf, (self._precision or 0) ** -2 if self._precision else math.inf
        )
        self._brief = self._new_brief(analysis, math.ceil(wanted))
        self._answers: dict[int, Answer] = {}
        for earlier, answers in heard_in(run).get(name, ()):
            self._refuse_changes(earlier)
            self._brief, self._answers = earlier, answers
        ((snapshot, _),) = run.contents.held
        others = {other for other, each in snapshot.hearings.items() if "pools" not in each.plan}
        if not self._answers and name in self._dataset.reserved | others | {"url"}:
            raise InputError(f"There is a property {name!r} already. Give yours another name.")
        self._brief.seed = self._brief.seed if seed is None else seed
        self._waves = Waves(name, self._brief, analysis, math.ceil(wanted), self._precision)
        self._is_new = not self._answers
        # This sitting's outcomes, and its pages in order: from the first that waits, and before it.
        self._said: dict[int, Said] = {}
        self._asked: deque[int] = deque()
        self._done: list[int] = []

    def result(self) -> Result:
        if self._is_new:
            self._forget()
        try:
            self.sit()
        except KeyboardInterrupt:
            raise Interrupted(Result.of(self.analysis())) from None
        return Result.of(self.analysis())

    def _new_brief(self, analysis: Analysis, wanted: int) -> Brief:
        query, dataset = analysis.query, analysis.dataset
        reads = "the title and address"
        if TEXT in dataset.further:
            reads = "the stored markup" if self._asking.get("raw") else "the readable text"
        elif self._asking.get("raw"):
            raise dataset.refusals["text"]()
        defined = {**query.match, **query.template, **query.select, **query.domain}
        used = {name: defined.get(name) for name in sorted(dataset.names_in(query.where))}
        return Brief(
            *(self._judge.name, self._judge.identity, reads),
            where=query.where,
            title=query.title,
            selection=repr(["".join((query.where or "").split()), query.title, used]),
            design=analysis.sampling.design,
            is_linked=analysis.sampling.population.is_linked,
            phases=sorted(phases_to_judge(dataset, query, wanted)),
            seed=secrets.randbelow(10**6),
        )

    def _refuse_changes(self, earlier: Brief) -> None:
        """The answers under one name must be of one question, put to one population."""
        now, name = self._brief, self._name
        if earlier.identity != now.identity:
            change = f"by {earlier.judge}, and this is another or has changed"
        elif earlier.reads != now.reads:
            change = f"on {earlier.reads} of each page, and would now be on {now.reads}"
        elif earlier.selection != now.selection:
            change = f"where {earlier.part}" if earlier.part else "on all pages"
            change += ", and this is another subpopulation"
        elif earlier.is_linked != now.is_linked:
            change = f"with --population {'component' if earlier.is_linked else 'all'}"
        else:
            return
        raise InputError(f"{name} was judged {change}. Ask as before, or choose a new name.")

    def sit(self) -> None:
        waves, answers, limit = self._waves, self._answers, self._limit
        if TEXT not in self._brief.phases:
            notices.warning("This run holds no text, so the judge gets only titles and addresses.")
        with ExitStack() as stack:
            jobs, scheduler = self._asking.get("jobs"), self._asking.get("scheduler")
            calls = Calls.open(stack, self._judge, jobs, scheduler)
            total = limit and min(limit, waves.pages)
            show = stack.enter_context(showing(self._name, total, is_wanted=self._has_progress))
            show(len(answers))
            if self._asking.get("retry"):
                self._ask(calls, list(self._failures([*filter(waves.can_ask, answers)])), show)
            while (room := limit - len(answers) if limit else sys.maxsize) > 0:
                if waiting := waves.unanswered(answers):
                    self._ask(calls, waiting[:room], show)
                elif not (wanted := self._wanted(room)):
                    break
                elif waves.add_wave(answers, wanted):
                    self._save_brief()
                else:
                    if len(answers) < (limit or 0):
                        notices.warning(f"The run has only {len(answers):,} pages to judge.")
                    break
        if not any(each.value for each in answers.values()):
            raise self._stopped("failed on every page", list(answers))
        self._learn()

    def _wanted(self, room: int) -> int:
        """How many more pages to judge, as far as can be told now."""
        if not (self._precision and any(each.value for each in self._answers.values())):
            return room
        self._learn()
        short = self._waves.short(self.analysis(), len(self._answers))
        if math.isinf(short) and not self._limit:
            notices.warning(
                f"Even with all its pages judged, this run would not give {self._name} within"
                f" ±{percent(self._precision)}. Resume it with a larger budget, --retry any"
                " failures, or give -n."
            )
            return 0
        return int(min(short, room))

    def _learn(self) -> None:
        if self._brief.taught != len(self._answers) and self._waves.learn(self._answers):
            self._save_brief()

    def _save_brief(self) -> None:
        self._save(Changes(plans={self._name: self._brief.to_plan()}))

    def analysis(self) -> Analysis:
        """Of the run with the answers so far."""
        ((snapshot, _),) = self._run.contents.held
        answers = {(page, ""): each for page, each in self._answers.items()}
        snapshot.hearings[self._name] = Hearing(self._brief.to_plan(), answers)
        return Analysis(self._run, self._query)

    def _ask(self, calls: Calls, pages: list[int], show: Callable[[int], None]) -> None:
        try:
            for said in calls.answers(self._shown(pages)):
                self._keep(said)
                show(len(self._answers))
                self._watch()
        finally:
            self._keep(calls.come())

    def _shown(self, pages: list[int]) -> Iterator[tuple[int, Shown]]:
        """Each page as the judge gets it. One whose text is lost is a failure, without a call."""
        dataset, rows = self._dataset, self._waves.rows(pages)
        phases, is_raw = frozenset(self._brief.phases), self._asking.get("raw")
        names = [name for name in dataset.names if dataset.phases_of(name) <= phases]
        columns = {name: dataset.plain(name, rows) for name in names} | {"url": dataset.urls(rows)}
        stored = (
            {each.page: each for each in self._run.contents.texts(pages)} if TEXT in phases else {}
        )
        for at, page in enumerate(pages):
            text = stored[page].text if stored else ""
            if text and not is_raw:
                text = None if stored[page].gap else dataset.profile.readable(text)
            if text is None:
                self._keep({page: Said(None, "could not be given the page's text")})
                continue
            self._asked.append(page)
            yield page, {name: values[at] for name, values in columns.items()} | {"text": text}
            self._waves.prepare(self._answers)

    def _keep(self, come: Mapping[int, Said]) -> None:
        if new := {page: said for page, said in come.items() if page not in self._said}:
            rows = [self._waves.answer(page, *said) for page, said in new.items()]
            self._save(Changes(answers=rows))
            self._answers |= {each.page: each for each in rows}
            self._said |= new
            self._brief.taught = 0

    def _watch(self) -> None:
        """Stop a judge that does not work. It goes by the order of asking: failures come sooner."""
        done = self._done
        while self._asked and self._asked[0] in self._said:
            done.append(self._asked.popleft())
        first = [self._said[page].value for page in done[:_WATCHED]]
        if self._is_new and len(first) >= _ON_TRIAL and not any(first[:_ON_TRIAL]):
            raise self._stopped(f"failed on its first {_ON_TRIAL} pages", done[:_ON_TRIAL])
        if 2 * len(failed := self._failures(last := done[-_WATCHED:])) > _WATCHED:
            raise self._stopped(f"failed on {len(failed)} of its last {len(last)} pages", last)
        if self._is_new and len({*first} - {None}) == _WATCHED and values_of(first)[0] == CATEGORY:
            raise WalkcensusError(
                f"The judge gave {_WATCHED} different answers for its first {_WATCHED} pages, such"
                f" as {first[0]!r} and {first[1]!r}. Mend it and choose a new name, or if these are"
                " categories, run the same again."
            )

    def _failures(self, pages: list[int]) -> dict[int, str]:
        """Why some of these pages have no answer of the judge's usual kind."""
        among = {*pages, *islice(self._answers, USUAL_PAGES)}
        found = failures_in([self._answers[page] for page in among])
        return {page: found[page] for page in pages if page in found}

    def _stopped(self, how: str, pages: list[int]) -> WalkcensusError:
        page, failure = self._failures(pages).popitem()
        (title,) = self._dataset.plain("title", self._waves.rows([page]))
        remedy = "Its answers are saved. Once it works, go on with --retry."
        if not any(each.value for each in self._answers.values()):
            self._forget()
            remedy = "Mend it, and run this again."
        return WalkcensusError(f"The judge {how}. On {title!r} it {failure.rstrip('.')}. {remedy}")

    def _forget(self) -> None:
        """Free the name, which no answer is under."""
        self._save(Changes(plans={self._name: None}))
