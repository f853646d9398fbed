"""The size and make-up of a live network, from a polite sample of a small part of it."""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from walkcensus.version import __version__

if TYPE_CHECKING:
    from crawler.frames import Draws, Page
    from crawler.sources.base import Missing, Moved, Source
    from crawler.web.client import Http
    from inference.intervals import Estimate
    from storage.errors import (
        InputError,
        NetworkError,
        RunFileError,
        RunInUseError,
        SaveError,
        WalkcensusError,
    )
    from walkcensus.checking import check
    from walkcensus.crawling import Interrupted, acensus, aresume, census, resume
    from walkcensus.judges.judging import judge
    from walkcensus.lab.mock.server import serve
    from walkcensus.lab.models.registry import model
    from walkcensus.lab.simulation.epidemic import epidemic
    from walkcensus.lab.simulation.study import study
    from walkcensus.offline import compare, estimate, export, report, sample
    from walkcensus.result import Comparison, Result
    from walkcensus.sheet import Sheet

__all__ = [
    "Comparison",
    "Draws",
    "Estimate",
    "Http",
    "InputError",
    "Interrupted",
    "Missing",
    "Moved",
    "NetworkError",
    "Page",
    "Result",
    "RunFileError",
    "RunInUseError",
    "SaveError",
    "Sheet",
    "Source",
    "WalkcensusError",
    "__version__",
    "acensus",
    "aresume",
    "census",
    "check",
    "compare",
    "epidemic",
    "estimate",
    "export",
    "judge",
    "model",
    "report",
    "resume",
    "sample",
    "serve",
    "study",
]

# Imported on first use, so that `walkcensus --help` loads no numerical library.
_HOMES = {
    "crawler.frames": "Draws Page",
    "crawler.sources.base": "Missing Moved Source",
    "crawler.web.client": "Http",
    "inference.intervals": "Estimate",
    "storage.errors": (
        "InputError NetworkError RunFileError RunInUseError SaveError WalkcensusError"
    ),
    "walkcensus.result": "Comparison Result",
    "walkcensus.checking": "check",
    "walkcensus.crawling": "Interrupted acensus aresume census resume",
    "walkcensus.judges.judging": "judge",
    "walkcensus.lab.simulation.epidemic": "epidemic",
    "walkcensus.lab.mock.server": "serve",
    "walkcensus.lab.models.registry": "model",
    "walkcensus.lab.simulation.study": "study",
    "walkcensus.offline": "compare estimate export report sample",
    "walkcensus.sheet": "Sheet",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names.split():
                from walkcensus.options.declaring import spell_out

                spell_out(found := getattr(importlib.import_module(module), name))
                return found
        raise AttributeError(f"module 'walkcensus' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


def _refuse_shadowed_parts() -> None:
    for part in ("crawler", "inference", "storage"):
        spec = importlib.util.find_spec(part)
        ours = Path(__file__).resolve().parent.parent / part / "__init__.py"
        if spec and spec.origin and Path(spec.origin).resolve() != ours:
            raise ImportError(
                f"{spec.origin} hides walkcensus's own {part!r} package: rename it, or run from"
                " another folder."
            )


_refuse_shadowed_parts()
