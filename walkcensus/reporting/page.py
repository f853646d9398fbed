"""The self-contained HTML report."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path

from crawler.files.receipts import receipt_lines
from storage.errors import InputError
from walkcensus.analysis import Analysed, Analysis
from walkcensus.comparing import Compared
from walkcensus.options import amounts
from walkcensus.options.declaring import as_list
from walkcensus.reporting import charts
from walkcensus.reporting.charts import Panel
from walkcensus.reporting.contrasts import ComparisonView
from walkcensus.reporting.methods import CITATION, COMPARING, methods_paragraph, works_cited
from walkcensus.reporting.output import render, writing
from walkcensus.reporting.panels import curves, has_figures, make_up_panels, sample_panels
from walkcensus.reporting.tables import in_brief
from walkcensus.reporting.view import View

FORMATS = ("svg", "png", "pdf")
_HIGHLIGHTS = 4
_NOT_HTML = ".pdf .png .jpg .jpeg .svg .doc .docx .odt .rtf .tex .md .csv .tsv .xlsx .json .txt .db"


def write_report(
    of: Analysed, output: Path, figures: Path | None, formats: str | Sequence[str]
) -> None:
    kinds, result = _checked(output, formats), of.found
    make_up, of_sample = list(make_up_panels(of)), list(sample_panels(*of))
    by_date = list(curves(result))
    opening = [] if by_date else in_brief(result, roomy=True)[:1]
    page = render(
        "report.html",
        view=View(result, details=False, roomy=True),
        full=View(result, details=True),
        highlights=[row for each in opening for row in each.rows if row.quantity.key][:_HIGHLIGHTS],
        receipts=[" ".join(receipt_lines(receipt)) for receipt in result.receipts],
        curves=_embedded(by_date),
        make_up=_embedded(make_up),
        of_sample=_embedded(of_sample),
        too_short=not has_figures(result),
        methods=(methods := methods_paragraph(*of)),
        works=works_cited(methods),
        citation=CITATION,
    )
    with writing(output, inputs=of.analysis.query.labels, recognise=_is_report) as file:
        file.write(page)
    _save([*by_date, *make_up, *of_sample], figures, kinds)


def write_comparison(
    comparison: Compared,
    analyses: Sequence[Analysis],
    output: Path | None,
    figures: Path | None,
    formats: str | Sequence[str],
) -> None:
    sides = list(map(Analysed, (comparison.a, comparison.b), analyses))
    kinds, drawn = _checked(output, formats), list(make_up_panels(*sides))
    if output:
        page = render(
            "comparison.html",
            view=ComparisonView(comparison, details=False),
            full=ComparisonView(comparison, details=True),
            panels=_embedded(drawn),
            methods=[*(methods_paragraph(*each) for each in sides), COMPARING],
            citation=CITATION,
        )
        with writing(output, recognise=_is_report) as file:
            file.write(page)
    _save(drawn, figures, kinds)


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
