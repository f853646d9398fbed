from typing import Any

from walkcensus.analysis.labelling import merging


def add_labels(columns: Any, asked: Any, files: Any) -> None:
    merging.add_labels(columns, files, asked)
