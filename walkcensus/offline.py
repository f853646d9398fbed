"""Questions, reports and exports from stored visits, with no network."""

import os
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack, overload

from crawler.files.names import property_name
from crawler.files.receipts import announce
from crawler.notices import notices
from storage.errors import InputError
from walkcensus.analysis import Analysed, Analysis, side_by_side, suited
from walkcensus.comparing import names_for, refuse_dependent, with_own_sheets
from walkcensus.dataset.dataset import Dataset
from walkcensus.labels.merging import labelled_dataset
from walkcensus.labels.planning import (
    about_their_part,
    frames_of,
    has_redirects,
    label_files,
    plan_sheet,
    within_the_judged,
)
from walkcensus.labels.records import series_of
from walkcensus.options import amounts
from walkcensus.options.declaring import (
    OF_A_SHEET,
    OF_QUESTIONS,
    FilePath,
    declared,
    is_given,
    parsed,
    refuse_others,
    refuse_unused,
)
from walkcensus.options.questions import (
    ComparingOptions,
    EstimateOptions,
    QuestionOptions,
    SampleOptions,
)
from walkcensus.questions import Query, parse_query
from walkcensus.reporting.export import write_export
from walkcensus.result import Comparison, Result
from walkcensus.run import Run, load_runs
from walkcensus.sheet import FORMATS, Sheet, frame_of, notes_on, rows_of, write_sheet

Runs = FilePath | Result | Sequence[FilePath]
USUAL_SHEET = 200
_FIGURE_FORMATS = ("svg", "png", "pdf")
_OF_ROWS = declared(EstimateOptions).keys() - {"confidence"}


def estimate(run: Runs, *more: FilePath, **questions: Unpack[QuestionOptions]) -> Result:
    """Estimates from a run file, from several pooled, or from an earlier `Result`.

    The options are those of `walkcensus estimate`, with underscores. `properties` maps names to
    functions of a page, whose values are estimated like any stored property.
    """
    return Result.of(_analysis_of(_loaded(run, *more), questions))


def _analysis_of(
    run: Run, questions: Mapping[str, Any], *, dead_links: bool = False, **more: object
) -> Analysis:
    asked = replace(parse_query(questions), dead_links=dead_links)
    _refuse_unused(run, {**questions, **more})
    analysis = Analysis(run, asked)
    _announce_files(analysis.dataset)
    return analysis


@overload
def sample(
    run: Runs, output: FilePath, n: amounts.Amount | None = None, **options: Unpack[SampleOptions]
) -> Sheet: ...
@overload
def sample(
    run: Runs,
    output: None = None,
    n: amounts.Amount | None = None,
    **options: Unpack[SampleOptions],
) -> Any: ...
def sample(
    run: Runs,
    output: FilePath | None = None,
    n: amounts.Amount | None = None,
    **options: Unpack[SampleOptions],
) -> Any:
    """Draw `n` distinct pages to label, or 200, and write them as a sheet for `labels`.

    `precision` chooses `n` instead. Earlier sheets that are given as `labels` are extended.
    Without `output`, the sheet is returned as a DataFrame.
    """
    chosen, path = parsed(options, declared(SampleOptions)), _path(output)
    traits = chosen.pop("traits", {})
    precision, seed = chosen.pop("precision", None), chosen.pop("seed", secrets.randbelow(10**6))
    if n is not None and precision:
        raise InputError("-n and --precision each set the size of the sheet. Give one of them.")
    if path and path.suffix.lower() not in FORMATS:
        raise InputError(f"A sheet cannot be written as {path}. End it in .xlsx, .csv or .tsv.")
    count = None if precision else amounts.count(USUAL_SHEET if n is None else n, "pages")
    loaded = _loaded(run)
    _refuse_unused(loaded, chosen)
    _refuse_several_dates(chosen, "A sheet")
    asked = suited(loaded, Query(**chosen))
    analysis = Analysis(loaded, Query(population=asked.population, as_of=asked.as_of))
    files = label_files(loaded, asked)
    dataset = labelled_dataset(analysis.sampling, asked, analysis.dataset.units, files)
    _announce_files(dataset)
    asked = about_their_part(asked, files)
    earlier = [draw for file in files for draw in file.draws]
    refuse_unused(chosen, OF_A_SHEET, {"sheets": earlier})
    named = {*map(property_name, traits), *(n for file in files if file.draws for n in file.labels)}
    judged = [each for name, each in dataset.verdicts.items() if name in named]
    asked = within_the_judged(asked, judged)
    is_open = not (earlier or asked.where or asked.title)
    if is_open and loaded.contents.has_text and has_redirects(dataset, None):
        asked = replace(asked, where=f"not {dataset.profile.minor_flag}")
    series = series_of(loaded, asked, seed)
    frames = frames_of(dataset, series)
    if judged:
        frames = [dataset.basis(*dataset.names_in(asked.where, *(j.column for j in judged))).sample]
    plan = plan_sheet(frames, dataset, earlier, series, count, precision)
    if judged:  # its pages stand for more than their number, so the run's limit is not theirs
        plan = replace(plan, best_precision=0.0)
    rows = rows_of(plan, dataset, traits, asked.past)
    notes = list(notes_on(plan, path, loaded.network.noun, count, traits))
    doubts = [warning for warning in analysis.estimator.verdict.warnings if warning.serious]
    if path is None:
        for line in (*notes, *(each.message for each in doubts)):
            notices.warning(line)
        return frame_of(rows)
    write_sheet(path, rows, traits, asked.labels)
    return Sheet(path, rows, plan.draws[0].series.seed, plan.precision, notes, doubts)


