"""The true value of each figure in a result, by plain numpy on the whole network."""

import re
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.sweep.archives import SHOWN_COUNTS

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
    share_of: np.ndarray | None = None  # where `where` can tell of only these pages

    @property
    def inside(self):
        return self.population if self.where is None else self.population & self.where

    def knowing(self, values, **changes):
        return replace(self, values=self.values | values, **changes)

    def at(self, date):
        """The pages that existed then, as they were."""
        dated = {
            name.partition("/")[2]: values
            for name, values in self.values.items()
            if name.startswith(f"{date}/")
        }
        values = _with_wiki_columns(self.values | dated)
        return replace(self, values=values, population=self.population & dated["exists"])

    def figures(self, result):
        """Each one's table, name, estimate and truth."""
        truths = self.truths(result)
        for title, table in result.sections():
            for name, estimate in table.items():
                yield title, name, estimate, truths.get((title, name))
        if result.kinds:
            kind = _kinds_of(self.values["path"], [each.pattern for each in result.kinds])
            for number, each in enumerate(result.kinds):
                rows = np.flatnonzero(self.population & (kind == number))
                for name, estimate in each.estimates.items():
                    truth = self.truth(name, rows)
                    yield f"Kind {each.pattern}", name, estimate, replace(truth, about="kind")

    def truths(self, result):
        """By a table's title and a row's name, as `Result.sections` gives them."""
        found = self._table("", result.estimates, result.distributions, self.population)
        parts = [(result.subpopulation, self.inside)] if result.subpopulation else []
        for group in result.groups:
            label = group.label.rpartition(": ")[2]
            value = {"true": 1, "false": 0}.get(label, label)
            parts.append((group, self.inside & (self.values[self.group_by] == float(value))))
        for part, pages in parts:
            # A group's share is of the subpopulation.
            world = self if part is result.subpopulation else replace(self, share_of=self.inside)
            found |= world._table(part.label, part.estimates, part.distributions, pages)
        return found

    def _table(self, label, estimates, distributions, pages):
        title, rows = label and f"Where {label}", np.flatnonzero(pages)
        found = {(title, name): self.truth(name, rows) for name in estimates}
        for text, shares in distributions.items():
            title = f"Distribution of {text}" + (label and f" where {label}")
            known = rows[~np.isnan(self.values[text][rows])]
            values = self.values[text][known]
            has_hubs = any(each.bin.label == CUT_HUBS for each in shares)
            cut = self.values["cut"][known] if has_hubs else np.zeros(len(known), bool)
            for each in shares:
                held = cut if each.bin.label == CUT_HUBS else _in_bin(values, each.bin) & ~cut
                found[title, each.bin.label] = _mean(held, "distribution", text)
        return found

    def truth(self, name, rows):
        """Of the figure with this name, for these pages. None if it is not known."""
        values, count = self.values, len(rows)
        of_whole = self.population if self.share_of is None else self.share_of
        whole = {
            "size": lambda: (count, "size"),
            "share": lambda: (count / of_whole.sum(), "share"),
            "all_pages": lambda: (len(self.population), "size"),
            "outside_share": lambda: (1 - values["joined"].mean(), "share"),
        }
        if name in whole:
            return Truth(*whole[name](), name, count)
        if name == "article_disambiguation_fraction":
            return _mean(values["disambiguation"][rows][values["articles"][rows]], "share", name)
        if name in ("edges", "articles", "redirects", "article_bytes"):
            statistic, text = "total", name
        elif name.endswith("_fraction"):
            statistic, text = "share", name.removesuffix("_fraction")
        elif asked := _ASKED.fullmatch(name):
            statistic, text = asked[1], asked[2] or asked[3]
        else:
            return None
        if text not in values:
            return None
        own = _known(values[text][rows])
        if statistic == "total":
            return Truth(own.sum(), "total", text, count, not own.any())
        if statistic in ("mean", "share"):
            return _mean(own, statistic, text)
        if not len(own):
            return Truth(np.nan, "quantile", text, 0)
        value = np.quantile(own, float(statistic[1:]) / 100, method="inverted_cdf")
        return Truth(value, "quantile", text, len(own), not np.ptp(own))


@dataclass(frozen=True)
class Compared:
    worlds: tuple

    def figures(self, comparison):
        sides = zip(self.worlds, (comparison.a, comparison.b), strict=True)
        first, second = (world.truths(side) for world, side in sides)
        for title, table in comparison.tables.items():
            for name, contrast in table.items():
                a, b = first.get((title, name)), second.get((title, name))
                yield title, f"difference of {name}", contrast.difference, _difference(a, b)
                if a and b and a.value:
                    truth = replace(_difference(a, b), value=b.value / a.value, kind="ratio")
                    yield title, f"ratio of {name}", contrast.ratio, truth


@dataclass(frozen=True)
class Timeline:
    """`worlds` has one for each date."""

    worlds: dict

    def figures(self, result):
        inside = {date: each.inside for date, each in self.worlds.items()}
        label = result.series.population
        for date, table in result.series.by_date.items():
            for name, estimate in table.items():
                truth = self.worlds[date].truth(name, np.flatnonzero(inside[date]))
                yield f"{label} at {date}", name, estimate, truth
        for change in result.series.changes:
            ends = [self.worlds[date] for date in (change.start, change.end)]
            both = np.all([each.inside & each.values["articles"] for each in ends], axis=0)
            for among, table in (("whole", change.whole), ("both", change.both)):
                rows = [np.flatnonzero(both if among == "both" else each.inside) for each in ends]
                for name, estimate in table.items():
                    a, b = (each.truth(name, own) for each, own in zip(ends, rows, strict=True))
                    title = f"{label} from {change.start} to {change.end}, {among}"
                    yield title, name, estimate, _difference(a, b, "change")


def _kinds_of(paths, patterns):
    """The place of the most literal pattern that each path fits, or else of "other"."""
    kind = np.full(len(paths), patterns.index("other") if "other" in patterns else -1)
    for pattern in sorted(patterns, key=lambda each: len(each) - each.count("*")):
        fits = re.escape(pattern).replace(r"\{n\}", r"\d+").replace(r"\*", "[^/?]*")
        kind[[bool(re.fullmatch(fits, path)) for path in paths]] = patterns.index(pattern)
    return kind


def _difference(a, b, kind="difference"):
    if a is None or b is None:
        return None
    return replace(a, value=b.value - a.value, kind=kind, is_forced=a.is_forced and b.is_forced)


def _known(values):
    return values[~np.isnan(values)].astype(float)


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


def _with_wiki_columns(values):
    articles, sizes = ~values["redirect"], values["bytes"]
    counts = {"articles": articles, "redirects": ~articles, "article_bytes": sizes * articles}
    return values | counts | {"article_size": np.where(articles, sizes, np.nan)}


def world_of(facts, counts_all):
    values = _with_wiki_columns(facts) if "redirect" in facts else facts
    world = World(values, values["joined"] | counts_all)
    return world.at("today") if "now/exists" in facts else world


def as_labelled(world, result):
    """The world in which a figure that the result says is of the wikitext is of the wikitext."""
    if "now/exists" not in world.values:
        return world
    shown = (
        {re.sub("^mean_|_fraction$", "", key) for key in result.text.as_shown}
        if result.text
        else ()
    )
    names = {*SHOWN_COUNTS, "no_references"}.difference(shown)
    return world.knowing({name: world.values[f"now/{name}"] for name in names})
