"""Pages that several raters labelled: how far they agree, and which label counts."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from statistics import fmean, multimode
from typing import Any, NamedTuple

import numpy as np

from walkcensus.analysis.caution import Caution
from walkcensus.analysis.labelling.files import LabelFile
from walkcensus.wording import percent

_LEAST_KAPPA = 0.6
_FEWEST_DIFFERENCES = 5  # for kappa to mean much
_MOST_LISTED = 10


class Vote(NamedTuple):
    value: Any
    line: int
    title: str


Votes = Mapping[str, Mapping[int, Vote]]  # by rater, and then by page


def votes_on(name: str, sheets: Sequence[LabelFile]) -> Votes:
    """Each sheet is a rater. So is each repeat of its rows, where sheets were pasted together."""
    votes: dict[str, dict[int, Vote]] = {}
    names = [sheet.path.name for sheet in sheets]
    for sheet in sheets:
        called = sheet.path.name if names.count(sheet.path.name) == 1 else str(sheet.path)
        times: Counter[int] = Counter()
        for draw, row, value in zip(sheet.draws, sheet.body, sheet.values[name], strict=True):
            times[draw.page] += 1
            rater = called + f" (copy {times[draw.page]})" * (times[draw.page] > 1)
            if value is not None:
                vote = Vote(value, row.line, row.cell(sheet.own[0]))
                votes.setdefault(rater, {})[draw.page] = vote
    return votes


def settled(votes: Votes) -> dict[int, Any]:
    """Numbers are averaged. Otherwise the majority decides, and ties go each way in turn.

    Leaving ties out would be biased, since doubtful pages are not like the rest.
    """
    given: dict[int, list[Any]] = {}
    for pages in votes.values():
        for page, vote in pages.items():
            given.setdefault(page, []).append(vote.value)
    labels: dict[int, Any] = {}
    turns: Counter[Any] = Counter()
    for page, values in sorted(given.items()):
        tied = tuple(sorted(multimode(values)))
        turns[tied] += 1
        is_number = isinstance(values[0], float)
        labels[page] = fmean(values) if is_number else tied[turns[tied] % len(tied)]
    return labels


def agreements(votes: Votes) -> Iterator[dict[str, Any]]:
    """For each pair of raters that share pages."""
    for (first, of_first), (second, of_second) in combinations(votes.items(), 2):
        if pairs := [(vote, of_second[p]) for p, vote in of_first.items() if p in of_second]:
            differences = [
                {"title": a.title, "lines": [a.line, b.line], "labels": [a.value, b.value]}
                for a, b in pairs
                if a.value != b.value
            ]
            yield {
                "raters": [first, second],
                "pages": len(pairs),
                "agreement": 1 - len(differences) / len(pairs),
                "kappa": kappa(
                    *([vote.value for vote in each] for each in zip(*pairs, strict=True))
                ),
                "differences": differences,
            }


def kappa(first: Sequence[Any], second: Sequence[Any]) -> float | None:
    """Cohen's: 1 − disagreement / that of chance. Numbers disagree by their squared difference.

    >>> round(kappa([*"yyyyynnnnn"], [*"yyyynyynnn"]), 9)
    0.4
    """
    a, b = np.array(first), np.array(second)
    if a.dtype == float:
        seen, by_chance = ((a - b) ** 2).mean(), a.var() + b.var() + (a.mean() - b.mean()) ** 2
    else:
        seen = (a != b).mean()
        by_chance = 1 - sum((a == each).mean() * (b == each).mean() for each in set(first))
    return float(1 - seen / by_chance) if by_chance > 0 else None


def agreement_note(name: str, pair: Mapping[str, Any]) -> Caution:
    differences, pages, found = pair["differences"], pair["pages"], pair["kappa"]
    message = (
        f"On {name}, {' and '.join(pair['raters'])} agree for {pages - len(differences):,} of the"
        f" {pages:,} pages that both have ({percent(pair['agreement'])}"
        + (")." if found is None else f", kappa {found:.2f}).")
    )
    if not differences:
        return Caution("raters_agree", message, serious=False)
    listed = [
        f"{each['title']!r} (line {each['lines'][0]}: {' or '.join(map(_word, each['labels']))})"
        for each in differences[:_MOST_LISTED]
    ]
    more = len(differences) - len(listed)
    is_poor = len(differences) >= _FEWEST_DIFFERENCES and found < _LEAST_KAPPA
    return Caution(
        "raters_differ",
        f"{message} They differ on {', '.join(listed)}"
        + f" and {more:,} more, which --json lists" * (more > 0)
        + ". Each rater counts equally there. "
        + "The answer depends on who labels, so agree on a definition. " * is_poor
        + "To settle a row, give it the same label in both.",
        serious=is_poor,
    )


def _word(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)
