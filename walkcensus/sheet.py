"""The pages to label."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from walkcensus.analysis.caution import Caution
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.labelling.planning import Plan
from walkcensus.analysis.parts import selection_label
from walkcensus.reporting.text import warning_lines, wrapped
from walkcensus.wording import percent

COLUMNS = ("title", "url", "key", "draw")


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


def rows_of(plan: Plan, columns: Columns, page_url: str | None) -> list[dict[str, Any]]:
    titles, keys = (columns.plain(name, plan.units) for name in ("title", "key"))
    return [
        dict(zip(COLUMNS, (title, _url(page_url, title, key), key, str(draw)), strict=True))
        for title, key, draw in zip(titles, keys, plan.draws, strict=True)
    ]


def notes_on(plan: Plan, path: Path, noun: str, wanted: int | None) -> Iterator[str]:
    count, series = len(plan.draws), plan.draws[0].series
    part = f" where {label}" if (label := selection_label(*series.part)) else ""
    yield f"Wrote {count:,} {noun}{part} to {path} (seed {series.seed})."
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
    yield (
        "Add a column for each trait, fill it from the top, and leave `draw` as it is. Then give"
        f" {'all the sheets' if plan.earlier else 'the sheet'} to `walkcensus estimate --labels`."
    )


def _points(share: float) -> str:
    return percent(share).removesuffix("%")


def _url(page_url: str | None, title: object, key: object) -> str:
    if page_url and not page_url.startswith("{"):  # a website's keys are URLs already
        name = quote(str(title).replace(" ", "_"), safe="/:@")
        return page_url.replace("{key}", quote(str(key), safe=":@")).replace("{title}", name)
    return next((str(n) for n in (key, title) if str(n).startswith(("http://", "https://"))), "")
