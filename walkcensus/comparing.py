"""Two runs side by side: what may be compared, and by how much they differ."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from inference.arrays import Array
from inference.contrasts import difference, ratio, with_pooled_freedom
from inference.intervals import Estimate
from storage.errors import InputError
from walkcensus.cautions import Caution, Doubt
from walkcensus.findings import Findings
from walkcensus.labels.files import read_label_files
from walkcensus.labels.planning import is_of
from walkcensus.labels.records import page_codes
from walkcensus.questions import Query
from walkcensus.run import Run

_MOST_IN_STEP = 0.2  # of the first visits or picks; independent runs share next to none
_FIRST_FEW = 200
# How pages are fetched or decoded, which changes nothing counted, and what a population names.
_INCIDENTAL = frozenset(["encoding", "hub_limit", "full_hubs", "columns", "within", "depth"])


@dataclass(frozen=True)
class Contrast:
    """One quantity in both runs. `difference` is b − a, and `ratio` is b / a."""

    a: Estimate
    b: Estimate
    difference: Estimate
    ratio: Estimate

    @property
    def significant(self) -> bool:
        """Whether the two differ by more than their intervals allow."""
        if self.difference.value is not None:
            slack = 1e-9 * abs(self.a.value or 0)
            return not self.difference.widened(slack, slack, least=-np.inf).holds(0)
        return any(
            lower.high is not None and higher.low is not None and lower.high < higher.low
            for lower, higher in ((self.a, self.b), (self.b, self.a))
        )

    def to_dict(self) -> dict[str, Any]:
        parts = {name: each.to_dict() for name, each in vars(self).items()}
        return parts | {"significant": self.significant}


@dataclass(frozen=True, repr=False)
class Compared:
    """What a comparison found. `walkcensus.Comparison` adds the ways to show it."""

    a: Findings
    b: Findings
    names: tuple[str, str]

    @cached_property
    def tables(self) -> dict[str, dict[str, Contrast]]:
        """The contrasts, under the titles of `estimate`'s tables.

        The first, for the whole population, has none.
        """
        theirs = dict(self.b.sections())
        return {
            title: {
                name: contrast(each, theirs[title][name], self.a.confidence)
                for name, each in own.items()
                if name in theirs[title]
            }
            for title, own in self.a.sections()
            if title in theirs
        }

    @property
    def estimates(self) -> dict[str, Contrast]:
        return self.tables[""]

    @cached_property
    def warnings(self) -> list[Caution]:
        return list(_warnings(self.a, self.b))

    @property
    def reliable(self) -> bool:
        return not any(warning.serious for warning in self.warnings)

    def __getitem__(self, name: str) -> Contrast:
        if name not in self.estimates:
            raise KeyError(f"no shared estimate {name!r}; known: {', '.join(self.estimates)}")
        return self.estimates[name]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tables = {
            title: {name: each.to_dict() for name, each in table.items()}
            for title, table in self.tables.items()
        }
        return {
            "names": list(self.names),
            "confidence": self.a.confidence,
            "reliable": self.reliable,
            "warnings": [warning.to_dict() for warning in self.warnings],
            "estimates": tables.pop(""),
            "tables": tables,
            "a": self.a.to_dict(),
            "b": self.b.to_dict(),
        }


def contrast(a: Estimate, b: Estimate, confidence: float) -> Contrast:
    pair = with_pooled_freedom((a, b), confidence)
    doubts = (
        Doubt.of(each.doubt).after(name) for name, each in (("A: ", a), ("B: ", b)) if each.doubt
    )
    pages = min((each.pages for each in pair if each.pages is not None), default=None)
    doubt, found = next(doubts, None), (difference(*pair), ratio(*pair))
    return Contrast(a, b, *(replace(each, pages=pages, doubt=doubt) for each in found))


def with_own_sheets(asked: Query, run: Run, other: Run) -> Query:
    """A sheet goes with the run that it was drawn from, and any other labels with both."""
    files = {path: read_label_files(path, asked.encoding)[0] for path in asked.labels}
    foreign = {path for path, file in files.items() if is_of(file, other) and not is_of(file, run)}
    return replace(asked, labels=[path for path in asked.labels if path not in foreign])


def refuse_dependent(compared: Compared, first: Run, second: Run) -> None:
    """Raises InputError if the two runs may have chosen the same pages."""
    a, b, names = compared.a, compared.b, compared.names
    if (a.exact and not a.labels) or (b.exact and not b.labels):
        return  # a count has no error to share
    seeds = {each.settings.seed for each in first.states}
    shared = seeds.intersection(each.settings.seed for each in second.states)
    if shared and (first.network.identity == second.network.identity or _in_step(first, second)):
        raise InputError(
            f"{names[0]} and {names[1]} are not independent: both have seed {min(shared)}, so they"
            " chose the same pages wherever they could, and intervals for their difference would"
            " be wrong. Crawl one of them again with another --seed."
            + (
                ""
                if a.as_of == b.as_of
                else " For two dates of one run, give `estimate` both with --as-of."
            )
        )


def _warnings(a: Findings, b: Findings) -> Iterator[Caution]:
    for name, each in (("A", a), ("B", b)):
        yield from (replace(w, message=f"{name}: {w.message}") for w in each.warnings)
    counted = [_counted(each) for each in (a, b)]
    if _counted(a, with_subject=False) != _counted(b, with_subject=False):
        yield Caution(
            "populations_differ",
            f"A counts {counted[0]}, and B counts {counted[1]}. A difference"
            " may come from that alone. For like with like, crawl both with the same options.",
        )
    of_a = {each["trait"]: each["population"] for each in a.labels}
    for own in b.labels:
        parts = of_a.get(own["trait"], own["population"]), own["population"]
        if parts[0] != parts[1]:
            first, second = (f"those where {part}" if part else "all pages" for part in parts)
            yield Caution(
                "populations_differ",
                f"The labels for {own['trait']} are of {first} in A, and of {second} in B. Draw"
                " both sheets with the same --where.",
            )
    if a.method != b.method:
        yield Caution(
            "methods_differ",
            f"A is estimated by the method {a.method}, and B by {b.method}."
            " Give --method to use one for both.",
            serious=False,
        )
    if alone := sorted(a.estimates.keys() ^ b.estimates.keys()):
        yield Caution(
            "not_in_both", f"Only one run has {', '.join(alone)}: not compared.", serious=False
        )


def _counted(result: Findings, *, with_subject: bool = True) -> str:
    """Two subjects are what a comparison is often about, so they may differ."""
    options = result.account.source_options
    chosen = ", ".join(f"{n} = {options[n]}" for n in sorted(options.keys() - _INCIDENTAL))
    population = replace(result.population, date=None)  # dates may differ
    if not with_subject:
        population = replace(population, subject="")
    weighted = f", weighted by {result.weight_by}" if result.weight_by else ""
    return (f"{population} ({chosen})" if chosen else str(population)) + weighted


def _in_step(first: Run, second: Run) -> bool:
    """Whether one seed led both to the same pages, as it does in two states of one network."""
    for own, other in zip(_openings(first), _openings(second), strict=True):
        count = min(len(own), len(other))
        if count and (own[:count] == other[:count]).all(axis=1).mean() > _MOST_IN_STEP:
            return True
    return False


def _openings(run: Run) -> Iterator[Array]:
    """The first visits, and the first picks. Unrelated networks share keys, but not lists too."""
    tally, nodes = run.tally, run.tally.nodes
    picked = np.array([pick.page for pick in run.picks[0][:_FIRST_FEW]], np.int64)
    for ids in (tally.node.values[: tally.walkers], picked):
        rows = nodes.rows(ids)
        ids, rows = ids[rows >= 0], rows[rows >= 0]
        listed = nodes["lengths"][rows] > 0
        neighbours = np.zeros(len(ids), np.int64)
        neighbours[listed] = page_codes(run, nodes.links_of(rows, listed * 1).astype(np.int64))
        yield np.column_stack([page_codes(run, ids), neighbours])
