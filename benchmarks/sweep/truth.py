"""The true value of each figure in a result, by plain numpy on the whole network."""

import re
from dataclasses import dataclass, replace

import numpy as np

CUT_HUBS = "hubs cut short"
_ASKED = re.compile(r"(mean|total|p[\d.]+)(?:_(\w+)|\((.+)\))")


@dataclass(frozen=True)
class Truth:
    value: float
    kind: str  # of question
    about: str  # the property or expression
    members: int  # how many pages the table is about
    is_forced: bool = False  # every page there has one value, so no sample could give another


@dataclass(frozen=True)
class World:
    """`values` has an array for each property and expression that a question names."""

    values: dict
    population: np.ndarray
    where: np.ndarray | None = None
    group_by: str | None = None

    def knowing(self, values, **changes):
        return replace(self, values=self.values | values, **changes)

    def truths(self, result):
        """By a table's title and a row's name, as `Result.sections` gives them."""
        found = self._table("", result.estimates, result.distributions, self.population)
        inside = self.population if self.where is None else self.population & self.where
        parts = [(result.subpopulation, inside)] if result.subpopulation else []
        for group in result.groups:
            label = group.label.rpartition(": ")[2]
            value = {"true": 1, "false": 0}.get(label, label)
            parts.append((group, inside & (self.values[self.group_by] == float(value))))
        for part, pages in parts:
            found |= self._table(part.label, part.estimates, part.distributions, pages)
        return found

    def _table(self, label, estimates, distributions, pages):
        title, rows = label and f"Where {label}", np.flatnonzero(pages)
        found = {(title, name): self._figure(name, rows) for name in estimates}
        for text, shares in distributions.items():
            title = f"Distribution of {text}" + (label and f" where {label}")
            values = self.values[text][rows]
            has_hubs = any(each.bin.label == CUT_HUBS for each in shares)
            cut = self.values["cut"][rows] if has_hubs else np.zeros(len(rows), bool)
            for each in shares:
                held = cut if each.bin.label == CUT_HUBS else _in_bin(values, each.bin) & ~cut
                found[title, each.bin.label] = _mean(held, "distribution", text)
        return found

    def _figure(self, name, rows):
        values, count = self.values, len(rows)
        whole = {
            "size": lambda: (count, "size"),
            "share": lambda: (count / self.population.sum(), "share"),
            "all_pages": lambda: (len(self.population), "size"),
            "outside_share": lambda: (1 - values["joined"].mean(), "share"),
        }
        if name in whole:
            return Truth(*whole[name](), name, count)
        if name in ("edges", "articles", "redirects", "article_bytes"):
            statistic, text = "total", name
        elif name.endswith("_fraction"):
            statistic, text = "share", name.removesuffix("_fraction")
        elif asked := _ASKED.fullmatch(name):
            statistic, text = asked[1], asked[2] or asked[3]
        else:
            return None
        if text not in values or text == "number":
            return None
        own = values[text][rows].astype(float)
        if statistic == "total":
            return Truth(own.sum(), "total", text, count, not own.any())
        if statistic in ("mean", "share") or not count:
            return _mean(own, statistic, text)
        value = np.quantile(own, float(statistic[1:]) / 100, method="inverted_cdf")
        return Truth(value, "quantile", text, count, not np.ptp(own))


def _mean(values, kind, about):
    if not len(values):
        return Truth(np.nan, kind, about, 0)
    return Truth(values.mean(), kind, about, len(values), values.min() == values.max())


def _in_bin(values, each):
    if each.start is None:
        return values == each.label
    return (
        values == each.start if each.end is None else (values >= each.start) & (values < each.end)
    )


def world_of(facts, population):
    values = dict(facts)
    if "redirect" in values:
        articles = ~values["redirect"]
        values |= {"articles": articles, "redirects": ~articles}
        values["article_bytes"] = values["bytes"] * articles
    everything = np.ones(len(values["degree"]), bool)
    return World(values, everything if population == "all" else values["joined"])
