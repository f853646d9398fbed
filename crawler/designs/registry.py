"""The sample designs, best first."""

from crawler.designs.base import Design
from crawler.designs.draws.design import DrawsAndWalk
from crawler.designs.layers.design import Layers
from crawler.designs.walk.design import Walk
from crawler.sources.base import Source
from storage.errors import InputError
from storage.state import Settings

DESIGNS: dict[str, type[Design]] = {"layers": Layers, "draws": DrawsAndWalk, "walk": Walk}


def choose_design(source: Source, settings: Settings) -> str:
    """The design that was asked for, or else the first that suits the source."""
    suitable = [name for name, design in DESIGNS.items() if design.suits(source, settings)]
    asked = settings.design
    if asked == "auto":
        asked = "walk" if settings.method == "paper" else suitable[0]
    if settings.method == "paper" and asked != "walk":
        raise InputError("--method paper is the paper's walk. Leave --design out.")
    if asked not in suitable:
        why = f"needs {DESIGNS[asked].needs}" if asked in DESIGNS else "does not exist"
        raise InputError(f"--design {asked} {why}. Here it can be {' or '.join(suitable)}.")
    if settings.population == "all" and asked != "draws":
        raise InputError(
            f"--population all needs random nodes, and the design {asked} reaches only those that"
            " links lead to. Leave it out, or use the default design on a wiki."
        )
    return asked
