"""The self-contained HTML report."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path

from walkcensus.analysis.findings import Findings
from walkcensus.options import amounts
from walkcensus.options.declaring import as_list
from walkcensus.reporting import charts
from walkcensus.reporting.methods import CITATION, methods_paragraph
from walkcensus.reporting.output import cannot_write, writing
from walkcensus.reporting.panels import Panel, panels
from walkcensus.reporting.templates import render

FORMATS = ("svg", "png", "pdf")


def write_report(
    result: Findings, output: Path, figures: Path | None, formats: str | Sequence[str]
) -> Path:
    kinds = [
        amounts.choice(kind, "format", FORMATS) for kind in ",".join(as_list(formats)).split(",")
    ]
    drawn = list(panels(result))
    page = render(
        "report.html",
        result=result,
        panels=[(panel, _embedded(panel)) for panel in drawn],
        too_short=len(drawn) <= 1,
        methods=methods_paragraph(result),
        citation=CITATION,
    )
    with writing(output) as file:
        file.write(page)
    if figures:
        try:
            figures.mkdir(parents=True, exist_ok=True)
            for panel in drawn:
                for kind in kinds:
                    charts.save(panel.figure, str(figures / f"{panel.name}.{kind}"), kind)
        except OSError as error:
            raise cannot_write(figures, error) from None
    return output


def _embedded(panel: Panel) -> str:
    """As an image, an SVG can run no script, whatever text it holds."""
    image = io.BytesIO()
    charts.save(panel.figure, image, "svg")
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
