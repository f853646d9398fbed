"""Whether the labelled pages can stand for the rest, and a record of how they were used."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.labelling.drawing import chances_by
from inference.labelling.selection import unlike_properties
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.labelling.traits import FROM_SHEETS, Labelled, Traits
from walkcensus.wording import number, percent

FEWEST_LABELS = 20
MOST_SKIPPED = 0.05  # of the rows between a sheet's first label and its last
LEAST_THAT_MATTERS = 0.01  # of the network
_TITLE_ORDER = "title"
_LETTERS_COMPARED = 8


def label_warnings(traits: Traits) -> Iterator[Caution]:
    """Traits that are known for the same pages share their warnings."""
    yield from traits.columns.cautions
    alike: dict[bytes, list[str]] = {}
    for name in _estimated(traits):
        alike.setdefault(is_missing(traits.columns[name]).tobytes(), []).append(name)
    for names in alike.values():
        yield from _Check(traits, names).warnings()
    for trait, share in traits.predictions.incomplete.items():
        yield Caution(
            "predictions_missing",
            f"{traits.asked.predicted[trait]} is missing for {percent(share)} of the network, so"
            f" {trait} was estimated from its labels alone. Give a guess for every page that"
            " `export` lists.",
            serious=False,
        )


def label_records(traits: Traits) -> list[dict[str, Any]]:
    records = []
    for name in _estimated(traits):
        labelled = traits.labelled(frozenset([name]))
        is_predicted = name in traits.predictions.guesses
        records.append(
            {
                "trait": name,
                "labelled": labelled.count,
                "drawn": labelled.way,
                "from_sheet": labelled.way == FROM_SHEETS,
                "stands_for": min(float(traits.frame.weights @ labelled.scope), 1.0),
                "predicted_by": traits.asked.predicted[name] if is_predicted else None,
            }
        )
    return records


def _estimated(traits: Traits) -> list[str]:
    """Remarks count only if a question names them, and guesses only through their trait."""
    asked, columns = traits.asked, traits.columns
    named = columns.names_in(asked.where, *asked.expressions)
    idle = (columns.remarks | columns.names_in(*asked.predicted.values())) - named
    return [name for name in traits.partial if name not in idle]


class _Check:
    def __init__(self, traits: Traits, names: list[str]) -> None:
        self._traits, self._name, self._names = traits, names[0], ", ".join(names)
        self._labelled: Labelled = traits.labelled(frozenset(names[:1]))
        self._noun, self._weights = traits.run.network.noun, traits.frame.weights

    def warnings(self) -> Iterator[Caution]:
        labelled, noun = self._labelled, self._noun
        yield from self._of_sheets() if labelled.way == FROM_SHEETS else self._of_others()
        unlabelled = self._weights @ (labelled.scope & ~labelled.has_label)
        if labelled.count < FEWEST_LABELS and unlabelled > LEAST_THAT_MATTERS:
            yield Caution(
                "few_labels",
                f"Only {labelled.count} {noun} that count have a label for {self._names}, and"
                f" intervals need {FEWEST_LABELS}. Label more, drawn by `walkcensus sample`.",
            )
        if labelled.pages and (outside := float(self._weights @ ~labelled.scope)):
            yield Caution(
                "labels_of_a_part",
                f"The labels for {self._names} are of a subpopulation, and say nothing of the other"
                f" {percent(outside)} of the network. Estimates that include it are left unknown.",
                serious=False,
            )

    def _of_others(self) -> Iterator[Caution]:
        labelled = self._labelled
        missing = labelled.scope & ~labelled.has_label
        share = float(self._weights @ missing)
        if share > LEAST_THAT_MATTERS and (differences := self._differences()):
            yield differences
        elif missing.any():
            yield Caution(
                "missing_labels",
                f"{self._names} is missing for {missing.sum():,} of the {labelled.scope.sum():,}"
                f" {self._noun} of the run, about {percent(share)} of the network. Those labelled"
                f" look as if drawn {labelled.way}, and are taken to be. A choice that follows the"
                " trait itself cannot be seen; `walkcensus sample` rules that out.",
                serious=False,
            )

    def _of_sheets(self) -> Iterator[Caution]:
        traits, labelled = self._traits, self._labelled
        filled = traits.filled(frozenset([self._name]))
        rows: dict[Any, list[int]] = {}
        for draw in filled:
            rows.setdefault((draw.series, draw.span), []).append(draw.row)
        reached = sum(max(each) - min(each) + 1 for each in rows.values())
        skipped, values = reached - len(filled), traits.columns[self._name]
        if skipped > MOST_SKIPPED * reached:
            opening = f"{skipped:,} rows among the labelled ones have no {self._names}."
            if len(set(values[~is_missing(values)].tolist())) == 1:
                yield Caution(
                    "labels_skipped",
                    f"{opening} All the others have the same label. An empty cell counts as"
                    " unknown, so if it means no, write that.",
                )
            elif differences := self._differences():
                yield differences
            else:
                yield Caution(
                    "labels_skipped",
                    f"{opening} They are left out, which is right only if they are like the rest."
                    " Fill them in to be sure: sorting by `draw` restores the sheet's order.",
                    serious=False,
                )
        began = {series: min(s[0].time for o, s in rows if o == series) for series, _ in rows}
        left = 1 - chances_by(self._weights, min(began.values()))
        if self._weights @ (left < (self._weights @ left) / 4) > LEAST_THAT_MATTERS:
            yield Caution(
                "earlier_sheet_missing",
                f"{self._names} is labelled only on a sheet that continues another, which took the"
                f" {self._noun} of most weight. Label the earlier one too, and give both.",
            )
        if unused := int((~is_missing(values)[traits.frame.first] & ~labelled.has_label).sum()):
            yield Caution(
                "labels_unused",
                f"{unused:,} labels for {self._names} are not from a sheet's draws, and are left"
                " out, since they could bias those that are.",
                serious=False,
            )

    def _differences(self) -> Caution | None:
        traits, labelled = self._traits, self._labelled
        columns, first = traits.columns, traits.frame.first
        guesses = sorted(columns.names_in(*traits.asked.predicted.values()))
        properties = {name: columns[name][first] for name in ("degree", *columns.stored, *guesses)}
        titles = columns["title"][first].astype(f"U{_LETTERS_COMPARED}")
        properties[_TITLE_ORDER] = np.unique(titles, return_inverse=True)[1] * 1.0
        unlike = unlike_properties(labelled.has_label, labelled.chances, properties)
        if not unlike:
            return None
        rest = labelled.scope & ~labelled.has_label
        how = [
            self._contrast(name, properties[name][labelled.has_label], properties[name][rest])
            for name in unlike[:3]
        ]
        return Caution(
            "labels_not_random",
            f"The {labelled.has_label.sum():,} {self._noun} labelled for {self._names} differ from"
            f" the rest: {'; '.join(how)}. Estimates of it may be far off. Label every row of a"
            " sheet from `walkcensus sample`, or if you meant a subpopulation, name it in --where.",
        )

    def _contrast(self, name: str, own: Array, rest: Array) -> str:
        own, rest = own[~is_missing(own)], rest[~is_missing(rest)]
        if name == _TITLE_ORDER:
            return "their titles bunch together in alphabetical order"
        if own.dtype == object:
            counts = Counter([*own, *rest]).most_common(10)
            value = max((v for v, _ in counts), key=lambda v: abs(_of(own, v) - _of(rest, v)))
            return f"{name} is {value!r} for {_shares(own, rest, value)}"
        if name in self._traits.columns.flags:
            return f"{name} is true for {_shares(own, rest, 1)}"
        (low, middle, high), (their_low, theirs, their_high) = (
            [number(each, 7) for each in np.quantile(values, [0.1, 0.5, 0.9], method="nearest")]
            for values in (own, rest)
        )
        return (
            f"their median {name} is {middle} (mostly {low} to {high}), against {theirs}"
            f" ({their_low} to {their_high})"
        )


def _of(values: Array, value: object) -> float:
    return float((values == value).mean())


def _shares(own: Array, rest: Array, value: object) -> str:
    return f"{percent(_of(own, value))} of them, against {percent(_of(rest, value))}"