def compare(
    a: Runs | Sequence[Runs] | Mapping[str, Runs],
    b: Runs | None = None,
    output: FilePath | None = None,
    *,
    figures: FilePath | None = None,
    formats: str | Sequence[str] | None = None,
    **questions: Unpack[ComparingOptions],
) -> Comparison:
    """The difference b − a and the ratio b / a of every estimate that two independent runs share.

    For any number of runs side by side, give them as one list, or as a dict by their names. The
    options are those of `estimate`. With `output`, an HTML report is written there too.
    """
    chosen = parsed(questions, declared(ComparingOptions))
    given = _to_compare(a, b, output)
    own_labels = dict(enumerate([chosen.pop("labels_a", []), chosen.pop("labels_b", [])]))
    runs, analyses = list(map(_loaded, given)), []
    drawing = {"charts": output or figures, "figures": figures, "formats": formats}
    _refuse_several_dates(chosen, "A comparison")
    for at, (each, run) in enumerate(zip(given, runs, strict=True)):
        _refuse_unused(run, {**questions, **drawing})
        earlier = each.analysis.query if isinstance(each, Result) and not chosen else None
        asked = with_own_sheets(earlier or Query(**chosen), run, runs)
        labels = [*asked.labels, *own_labels.get(at, ())]
        analyses.append(Analysis(run, replace(asked, labels=labels)))
    if len({(q.confidence, *q.group_by) for q in (each.query for each in analyses)}) > 1:
        raise InputError("The results differ in confidence or group_by. Ask all the same here.")
    results = tuple(map(Result.of, analyses, side_by_side(analyses)))
    names = tuple(map(str, a) if isinstance(a, Mapping) else map(_name, given, results))
    if len(runs) > 2 and not isinstance(a, Mapping):
        names = names_for(results, names)
    comparison = Comparison(results, names)
    if comparison.is_a_pair:  # more are only set side by side
        refuse_dependent(comparison, *(each.run for each in analyses))
    _announce_files(*(each.dataset for each in analyses))
    if output is not None or figures is not None:
        from walkcensus.reporting.page import write_comparison  # matplotlib is slow to import

        write_comparison(
            comparison, analyses, _path(output), _path(figures), formats or _FIGURE_FORMATS
        )
    return comparison


def _to_compare(a: Any, b: Runs | None, output: object) -> list[Runs]:
    is_several = isinstance(a, Mapping | list | tuple)
    is_a_third = isinstance(output, Result | list | tuple) or str(output).endswith(".db")
    runs = [a, b] if b is not None else [*a.values()] if isinstance(a, Mapping) else a
    if b is None and not (is_several and len(a) > 1):
        raise InputError("A comparison needs two runs or more. For one, use `estimate`.")
    if b is not None and (isinstance(a, Mapping) or is_a_third):
        raise InputError("Give three runs or more as one list, as in compare([a, b, c]).")
    return list(runs)


