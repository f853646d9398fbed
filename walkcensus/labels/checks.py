"""Whether the labelled pages can stand for the rest, and how their labels were used."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from inference.arrays import Array, is_missing
from inference.labelling import chances_by, unlike_properties
from inference.learning import FEWEST_LABELS, worth
from walkcensus.cautions import Caution
from walkcensus.dataset.estimator import Variable
from walkcensus.labels.labelled import FROM_SHEETS
from walkcensus.labels.merging import kappa
from walkcensus.labels.traits import Traits
from walkcensus.labels.values import (
    MOST_SKIPPED,
    asked_only_where,
    skipped_rows,
    would_move,
)
from walkcensus.wording import number, percent

LEAST_THAT_MATTERS = 0.01  # of the network
_TITLE_ORDER = "title"
_LETTERS_COMPARED = 8


def label_warnings(traits: Traits) -> Iterator[Caution]:
    """Traits that are known for the same pages share their warnings."""
    yield from (*traits.dataset.cautions, *traits.cautions)
    alike: dict[bytes, list[str]] = {}
    for name in traits.estimated:
        alike.setdefault(is_missing(traits.dataset[name]).tobytes(), []).append(name)
    for names in alike.values():
        yield from _Check(traits, names).warnings()


class _Check:
    def __init__(self, traits: Traits, names: list[str]) -> None:
        self._traits, self._name, self._names = traits, names[0], ", ".join(names)
        self._labelled, self._all = traits.labelled(names[0]), names
        self._noun, self._weights = traits.run.network.noun, traits.pages.frame.weights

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
        if labelled.pages and self._weights @ ~labelled.scope:
            yield Caution(
                "labels_of_a_part",
                f"The labels for {self._names} are of the {noun} where {labelled.population}."
                " Figures that depend on them, shares included, are about those alone."
                if labelled.population
                else f"The sheet for {self._names} was drawn among the {noun} that other labels"
                " chose, and says nothing of the rest. Add its columns to that other sheet.",
                serious=False,
            )

    def _of_others(self) -> Iterator[Caution]:
        labelled = self._labelled
        missing = labelled.scope & ~labelled.has_label
        share = float(self._weights @ missing)
        dataset = self._traits.dataset
        only_yes = [n for n in self._all if n in dataset.flags and not (dataset[n] == 0).any()]
        if share > LEAST_THAT_MATTERS and (differences := self._differences()):
            yield differences
        elif share > LEAST_THAT_MATTERS and only_yes:
            yield Caution(
                "labels_skipped",
                f"{', '.join(only_yes)} is yes wherever it is given, and unknown for"
                f" {percent(share)} of the network. If that means no, write no there.",
            )
        elif missing.any():
            yield Caution(
                "missing_labels",
                f"{self._names} is missing for {missing.sum():,} of the {labelled.scope.sum():,}"
                f" {self._noun} of the run, about {percent(share)} of the network. Those labelled"
                f" look as if drawn {labelled.way}, and are taken to be. A choice that follows the"
                " trait itself cannot be seen; `walkcensus sample` rules that out.",
                serious=False,
            )

    def _skipped(self) -> Iterator[Caution]:
        traits, name = self._traits, self._name
        sheets = [sheet for sheet in traits.sheets if name in sheet.values]
        skipped, blanks = skipped_rows(sheets, name)
        opening = f"{skipped:,} rows among the labelled ones have no {self._names}."
        has_label = traits.pages.frame.first[self._labelled.has_label]
        if not skipped or not len(has_label):
            return
        if other := asked_only_where(sheets, name):
            yield Caution(
                "labels_skipped",
                f"{self._names} is given only for some values of {other}, so it describes only"
                f" those {self._noun}. Name them in --where, or fill in the other rows.",
                serious=other not in traits.dataset.names_in(traits.asked.where),
            )
        elif any(would_move(traits.dataset[n][has_label].tolist(), blanks) for n in self._all):
            yield Caution(
                "labels_skipped",
                f"{opening} They are left out, and the answer is wrong if an empty cell means no,"
                " none or 0. Write that where you mean it, and ? where you cannot tell: sorting by"
                " `draw` restores the sheet's order.",
            )
        elif skipped > MOST_SKIPPED * len(has_label):
            yield self._differences() or Caution(
                "labels_skipped",
                f"{opening} They are left out, which is right only if they are like the rest.",
                serious=False,
            )

    def _of_sheets(self) -> Iterator[Caution]:
        traits, labelled, values = self._traits, self._labelled, self._traits.dataset[self._name]
        yield from self._skipped()
        began = min(draw.span[0].time for draw in traits.pages.filled(frozenset([self._name])))
        left = 1 - chances_by(self._weights, began)
        if self._weights @ (left < (self._weights @ left) / 4) > LEAST_THAT_MATTERS:
            yield Caution(
                "earlier_sheet_missing",
                f"{self._names} is labelled only on a sheet that continues another, which took the"
                f" {self._noun} of most weight. Label the earlier one too, and give both.",
            )
        if unused := int(
            (~is_missing(values)[traits.pages.frame.first] & ~labelled.has_label).sum()
        ):
            yield Caution(
                "labels_unused",
                f"{unused:,} labels for {self._names} are not from a sheet's draws, and are left"
                " out, since they could bias those that are.",
                serious=False,
            )

    def _differences(self) -> Caution | None:
        traits, labelled = self._traits, self._labelled
        dataset, first = traits.dataset, traits.pages.frame.first
        guesses = sorted(dataset.names_in(*traits.asked.predicted.values()))
        properties = {name: dataset[name][first] for name in ("degree", *dataset.stored, *guesses)}
        titles = dataset["title"][first].astype(f"U{_LETTERS_COMPARED}")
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
        if name in self._traits.dataset.flags:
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


def label_records(traits: Traits) -> list[dict[str, Any]]:
    return [_record(traits, name) for name in traits.estimated]


def _record(traits: Traits, name: str) -> dict[str, Any]:
    labelled, prediction = traits.labelled(name), traits.predictions.get(name)
    is_learnt = bool(prediction and prediction.is_learnt)
    source = prediction and prediction.source
    record = {
        "trait": name,
        "labelled": labelled.count,
        "drawn": labelled.way,
        "from_sheet": labelled.way == FROM_SHEETS,
        "population": labelled.population,
        "stands_for": traits.stands_for(name),
        "predicted_by": None if is_learnt else source,
        "learnt_from": source if is_learnt else None,
        "raters": [pair for sheet in traits.sheets for pair in sheet.agreements.get(name, ())],
    }
    return record | dict.fromkeys(("worth", "accuracy", "commonest", "kappa")) | _help(traits, name)


def _help(traits: Traits, name: str) -> dict[str, Any]:
    """`commonest` is the accuracy of always guessing the commonest label."""
    if not (prediction := traits.predictions.get(name)):
        return {}
    labels, names = traits.dataset[name], frozenset([name])
    alone, helped = (
        Variable(traits.basis_for(names, labels, None, is_helped=each), labels)
        for each in (False, True)
    )

    def where_known(flags: Array) -> Array:
        return np.where(is_missing(labels), np.nan, flags)

    classes = set(labels[~is_missing(labels)].tolist())
    asked = (
        [where_known(labels == each) for each in classes] if labels.dtype == object else [labels]
    )
    estimates = ([replace(each, values=v).estimate() for v in asked] for each in (alone, helped))
    found: dict[str, Any] = {"worth": worth(traits.labelled(name).count, *estimates)}
    if prediction.best is not None:
        share = alone.sample.weighted_mean
        found["accuracy"] = share(where_known(prediction.best == labels))
        found["commonest"] = max(share(where_known(labels == each)) for each in classes)
        rows = np.flatnonzero(~is_missing(labels) & ~is_missing(prediction.best))
        weights = alone.sample.weights[rows]
        found["kappa"] = kappa(labels[rows], prediction.best[rows], weights=weights)
    return found
