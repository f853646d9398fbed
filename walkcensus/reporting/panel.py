"""A figure with its title and caption."""

from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Panel:
    name: str
    title: str
    caption: str
    figure: Figure
