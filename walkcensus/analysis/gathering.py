"""All the columns that a run and its questions have between them."""

from collections.abc import Sequence

from inference.data.units import Units
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.content.phase import add_text
from walkcensus.analysis.designs.layers_kinds import add_kinds
from walkcensus.analysis.functions import add_function
from walkcensus.analysis.history.phase import add_history
from walkcensus.analysis.labelling.files import LabelFile
from walkcensus.analysis.labelling.merging import add_labels
from walkcensus.analysis.labelling.sheets import label_files
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run


def columns_of(
    run: Run, units: Units, asked: Questions, files: Sequence[LabelFile] | None = None
) -> Columns:
    columns = Columns(run, units)
    add_history(columns, asked)
    add_text(columns, asked)
    add_labels(columns, label_files(run, asked) if files is None else files, asked)
    add_kinds(columns, asked.properties)
    for name, function in asked.properties.items():
        add_function(columns, name, function)
    return columns
