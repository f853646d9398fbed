"""Runs side by side: what may be compared, and by how much two of them differ."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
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
    """One quantity in two runs. `difference` is b − a, and `ratio` is b / a."""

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

    results: tuple[Findings, ...]
    names: tuple[str, ...]

    @property
    def a(self) -> Findings:
        """The first run's result."""
        return self.results[0]

    @property
    def b(self) -> Findings:
        """The second run's result."""
        return self.results[1]

    @property
    def is_a_pair(self) -> bool:
        """Whether there are just two runs, which have differences and ratios."""
        return len(self.results) == 2

    @property
    def tags(self) -> tuple[str, ...]:
        """What the output calls the runs: A and B, or if there are more, their `names`."""
        return ("A", "B") if self.is_a_pair else self.names

    @cached_property
    def by_run(self) -> dict[str, dict[str, dict[str, Estimate]]]:
        """Each estimate that several runs have: by its table's title, its name and a run's tag."""
        found: dict[str, dict[str, dict[str, Estimate]]] = {}
        having: Counter[str] = Counter()
        for tag, result in zip(self.tags, self.results, strict=True):
            for title, table in result.sections():
                having[title] += 1
                for name, each in table.items():
                    found.setdefault(title, {}).setdefault(name, {})[tag] = each
        return {
            title: {name: runs for name, runs in found.get(title, {}).items() if len(runs) > 1}
            for title, count in having.items()
            if count > 1
        }

    @cached_property
    def tables(self) -> dict[str, dict[str, Any]]:
        """The contrasts, under the titles of `estimate`'s tables. The whole population's has none.

        With more than two runs, a contrast is a dict of their estimates by name.
        """
        if not self.is_a_pair:
            return self.by_run
        return {
            title: {n: contrast(each["A"], each["B"], self.a.confidence) for n, each in own.items()}
            for title, own in self.by_run.items()
        }

    @property
    def estimates(self) -> dict[str, Any]:
        return self.tables[""]

    @cached_property
    def warnings(self) -> list[Caution]:
        return list(_warnings(dict(zip(self.tags, self.results, strict=True))))

    @property
    def reliable(self) -> bool:
        return not any(warning.serious for warning in self.warnings)

    def __getitem__(self, name: str) -> Any:
        if name not in self.estimates:
            raise KeyError(f"no shared estimate {name!r}; known: {', '.join(self.estimates)}")
        return self.estimates[name]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tables = {
            title: {name: _plain(each) for name, each in table.items()}
            for title, table in self.tables.items()
        }
        runs = [each.to_dict() for each in self.results]
        return {
            "names": list(self.names),
            "confidence": self.a.confidence,
            "reliable": self.reliable,
            "warnings": [warning.to_dict() for warning in self.warnings],
            "estimates": tables.pop(""),
            "tables": tables,
            **(dict(zip("ab", runs, strict=True)) if self.is_a_pair else {"results": runs}),
        }


def _plain(found: Contrast | dict[str, Estimate]) -> dict[str, Any]:
    if isinstance(found, Contrast):
        return found.to_dict()
    return {name: each.to_dict() for name, each in found.items()}


def names_for(results: Sequence[Findings], files: Sequence[str]) -> tuple[str, ...]:
    """Distinct names for several runs: their wikis or subjects, if those tell them apart."""
    parts = [[r.network["name"] for r in results], list(map(_subject, results))]
    varying = [part for part in parts if len({*part}) > 1]
    own = [", ".join(filter(None, each)) or "all" for each in zip(*varying, strict=True)]
    numbered = [f"{name} ({at})" for at, name in enumerate(files, 1)]
    return next(tuple(each) for each in (own, files, numbered) if len({*each}) == len(results))


def _subject(result: Findings) -> str:
    """In few words: a category as it was typed, without its depth."""
    subject = result.population.subject
    return min(
        subject, " and ".join(result.account.source_options.get("within", ())) or subject, key=len
    )


def contrast(a: Estimate, b: Estimate, confidence: float) -> Contrast:
    pair = with_pooled_freedom((a, b), confidence)
    doubts = (
        Doubt.of(each.doubt).after(name) for name, each in (("A: ", a), ("B: ", b)) if each.doubt
    )
    pages = min((each.pages for each in pair if each.pages is not None), default=None)
    doubt, found = next(doubts, None), (difference(*pair), ratio(*pair))
    return Contrast(a, b, *(replace(each, pages=pages, doubt=doubt) for each in found))


def with_own_sheets(asked: Query, run: Run, runs: Sequence[Run]) -> Query:
    """A sheet goes with the run that it was drawn from, and any other labels with all."""
    files = {path: read_label_files(path, asked.encoding)[0] for path in asked.labels}
    foreign = {
        path
        for path, file in files.items()
        if not is_of(file, run) and any(is_of(file, other) for other in runs)
    }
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


def _warnings(results: Mapping[str, Findings]) -> Iterator[Caution]:
    for name, each in results.items():
        yield from (replace(w, message=f"{name}: {w.message}") for w in each.warnings)
    first, *others = results.items()
    for other in others:
        yield from _unlike(*first, *other)
    keys = [set(each.estimates) for each in results.values()]
    if partial := sorted(set.union(*keys) - set.intersection(*keys)):
        message = f"Only one run has {', '.join(partial)}: not compared."
        if len(keys) > 2:
            message = f"Not every run has {', '.join(partial)}."
        yield Caution("not_in_both", message, serious=False)


def _unlike(one: str, a: Findings, other: str, b: Findings) -> Iterator[Caution]:
    if _counted(a, with_subject=False) != _counted(b, with_subject=False):
        yield Caution(
            "populations_differ",
            f"{one} counts {_counted(a)}, and {other} counts {_counted(b)}. A difference"
            " may come from that alone. For like with like, crawl both with the same options.",
        )
    of_a = {each["trait"]: each["population"] for each in a.labels}
    for own in b.labels:
        parts = of_a.get(own["trait"], own["population"]), own["population"]
        if parts[0] != parts[1]:
            first, second = (f"those where {part}" if part else "all pages" for part in parts)
            yield Caution(
                "populations_differ",
                f"The labels for {own['trait']} are of {first} in {one}, and of {second} in"
                f" {other}. Draw both sheets with the same --where.",
            )
    for (shown, x), (plain, y) in permutations([(one, a), (other, b)]):
        if (
            x.text
            and y.text
            and (keys := {*x.text.as_shown} & y.estimates.keys() - {*y.text.as_shown})
        ):
            yield Caution(
                "methods_differ",
                f"{shown} counts what the wiki shows, and {plain} only its wikitext, for"
                f" {', '.join(sorted(keys))}. Resume {plain} with a larger budget.",
                serious=False,
            )
    if a.method != b.method:
        yield Caution(
            "methods_differ",
            f"{one} is estimated by the method {a.method}, and {other} by {b.method}."
            " Give --method to use one for both.",
            serious=False,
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
