"""The self-contained HTML report."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path

from crawler.files.receipts import receipt_lines
from storage.errors import InputError
from walkcensus.analysis import Analysed, Analysis
from walkcensus.comparing import Compared
from walkcensus.findings import Findings
from walkcensus.options import amounts
from walkcensus.options.declaring import as_list
from walkcensus.reporting import charts
from walkcensus.reporting.charts import Panel
from walkcensus.reporting.contrasts import ComparisonView
from walkcensus.reporting.methods import CITATION, COMPARING, methods_paragraph, works_cited
from walkcensus.reporting.output import render, writing
from walkcensus.reporting.panels import (
    asked_panels,
    dot_chart,
    further_panels,
    has_figures,
    leading_panels,
    make_up_panels,
    sample_panels,
)
from walkcensus.reporting.tables import EstimateRow, in_brief
from walkcensus.reporting.view import View

FORMATS = ("svg", "png", "pdf")
_HIGHLIGHTS = 4
_NOT_HTML = ".pdf .png .jpg .jpeg .svg .doc .docx .odt .rtf .tex .md .csv .tsv .xlsx .json .txt .db"


def write_report(
    of: Analysed, output: Path, figures: Path | None, formats: str | Sequence[str]
) -> None:
    kinds, result = _checked(output, formats), of.found
    leading, make_up = list(leading_panels(of)), list(further_panels(of))
    of_sample = list(sample_panels(*of))
    page = render(
        "report.html",
        view=View(result, details=False, roomy=True),
        full=View(result, details=True),
        highlights=_highlights(result),
        receipts=[" ".join(receipt_lines(receipt)) for receipt in result.receipts],
        leading=_embedded(leading),
        make_up=_embedded(make_up),
        of_sample=_embedded(of_sample),
        too_short=not has_figures(result),
        methods=(methods := methods_paragraph(*of)),
        works=works_cited(methods),
        citation=CITATION,
    )
    with writing(output, inputs=of.analysis.query.labels, recognise=_is_report) as file:
        file.write(page)
    _save([*leading, *make_up, *of_sample], figures, kinds)


def _highlights(result: Findings) -> list[EstimateRow]:
    """The first few figures, unless a series or a list is the answer."""
    outline = result.outline
    is_a_list = outline.group_by or (outline.is_focused and not (outline.asked or outline.part))
    if outline.is_of_the_past or is_a_list:
        return []
    return [row for each in in_brief(result)[:1] for row in each.rows if row.quantity.key][
        :_HIGHLIGHTS
    ]


def write_comparison(
    comparison: Compared,
    analyses: Sequence[Analysis],
    output: Path | None,
    figures: Path | None,
    formats: str | Sequence[str],
) -> None:
    kinds, view = _checked(output, formats), ComparisonView(comparison, details=False)
    sides = list(map(Analysed, comparison.results, analyses))
    leading = [
        dot_chart(f"runs-{at}", grid, comparison.a.confidence, is_on_one_scale=is_a_list)
        for at, (grid, is_a_list) in enumerate(view.grids, 1)
    ]
    drawn = (
        [*asked_panels(*comparison.results), *make_up_panels(*sides)]
        if comparison.is_a_pair
        else []
    )
    if output:
        methods = [*(methods_paragraph(*each) for each in sides), COMPARING * comparison.is_a_pair]
        page = render(
            "comparison.html",
            view=view,
            full=ComparisonView(comparison, details=True),
            leading=_embedded(leading),
            panels=_embedded(drawn),
            methods=methods,
            works=works_cited(*methods),
            citation=CITATION,
        )
        with writing(output, recognise=_is_report) as file:
            file.write(page)
    _save([*leading, *drawn], figures, kinds)


def _checked(output: Path | None, formats: str | Sequence[str]) -> list[str]:
    if output and output.suffix.lower() in _NOT_HTML.split():
        raise InputError(
            f"The report is HTML, so it cannot be called {output.name}. End its name in .html. For"
            " a PDF, print that from a browser; --figures saves each figure as PDF, PNG or SVG."
        )
    return [
        amounts.choice(kind, "format", FORMATS) for kind in ",".join(as_list(formats)).split(",")
    ]


def _save(panels: Sequence[Panel], folder: Path | None, kinds: Sequence[str]) -> None:
    if folder:
        charts.write_figures({panel.name: panel.figure for panel in panels}, folder, kinds)


def _embedded(panels: Sequence[Panel]) -> list[tuple[Panel, str]]:
    """As an image, an SVG can run no script, whatever text it holds."""
    found = []
    for panel in panels:
        image = io.BytesIO()
        charts.save(panel.figure, image, "svg")
        encoded = base64.b64encode(image.getvalue()).decode()
        found.append((panel, f"data:image/svg+xml;base64,{encoded}"))
    return found


def _is_report(existing: Path) -> bool:
    with existing.open("rb") as file:
        head = file.read(600)
    return b"\r" not in head and b'"data:,">\n<title>Census of ' in head
