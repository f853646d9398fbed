"""The named estimates for a population or a part of it."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.designs.walk.hubs import uncut_degrees
from inference.distributions import Bin, PowerLaw, choose_bins, fit_power_law
from inference.intervals import Estimate
from inference.variance import FLAG, SHARE, Fit, Range
from storage.errors import InputError
from storage.phases import TEXT
from walkcensus.analysis.expressions import ranges
from walkcensus.analysis.labelling.traits import Traits
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.survey import (
    NO_OTHERS,
    Figure,
    Survey,
    Variable,
    mean_of,
    quantile_of,
    total_of,
)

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
    fixed: frozenset[str] = frozenset()  # those of them that can have only one value inside
    ranges: Mapping[str, Range] = field(default_factory=dict)  # to which it keeps properties

    @property
    def is_empty(self) -> bool:
        """Whether its conditions contradict each other."""
        return any(each.least > each.most for each in self.ranges.values())


def bins_for(variables: Sequence[Variable], **binning: Any) -> list[Bin]:
    """The same bins for one variable in several runs."""
    values, weights = [each.within for each in variables], []
    for index, each in enumerate(variables):
        known = ~is_missing(values[index])
        values[index] = values[index][known]
        weights.append(each.sample.weights[known] / max(each.sample.weights.sum(), 1e-300))
    if len({each.dtype for each in values if len(each)}) > 1:
        raise InputError("A property is text in one run and a number in the other. Make it alike.")
    return choose_bins(np.concatenate(values), np.concatenate(weights), **binning)


class Catalogue:
    """`edge_ends` has the mean of the degree, as well as the design can give it."""

    def __init__(
        self, survey: Survey, asked: Questions, edge_ends: Array, traits: Traits | None = None
    ) -> None:
        self.survey = survey
        self._columns = columns = survey.columns
        self._network, self._units = columns.run.network, columns.units
        self._asked, self._traits = asked, traits
        self._edge_ends = np.pad(edge_ends, (0, len(self._units) - len(edge_ends)))
        self._hubs_were_cut = bool(self._units.nodes["cut"].any())

    def variable(self, text: str, domain: Domain | None = None) -> Variable:
        return self._of_text(text, self._columns.evaluate(text), domain)

    def _of_text(self, text: str, values: Array, domain: Domain | None) -> Variable:
        found = self.of(values, self._columns.names_in(text), domain)
        if values.dtype == object:
            return found
        kept = domain.ranges.get(text, Range()) if domain else Range()
        return replace(found, possible=self._columns.possible(text, values) & kept)

    def of(self, values: Array, names: Collection[str], domain: Domain | None = None) -> Variable:
        """For values that were computed from these properties."""
        is_fixed = bool(domain and names and domain.fixed.issuperset(names))
        if domain and {*names} == {"redirect"} and self._network.kind == "mediawiki":
            is_fixed |= TEXT in self._columns.phases_of(*domain.names)  # only articles have text
        names = domain.names.union(names) if domain else frozenset(names)
        inside, traits = domain.inside if domain else None, self._traits
        basis = traits.basis_for(names, values, inside) if traits else self.survey.basis(*names)
        is_empty = domain is not None and domain.is_empty
        remedy = NO_OTHERS if is_empty else self.survey.remedy(basis, names, inside)
        return Variable(
            replace(basis, remedy=remedy), values, inside, is_fixed, self.survey.lost(*names)
        )

    def subpopulation(self) -> Domain | None:
        where, title, columns = self._asked.where, self._asked.title, self._columns
        inside = columns.selection(where, title)
        if inside is None:
            return None
        names = columns.names_in(where)
        fixed = frozenset(name for name in names if self._is_fixed(name, where or "", inside))
        return Domain(
            inside, names | columns.names_in(title and "title"), fixed, ranges(where or "")
        )

    def group(self, text: str, values: Bin, domain: Domain | None) -> Domain:
        inside, names = values.holds(self._columns.evaluate(text)), self._columns.names_in(text)
        fixed = names if values.end is None and text in names else frozenset()
        kept = {text: values.range}
        if domain is None:
            return Domain(inside, names, fixed, kept)
        kept = {**domain.ranges, text: values.range & domain.ranges.get(text, Range())}
        inside = np.where(domain.inside == 0, 0, inside * domain.inside)
        return Domain(inside, names | domain.names, fixed | domain.fixed, kept)

    def categories(self, domain: Domain | None) -> dict[str, Variable]:
        """The user's own text, which gets a distribution unasked wherever it is known."""
        columns = self._columns
        idle = columns.remarks | columns.names_in(*self._asked.predicted.values())
        texts = [n for n, values in columns.own.items() if values.dtype == object and n not in idle]
        found = {text: self.variable(text, domain) for text in texts}
        return {text: each for text, each in found.items() if each.sample.weights.any()}

    def to_bin(self, text: str, domain: Domain | None = None) -> Variable:
        """A cut hub's degree is only a lower bound, so such hubs get a bin of their own."""
        found = self.variable(text, domain)
        if text != "degree" or not self._hubs_were_cut:
            return found
        return replace(found, values=np.where(self._units["cut"], np.nan, found.values))

    def whole(self) -> Part:
        everyone, degree = self.survey.basis(), self.of(self._edge_ends, ["degree"])
        degree = replace(degree, possible=Range(0))
        found = {"size": everyone.estimate(everyone.sample.size())}
        if self._columns.has_links:
            found["mean_degree"] = degree.mean()
        flags = [
            n for n, is_flag in self._network.facts.items() if is_flag and not self._asked.date
        ]
        found |= {f"{name}_fraction": Estimate() for name in flags}  # unless the wiki knows them
        found |= self._answered(self._property_means(None))
        if self._network.kind == "mediawiki":
            empty = dict.fromkeys(("disambiguation_fraction", "mean_bytes"), Estimate())
            found |= ({} if len(self._units) else empty) | self._answered(self._wiki_table())
        if self._network.mutual:
            found |= self._link_shares()
        elif self._columns.has_links:
            found["edges"] = replace(degree, values=degree.values / 2).total()
        if self._asked.extended:
            found |= self._extended(degree)
        asked = self._answered(self._asked_for(None))
        return Part("all", found | {n: e for n, e in asked.items() if n not in found})

    def part(self, domain: Domain) -> dict[str, Estimate]:
        return self._answered(self.figures(domain))

    def figures(self, domain: Domain | None) -> dict[str, Figure]:
        """Those of a part, or else those of a whole wiki that need no links."""
        if domain is None:
            found = {"size": Figure(self.of(np.ones(len(self._units)), ()), total_of)}
            return found | self._property_means(None) | self._wiki_table() | self._asked_for(None)
        member, met = self.of(domain.inside, domain.names), domain.inside == 1
        member = replace(member, is_fixed=domain.is_empty)
        found = {"size": Figure(member, total_of, met), "share": Figure(member, mean_of, met)}
        if self._columns.has_links:
            found["mean_degree"] = self._figure("degree", domain, mean_of)
        return found | self._property_means(domain) | self._asked_for(domain)

    def distribution(self, text: str, domain: Domain | None = None, **binning: Any) -> list[Share]:
        binning = {"scale": self._asked.scale, "count": self._asked.bins, **binning}
        return self.shares(text, bins_for([self.to_bin(text, domain)], **binning), domain)

    def shares(self, text: str, bins: Sequence[Bin], domain: Domain | None = None) -> list[Share]:
        found = self.variable(text, domain)
        values = found.within
        cut = self._units["cut"] & ~is_missing(values) & (text == "degree")
        flags = {each: np.where(cut, 0.0, each.holds(values)) for each in bins}
        if cut.any():
            flags[Bin(CUT_HUBS)] = np.where(np.isnan(values), np.nan, cut)
        found = replace(found, possible=FLAG)
        return [Share(each, replace(found, values=holds).mean()) for each, holds in flags.items()]

    def degree_tail(self) -> PowerLaw | None:
        end = (self._network.hub_limit if self._hubs_were_cut else None) or math.inf
        degree = self.variable("degree")
        return fit_power_law(degree.sample, degree.values, end)

    def _is_fixed(self, name: str, where: str, inside: Array) -> bool:
        """Whether no page would meet the condition with another value than all of them have."""
        values = self._columns[name][inside == 1]
        if values.dtype == object or not len(values) or (values != values[0]).any():
            return False
        others = [1 - values[0]] if name in self._columns.flags else [values[0] - 1, values[0] + 1]
        return not any(
            np.nan_to_num(self._columns.evaluate(where, {name: x})).any() for x in others
        )

    def _figure(
        self, text: str, domain: Domain | None, statistic: Callable[[Variable], Fit]
    ) -> Figure:
        columns, names = self._columns, self._columns.names_in(text)
        found = Figure(self._of_text(text, columns.numbers(text), domain), statistic)
        # Where links are a phase, its sample allows for what the hubs lack.
        if not self._hubs_were_cut or "degree" not in names or columns.phases_of("degree"):
            return found
        degrees = uncut_degrees(self._units, self.survey.basis().sample.weights, self._edge_ends)
        return replace(found, uncut=columns.evaluate(text, {"degree": degrees}))

    def _answered(self, figures: dict[str, Figure]) -> dict[str, Estimate]:
        found = {name: figure.estimate() for name, figure in figures.items()}
        if "disambiguation_fraction" in found and not self.knows_disambiguation():
            found["disambiguation_fraction"] = Estimate()
        return found

    def _property_means(self, domain: Domain | None) -> dict[str, Figure]:
        columns = self._columns
        return {
            columns.mean_name(name): Figure(self._property(name, domain), mean_of)
            for name in filter(columns.has_mean, (*columns.stored, *columns.measured, *columns.own))
        }

    def _property(self, name: str, domain: Domain | None) -> Variable:
        """A wiki's facts are told of its articles, as its text is: redirects would dilute them."""
        found = self.variable(name, domain)
        if name not in self._network.facts:
            return found
        return replace(found, values=np.where(self._columns["redirect"] == 1, np.nan, found.values))

    def knows_disambiguation(self) -> bool:
        """Without the extension that marks them, no page has the flag, which is not 0%."""
        declared = self._network.marks_disambiguation
        return bool(declared or (self._units.values_of("disambiguation") == 1).any())

    def _wiki_table(self) -> dict[str, Figure]:
        redirect, sizes = map(self._units.values_of, ("redirect", "bytes"))
        redirects = self.of(redirect, ["redirect"])
        article_bytes = self.of((1 - redirect) * sizes, ["redirect", "bytes"])
        return {
            "redirect_fraction": Figure(redirects, mean_of),
            "mean_article_bytes": Figure(article_bytes, mean_of),
            "mean_article_size": Figure(replace(article_bytes, inside=1 - redirect), mean_of),
            "articles": Figure(replace(redirects, values=1 - redirect), total_of),
            "redirects": Figure(redirects, total_of),
            "article_bytes": Figure(article_bytes, total_of),
        }

    def _link_shares(self) -> dict[str, Estimate]:
        units, nodes = self._units, self._units.nodes
        returned = 1 - units.refused_share(np.ones(len(nodes), bool))
        found = {"mean_mutual_degree": self.of(returned * units["lengths"], ["degree"]).mean()}
        if self._network.kind == "site":
            has_status = "_status" in nodes.property_names
            broken = nodes.values_of("_status") == "broken" if has_status else ~nodes["live"]
            shares = self.of(units.refused_share(broken), ["degree"])
            found["broken_link_share"] = replace(shares, possible=SHARE).mean()
        return found

    def _extended(self, degree: Variable) -> dict[str, Estimate]:
        square, tail = self._columns["degree"] ** 2, self.degree_tail()
        mean_square = replace(degree, values=square).mean()
        threshold = degree.sample.product([(degree.values, 2), (square, -1)]).within(SHARE)
        found = {
            "mean_square_degree": mean_square,
            "epidemic_threshold": degree.basis.estimate(threshold * (1 / self._asked.packets)),
            "degree_exponent": tail.exponent if tail else Estimate(),
        }
        return without_the_hubs(found) if self._hubs_were_cut else found

    def _asked_for(self, domain: Domain | None) -> dict[str, Figure]:
        found = {}
        for text in self._asked.mean:
            found[estimate_name("mean", text)] = self._figure(text, domain, mean_of)
        for text in self._asked.total:
            found[estimate_name("total", text)] = self._figure(text, domain, total_of)
        for text in self._asked.quantiles:
            for share in self._asked.at:
                name = estimate_name(f"p{share * 100:.10g}", text)
                found[name] = self._figure(text, domain, partial(quantile_of, share))
        return found


def without_the_hubs(estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    """The largest degrees decide these two, so without them each has only one limit."""
    return estimates | {
        "mean_square_degree": replace(estimates["mean_square_degree"], high=None),
        "epidemic_threshold": replace(estimates["epidemic_threshold"], low=0.0),
    }


def estimate_name(statistic: str, text: str) -> str:
    return f"{statistic}_{text}" if re.fullmatch(r"\w+", text) else f"{statistic}({text})"
