"""The named estimates for a population or a part of it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.estimators.base import Estimator
from inference.estimators.distributions import Bin, PowerLaw, choose_bins, fit_power_law, quantile
from inference.intervals import Estimate
from inference.labelling.estimator import LabelledEstimator
from storage.errors import InputError
from storage.state import Network
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.labelling.traits import Traits
from walkcensus.analysis.questions import Questions

_NOT_ESTIMATED = ("neighbours_read",)
CUT_HUBS = "hubs cut short"


@dataclass(frozen=True)
class Share:
    bin: Bin
    estimate: Estimate

    def to_dict(self) -> dict[str, Any]:
        end = self.bin.end if self.bin.end is None or math.isfinite(self.bin.end) else None
        where = {"label": self.bin.label, "start": self.bin.start, "end": end}
        return where | self.estimate.to_dict()


@dataclass(frozen=True)
class Part:
    """The estimates for one subpopulation or group."""

    label: str
    estimates: dict[str, Estimate]
    distributions: dict[str, list[Share]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "estimates": {name: estimate.to_dict() for name, estimate in self.estimates.items()},
            "distributions": {
                name: [share.to_dict() for share in shares]
                for name, shares in self.distributions.items()
            },
        }


@dataclass(frozen=True)
class Domain:
    """A part of the population."""

    inside: Array  # 1, 0, or NaN where it cannot be told
    names: frozenset[str]  # the properties that decide it


@dataclass(frozen=True)
class Variable:
    """What a question is about, and the estimator that suits the pages for which it is known."""

    estimator: Estimator
    values: Array
    inside: Array | None

    @property
    def within(self) -> Array:
        """The values, missing outside the domain."""
        if self.inside is None:
            return self.values
        missing = np.array(None) if self.values.dtype == object else np.nan
        return np.where(self.inside == 1, self.values, missing)

    def mean(self) -> Estimate:
        if isinstance(self.estimator, LabelledEstimator) and self.inside is not None:
            return self.estimator.mean_within(self.values, self.inside)
        return self.estimator.mean(self.within)

    def total(self) -> Estimate:
        inside = 1 if self.inside is None else self.inside
        return self.estimator.total(np.where(inside == 0, 0, self.values * inside))


def bins_for(variables: Sequence[Variable], **binning: Any) -> list[Bin]:
    """The same bins for one variable in several runs."""
    values, weights = [each.within for each in variables], []
    for index, each in enumerate(variables):
        known = ~is_missing(values[index])
        values[index] = values[index][known]
        given = np.where(known, 1.0, np.nan)
        weights.append(each.estimator.weights_for(given)[known] if known.any() else np.zeros(0))
    if len({each.dtype for each in values if len(each)}) > 1:
        raise InputError("A property is text in one run and a number in the other. Make it alike.")
    return choose_bins(np.concatenate(values), np.concatenate(weights), **binning)


class Catalogue:
    def __init__(
        self,
        estimator: Estimator,
        columns: Columns,
        network: Network,
        asked: Questions,
        traits: Traits | None = None,
    ) -> None:
        self._estimator = estimator
        self._columns = columns
        self._network = network
        self._asked = asked
        self._traits = traits
        self._units = estimator.units
        self._hubs_were_cut = bool(self._units.nodes["cut"].any())

    def variable(self, text: str, domain: Domain | None = None) -> Variable:
        columns = self._columns
        return self._variable(columns.evaluate(text), columns.names_in(text), domain)

    def subpopulation(self) -> Domain | None:
        asked, columns = self._asked, self._columns
        inside = columns.selection(asked.where, asked.title)
        return None if inside is None else Domain(inside, columns.names_in(asked.where))

    def group(self, text: str, values: Bin, domain: Domain | None) -> Domain:
        inside, names = values.holds(self._columns.evaluate(text)), self._columns.names_in(text)
        if domain is None:
            return Domain(inside, names)
        return Domain(np.where(domain.inside == 0, 0, inside * domain.inside), names | domain.names)

    def categories(self, domain: Domain | None) -> dict[str, Variable]:
        """The user's own text, which gets a distribution unasked wherever it is known."""
        columns = self._columns
        idle = columns.remarks | columns.names_in(*self._asked.predicted.values())
        texts = [n for n, values in columns.own.items() if values.dtype == object and n not in idle]
        found = {text: self.variable(text, domain) for text in texts}
        return {text: each for text, each in found.items() if each.estimator.weights.any()}

    def to_bin(self, text: str, domain: Domain | None = None) -> Variable:
        """A cut hub's degree is only a lower bound, so such hubs get a bin of their own."""
        found = self.variable(text, domain)
        if text != "degree" or not self._hubs_were_cut:
            return found
        return replace(found, values=np.where(found.estimator.units["cut"], np.nan, found.values))

    def whole(self) -> Part:
        estimator, network, units = self._estimator, self._network, self._units
        # A link to a cut hub tells of the hub's own list only where links are listed at both ends.
        one_way = network.mutual or network.directed
        degree = units.values_of("degree") if one_way else units.full_degree()
        found = {"size": estimator.size(), "mean_degree": estimator.mean(degree)}
        found |= self._property_means(None)
        if self._network.kind == "mediawiki":
            found |= self._wiki_table()
        if self._network.mutual:
            found |= self._link_shares()
        else:
            found["edges"] = estimator.total(degree / 2)
        if self._asked.extended:
            found |= self._extended(degree)
        asked = self._asked_for(None)
        return Part("all", found | {n: e for n, e in asked.items() if n not in found})

    def part(self, domain: Domain) -> dict[str, Estimate]:
        member = self._variable(domain.inside, domain.names, None)
        found = {
            "size": member.total(),
            "share": member.mean(),
            "mean_degree": self.variable("degree", domain).mean(),
        }
        return found | self._property_means(domain) | self._asked_for(domain)

    def distribution(self, text: str, domain: Domain | None = None, **binning: Any) -> list[Share]:
        binning = {"scale": self._asked.scale, "count": self._asked.bins, **binning}
        return self.shares(text, bins_for([self.to_bin(text, domain)], **binning), domain)

    def shares(self, text: str, bins: Sequence[Bin], domain: Domain | None = None) -> list[Share]:
        found = self.variable(text, domain)
        values, estimator = found.within, found.estimator
        cut = estimator.units["cut"] & ~is_missing(values) & (text == "degree")
        flags = {each: np.where(cut, 0.0, each.holds(values)) for each in bins}
        if cut.any():
            flags[Bin(CUT_HUBS)] = np.where(np.isnan(values), np.nan, cut)
        return [Share(each, estimator.mean(holds)) for each, holds in flags.items()]

    def degree_tail(self) -> PowerLaw | None:
        end = (self._network.hub_limit if self._hubs_were_cut else None) or math.inf
        return fit_power_law(self._estimator, self.variable("degree").values, end)

    def _variable(self, values: Array, names: frozenset[str], domain: Domain | None) -> Variable:
        estimator, inside = self._estimator, domain.inside if domain else None
        if self._traits:
            names = names | domain.names if domain else names
            estimator = self._traits.estimator(names, values, inside)
        count = len(estimator.units)
        return Variable(estimator, values[:count], None if inside is None else inside[:count])

    def _numbers(self, text: str, domain: Domain | None) -> Variable:
        return self._variable(self._columns.numbers(text), self._columns.names_in(text), domain)

    def _property_means(self, domain: Domain | None) -> dict[str, Estimate]:
        columns, found = self._columns, {}
        for name in (*columns.stored, *columns.own):
            values = columns[name]
            if values.dtype != object and name not in _NOT_ESTIMATED and not np.isnan(values).all():
                label = f"{name}_fraction" if name in columns.flags else f"mean_{name}"
                found[label] = self.variable(name, domain).mean()
        if "disambiguation_fraction" in found and not self.knows_disambiguation():
            found["disambiguation_fraction"] = Estimate()
        return found

    def knows_disambiguation(self) -> bool:
        """Without the extension that marks them, no page has the flag, which is not 0%."""
        declared = self._network.marks_disambiguation
        return bool(declared or (self._units.values_of("disambiguation") == 1).any())

    def _wiki_table(self) -> dict[str, Estimate]:
        estimator, units = self._estimator, self._units
        redirect = units.values_of("redirect")
        article_bytes = (1 - redirect) * units.values_of("bytes")
        empty = dict.fromkeys(("disambiguation_fraction", "mean_bytes"), Estimate())
        return ({} if len(units) else empty) | {
            "redirect_fraction": estimator.mean(redirect, redirect_value=1),
            "mean_article_bytes": estimator.mean(article_bytes, redirect_value=0),
            "articles": estimator.count_without(redirect, redirect_value=1),
            "redirects": estimator.total(redirect, redirect_value=1),
            "article_bytes": estimator.total(article_bytes, redirect_value=0),
        }

    def _link_shares(self) -> dict[str, Estimate]:
        units, nodes = self._units, self._units.nodes
        returned = 1 - units.refused_share(np.ones(len(nodes), bool))
        found = {"mean_mutual_degree": self._estimator.mean(returned * units["lengths"])}
        if self._network.kind == "site":
            has_status = "_status" in nodes.property_names
            broken = nodes.values_of("_status") == "broken" if has_status else ~nodes["live"]
            found["broken_link_share"] = self._estimator.mean(units.refused_share(broken))
        return found

    def _extended(self, degree: Array) -> dict[str, Estimate]:
        square = self.variable("degree").values ** 2
        mean_square = self._estimator.mean(square)
        threshold = self._estimator.product([(degree, 2), (square, -1)])
        threshold = threshold.mapped(lambda ratio: ratio / self._asked.packets)
        if self._hubs_were_cut:
            mean_square, threshold = replace(mean_square, high=None), replace(threshold, low=0.0)
        tail = self.degree_tail()
        return {
            "mean_square_degree": mean_square,
            "epidemic_threshold": threshold,
            "degree_exponent": tail.exponent if tail else Estimate(),
        }

    def _asked_for(self, domain: Domain | None) -> dict[str, Estimate]:
        found = {}
        for text in self._asked.mean:
            found[estimate_name("mean", text)] = self._numbers(text, domain).mean()
        for text in self._asked.total:
            found[estimate_name("total", text)] = self._numbers(text, domain).total()
        for text in self._asked.quantiles:
            each = self._numbers(text, domain)
            for share in self._asked.at:
                name = estimate_name(f"p{share * 100:.10g}", text)
                found[name] = quantile(each.estimator, each.within, share)
        return found


def estimate_name(statistic: str, text: str) -> str:
    return f"{statistic}_{text}" if re.fullmatch(r"\w+", text) else f"{statistic}({text})"
