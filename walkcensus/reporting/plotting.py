"""One of a result's figures, for a notebook or a script."""

from itertools import chain

from matplotlib.figure import Figure

from storage.errors import InputError
from storage.network import Unit
from walkcensus.analysis.analyse import Analysed
from walkcensus.reporting import panels
from walkcensus.reporting.choosing import Row, Section
from walkcensus.reporting.panel import Panel
from walkcensus.reporting.quantity import Quantity

_PANEL_OF = {"bytes": "page-sizes", "degree": "degrees"}


def plot(of: Analysed, what: str | None) -> Figure:
    drawn = chain(panels.curves(of.found), panels.make_up_panels(of), panels.sample_panels(*of))
    names = []
    for panel in drawn:
        if what is None or panel.name in (
            _PANEL_OF.get(what, what),
            f"series-{what}".replace("_", "-"),
        ):
            return _titled(panel)
        names.append(panel.name)
    if what is None:
        raise InputError("The run is too short for figures. Resume it with a larger budget.")
    try:
        shares = {s.bin.label: s.estimate for s in of.analysis.estimator.distribution(what)}
    except InputError as error:
        raise InputError(f"{error} The figures: {', '.join(names)}.") from None
    rows = [Row(Quantity("", label, Unit.SHARE), shares[label], ("", label)) for label in shares]
    return _titled(panels.bar_chart("", Section(f"Distribution of {what}", rows), [{"": shares}]))


def _titled(panel: Panel) -> Figure:
    panel.figure.suptitle(panel.title, parse_math=False)
    return panel.figure