def report(
    run: Runs,
    output: FilePath,
    *,
    figures: FilePath | None = None,
    formats: str | Sequence[str] | None = None,
    **questions: Unpack[QuestionOptions],
) -> Path:
    """Write one self-contained HTML file, and each figure to the folder `figures` if given."""
    from walkcensus.reporting.page import write_report  # matplotlib is slow to import

    path = Path(output).expanduser()
    result = _answered(run, questions, charts=True, figures=figures, formats=formats)
    write_report(
        Analysed(result, result.analysis), path, _path(figures), formats or _FIGURE_FORMATS
    )
    return path


@overload
def export(
    run: Runs,
    output: FilePath,
    *,
    edges: bool = False,
    text: bool = False,
    **questions: Unpack[QuestionOptions],
) -> Path: ...
@overload
def export(
    run: Runs,
    output: None = None,
    *,
    edges: bool = False,
    text: bool = False,
    **questions: Unpack[QuestionOptions],
) -> Any: ...
def export(
    run: Runs,
    output: FilePath | None = None,
    *,
    edges: bool = False,
    text: bool = False,
    **questions: Unpack[QuestionOptions],
) -> Any:
    """Write each visit with its sampling weight, or with `edges` the explored subgraph.

    With `text` or `as_of`, a row is a page that has text or existed then; with several dates, a
    page and a `date`. A column goes with the nearest weight to its left. Without `output`, a
    DataFrame is returned, whose `attrs["weights"]` names each column's weight.
    """
    chosen = parsed(questions, declared(QuestionOptions))
    refuse_others(chosen, _OF_ROWS, "an export, which holds no estimates")
    if edges and "as_of" not in chosen:  # which has its own refusal
        refuse_others(chosen, (), "--edges, which writes every link that was read")
    if isinstance(run, Result) and not questions:
        analysis = run.analysis
    else:
        analysis = _analysis_of(_loaded(run), questions)
    return write_export(analysis, _path(output), edges=edges, text=text)


def _loaded(run: Runs, *more: FilePath) -> Run:
    if not isinstance(run, Result):
        return load_runs([Path(path).expanduser() for path in (*_files(run), *more)])
    if more:
        raise InputError("Only run files can be pooled. Give each run a db, and pass those.")
    return run.analysis.run


def _files(run: FilePath | Sequence[FilePath]) -> list[FilePath]:
    return [run] if isinstance(run, str | os.PathLike) else list(run)


def _name(run: Runs, result: Result) -> str:
    if isinstance(run, Result):
        return result.network["name"]
    return " + ".join(os.fspath(each) for each in _files(run))


def _path(path: FilePath | None) -> Path | None:
    return None if path is None else Path(path).expanduser()


def _answered(run: Runs, questions: QuestionOptions, **more: object) -> Result:
    if isinstance(run, Result) and not questions:
        _refuse_unused(run.analysis.run, more)
        return run
    # Links are checked only on request, so with no other question they are what was asked.
    return Result.of(
        _analysis_of(
            _loaded(run), questions, dead_links=not any(map(is_given, questions.values())), **more
        )
    )


def _announce_files(*datasets: Dataset) -> None:
    for dataset in datasets:
        for receipt in dataset.receipts:
            announce(receipt)


def _refuse_unused(run: Run, options: Mapping[str, Any]) -> None:
    chosen = parsed({n: options.get(n) for n in ("method", "design")}, declared(EstimateOptions))
    if chosen.get("method") == "paper" and chosen.get("design", "walk") != "walk":
        raise InputError("--method paper is the paper's walk. Leave --design out.")
    facts = {
        "steps": len(run.tally),
        "walk": len(run.tally) and run.states[0].design != "layers",
        "paper": chosen.get("method", run.settings.method) == "paper",
        "commonest": run.questions.get("commonest"),
    }
    refuse_unused([name for name in options if is_given(options[name])], OF_QUESTIONS, facts)


def _refuse_several_dates(chosen: Mapping[str, Any], what: str) -> None:
    if "as_of" in chosen and not Query(as_of=chosen["as_of"]).date:
        raise InputError(
            f"{what} is of one date. Give --as-of once, with a day. `estimate`, `report` and"
            " `export` take several."
        )
