"""The sheets that `sample` wrote, held against the run that they come back to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from storage.errors import InputError
from walkcensus.analysis.labelling.files import LabelFile, read_label_files
from walkcensus.analysis.labelling.records import population_of, run_tags
from walkcensus.analysis.run import Run
from walkcensus.questions.question import Query

_MOST_SHIFTED = 0.05


def label_files(run: Run, asked: Query) -> list[LabelFile]:
    sources = dict.fromkeys(asked.labels)
    files = [file for source in sources for file in read_label_files(source, asked.encoding)]
    for sheet in files:
        if not is_of(sheet, run):
            raise InputError(
                f"{sheet.path} was drawn from another run. Give that run, by itself or pooled with"
                " this one. To use its labels here all the same, delete its `draw` column."
            )
        for population in {draw.series.population for draw in sheet.draws}:
            if population != population_of(run, asked):
                raise InputError(
                    f"{sheet.path} was drawn from another population or date. Ask with just"
                    f" --population {population or 'component'}, or draw a sheet from this one."
                )
    return files


def is_of(file: LabelFile, run: Run) -> bool:
    """A file that is no sheet goes with any run."""
    return {tag for draw in file.draws for tag in draw.series.runs} <= {*run_tags(run)}


def refuse_shifted_rows(sheet: LabelFile, place: Mapping[int, int], titles: Sequence[str]) -> None:
    """A spreadsheet may spoil a title, but it does not turn it into that of another row."""
    right = {draw: titles[place[draw.page]] for draw in sheet.draws if draw.page in place}
    others = set(right.values())
    shifted = [t for draw, t in sheet.titles.items() if t in others and t != right.get(draw, t)]
    if len(shifted) > _MOST_SHIFTED * len(sheet.draws):
        raise InputError(
            f"In {sheet.path}, {len(shifted):,} titles, such as {shifted[0]!r}, stand beside the"
            " `draw` of another page: only some columns were sorted. Undo that, or match the"
            " `draw` cells to the titles again from a fresh sheet with the same --seed."
        )


def about_their_part(asked: Query, files: Iterable[LabelFile]) -> Query:
    """Sheets of one subpopulation make it the one asked about, unless another is named."""
    parts = {draw.series.part for file in files for draw in file.draws}
    if len(parts) != 1 or asked.where is not None or asked.title is not None:
        return asked
    where, title = parts.pop()
    return replace(asked, where=where, title=title)
