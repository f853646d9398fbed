"""The pages to label."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crawler.files.names import property_name
from storage.errors import InputError
from walkcensus.cautions import Caution
from walkcensus.dataset.dataset import Dataset
from walkcensus.labels.planning import LabellingPlan
from walkcensus.options.declaring import FilePath
from walkcensus.questions import selection_label
from walkcensus.reporting.rows import data_frame, write_rows, write_workbook
from walkcensus.reporting.tables import warning_lines
from walkcensus.wording import percent, wrapped

FORMATS = (".csv", ".tsv", ".xlsx")
_OWN = ("title", "url", "key", "draw")
_EXCERPT = 300  # characters
Choices = Mapping[str, Sequence[str]]  # for each trait


@dataclass(frozen=True, repr=False)
class Sheet(os.PathLike[str]):
    """What `sample` wrote. It can be given as `labels`, or wherever a path can."""

    path: Path
    rows: list[dict[str, Any]]
    seed: int
    precision: float  # half the 95% interval to expect of a share near 50%, in points
    notes: list[str]
    warnings: list[Caution]  # the run's serious ones

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return os.fspath(self.path)

    def __len__(self) -> int:
        return len(self.rows)

    def to_pandas(self) -> Any:
        """Its rows as a DataFrame, which can be filled in and given as `labels`."""
        return frame_of(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "path": str(self.path),
            "pages": len(self),
            "seed": self.seed,
            "precision": self.precision,
            "notes": self.notes,
            "warnings": [warning.to_dict() for warning in self.warnings],
        }

    def __repr__(self) -> str:
        return "\n".join([*map(wrapped, self.notes), *warning_lines(self.warnings)])


def rows_of(
    plan: LabellingPlan, dataset: Dataset, traits: Choices, date: str | None = None
) -> list[dict[str, Any]]:
    run, ids = dataset.run, dataset.units["ids"][plan.units].tolist()
    titles, keys = (dataset.plain(name, plan.units) for name in ("title", "key"))
    urls = dataset.urls(plan.units, date)
    cells = dict(zip(_OWN, (titles, urls, keys, list(map(str, plan.draws))), strict=True))
    if run.contents.has_text:
        excerpts = {page: _excerpt(text or "") for page, text in dataset.readable_texts(ids, date)}
        cells["excerpt"] = [excerpts[page] for page in ids]
    taken = {"", *_OWN, "excerpt", *(dataset.reserved - {*dataset.own})}
    for trait in traits:
        if property_name(trait) in taken:
            raise InputError(f"{trait!r} is the name of another column. Give --trait a new one.")
        taken.add(property_name(trait))
        cells[trait] = [None] * len(ids)
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def write_sheet(
    path: Path, rows: list[dict[str, Any]], traits: Choices, inputs: Sequence[FilePath]
) -> None:
    header, cells = list(rows[0]), [list(row.values()) for row in rows]
    if path.suffix.lower() == ".xlsx":
        write_workbook(path, header, cells, traits, inputs=inputs)
    else:
        # Programs may take the mark for part of the first heading, so ASCII goes without.
        write_rows(path, header, cells, inputs=inputs, marked=not str(rows).isascii())


def frame_of(rows: list[dict[str, Any]]) -> Any:
    return data_frame(list(rows[0]), (list(row.values()) for row in rows))


def _excerpt(text: str) -> str:
    text = " ".join(text[: 10 * _EXCERPT].split())
    return text if len(text) <= _EXCERPT else text[: _EXCERPT - 1].rstrip() + "…"


def notes_on(
    plan: LabellingPlan, path: Path | None, noun: str, wanted: int | None, traits: Choices
) -> Iterator[str]:
    count, series = len(plan.draws), plan.draws[0].series
    part = f" where {label}" if (label := selection_label(*series.part)) else ""
    drawn = f"{count:,} {noun}{part}"
    yield f"{f'Wrote {drawn} to {path}' if path else f'Drew {drawn}'} (seed {series.seed})."
    if wanted and count < wanted:
        yield f"The run has no more to draw. For {wanted:,}, resume it first."
    together = (
        f"With the {plan.earlier:,} of the earlier sheets, expect" if plan.earlier else "Expect"
    )
    yield (
        f"{together} a share near 50% within ±{_points(plan.precision)} points, and one near 10%"
        f" within ±{_points(0.6 * plan.precision)}, at 95% confidence."
    )
    if plan.best_precision > plan.precision / 2:
        yield (
            f"The crawl alone accounts for ±{_points(plan.best_precision)}, and for more if linked"
            f" {noun} tend to share the trait. Resuming it before you draw would help."
        )
    if plan.repeated:
        yield (
            f"{plan.repeated:,} rows are also on an earlier sheet, drawn before the run grew or"
            " from another part of it. They may be left empty here."
        )
    filling = f"Fill in {', '.join(traits)}" if traits else "Add a column for each trait, fill it"
    yield (
        f"{filling} from the top, and leave `draw` as it is. Then give"
        f" {'all the sheets' if plan.earlier else 'the sheet'} to `walkcensus estimate --labels`."
    )


def _points(share: float) -> str:
    return percent(share).removesuffix("%")
