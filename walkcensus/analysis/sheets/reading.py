from typing import Any

from walkcensus.analysis.labelling.files import read_label_files
from walkcensus.analysis.labelling.sheets import is_of, label_files

Sheet = Any


def sheets_of(run: Any, asked: Any, _: Any) -> Any:
    return label_files(run, asked)


def sheet_at(path: Any, encoding: Any) -> Any:
    file: Any = read_label_files(path, encoding)[0]
    file.is_of = lambda run: is_of(file, run)
    return file
