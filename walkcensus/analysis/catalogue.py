"""The named estimates for a population or a part of it."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.estimators.base import Estimator
from inference.estimators.distributions import Bin, PowerLaw, choose_bins, fit_power_law, quantile
from inference.uncertainty.intervals import Estimate
from storage.state import Network
from walkcensus.analysis.columns import Columns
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


class Catalogue:
    def __init__(
        self, estimator: Estimator, columns: Columns, network: Network, asked: Questions
    ) -> None:
        self._estimator = estimator
        self._columns = columns
        self._network = network
        self._asked = asked
        self._units = estimator.units
        self._hubs_were_cut = bool(self._units.nodes["cut"].any())

    def whole(self) -> Part:
        estimator, degree = self._estimator, self._units.full_degree()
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
        return Part(
            "all",
            found | {n: e for n, e in asked.items() if n not in found},
            self._distributions(None),
        )

    def part(self, label: str, inside: Array) -> Part:
        """`inside` is 1, 0, or NaN where it cannot be told."""
        estimator = self._estimator
        found = {
            "size": estimator.total(inside),
            "share": estimator.mean(inside),
            "mean_degree": estimator.mean(_within(self._columns["degree"], inside)),
        }
        found |= self._property_means(inside) | self._asked_for(inside)
        return Part(label, found, self._distributions(inside))

    def distribution(self, text: str, inside: Array | None = None, **binning: Any) -> list[Share]:
        values = _within(self._columns.evaluate(text), inside)
        binning = {"scale": self._asked.scale, "count": self._asked.bins, **binning}
        # A cut hub's degree is only a lower bound, so such hubs get a bin of their own.
        cut = self._units["cut"] & ~is_missing(values) & (text == "degree")
        bins = choose_bins(values[~cut], self._estimator.weights[~cut], **binning)
        flags = {each: np.where(cut, 0.0, each.holds(values)) for each in bins}
        if cut.any():
            flags[Bin(CUT_HUBS)] = np.where(np.isnan(values), np.nan, cut)
        return [Share(each, self._estimator.mean(holds)) for each, holds in flags.items()]

    def degree_tail(self) -> PowerLaw | None:
        end = (self._network.hub_limit if self._hubs_were_cut else None) or math.inf
        return fit_power_law(self._estimator, self._columns["degree"], end)

    def _property_means(self, inside: Array | None) -> dict[str, Estimate]:
        columns, found = self._columns, {}
        for name in (*columns.stored, *columns.own):
            values = columns[name]
            if values.dtype != object and name not in _NOT_ESTIMATED and not np.isnan(values).all():
                label = f"{name}_fraction" if name in columns.flags else f"mean_{name}"
                found[label] = self._estimator.mean(_within(values, inside))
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
            "redirect_fraction": estimator.mean(redirect, owned_value=1),
            "mean_article_bytes": estimator.mean(article_bytes, owned_value=0),
            "articles": estimator.count_without(redirect, owned_value=1),
            "redirects": estimator.total(redirect, owned_value=1),
            "article_bytes": estimator.total(article_bytes, owned_value=0),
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
        square = self._columns["degree"] ** 2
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

    def _asked_for(self, inside: Array | None) -> dict[str, Estimate]:
        estimator, numbers, found = self._estimator, self._columns.numbers, {}
        for text in self._asked.mean:
            found[_name("mean", text)] = estimator.mean(_within(numbers(text), inside))
        for text in self._asked.total:
            values = (
                numbers(text)
                if inside is None
                else np.where(inside == 0, 0, numbers(text) * inside)
            )
            found[_name("total", text)] = estimator.total(values)
        for text in self._asked.quantiles:
            values = _within(numbers(text), inside)
            for share in self._asked.at:
                found[_name(f"p{share * 100:.10g}", text)] = quantile(estimator, values, share)
        return found

    def _distributions(self, inside: Array | None) -> dict[str, list[Share]]:
        categories = [name for name, values in self._columns.own.items() if values.dtype == object]
        wanted = dict.fromkeys([*self._asked.distribution, *(categories if inside is None else [])])
        return {text: self.distribution(text, inside) for text in wanted}


def _within(values: Array, inside: Array | None) -> Array:
    if inside is None:
        return values
    return np.where(inside == 1, values, np.array(None) if values.dtype == object else np.nan)


def _name(statistic: str, text: str) -> str:
    return f"{statistic}_{text}" if re.fullmatch(r"\w+", text) else f"{statistic}({text})"
