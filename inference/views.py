"""Samples that are another sample, seen over other rows."""

from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Units
from inference.sample import Sample
from inference.variance import Error, Fit, Linearised


class View(Sample):
    def __init__(self, parent: Sample, units: Units | None = None) -> None:
        super().__init__(parent.units if units is None else units, parent.confidence)
        self.parent = parent
        self.is_clustered = parent.is_clustered

    @property
    def lone_size(self) -> Fit | None:
        return self.parent.lone_size

    @cached_property
    def weight_variances(self) -> Array:
        return self._from_parent(self.parent.weight_variances)

    @cached_property
    def outside_chances(self) -> Array:
        return self._from_parent(self.parent.outside_chances)

    def _from_parent(self, values: Array) -> Array:
        return values


class Domain(View):
    """A part of the population as a population of its own. `inside` is from 0 to 1 for each row."""

    def __init__(self, parent: Sample, inside: Array) -> None:
        super().__init__(parent)
        self.inside = inside

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self.parent.weights * self.inside)

    def error(self, of: Linearised) -> Error:
        return self.parent.error(of.with_values(of.values * self.inside))

    @property
    def lone_size(self) -> Fit | None:
        return self.parent.lone_size and self.parent.total(self.inside * 1.0)


class Padded(View):
    """Over more units, of which its own lie together from `start` on. The others weigh nothing."""

    def __init__(self, parent: Sample, units: Units, start: int = 0) -> None:
        super().__init__(parent, units)
        self.own = slice(start, start + len(parent.units))

    @cached_property
    def weights(self) -> Array:
        return self._from_parent(self.parent.weights)

    def error(self, of: Linearised) -> Error:
        return self.parent.error(of.at(self.own))

    def size(self) -> Fit:
        return self.parent.size()

    def _from_parent(self, values: Array) -> Array:
        return np.pad(values, (self.own.start, len(self.units) - self.own.stop))


def padded(sample: Sample, units: Units) -> Sample:
    return sample if sample.units is units else Padded(sample, units)
