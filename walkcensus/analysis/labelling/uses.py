"""How each trait's labels were used, for the result's `labels`."""

from dataclasses import replace
from typing import Any

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.learning.worth import worth
from walkcensus.analysis.labelling.labelled import FROM_SHEETS
from walkcensus.analysis.labelling.traits import Traits
from walkcensus.analysis.survey import Variable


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
    return record | dict.fromkeys(("worth", "accuracy", "commonest")) | _help(traits, name)


def _help(traits: Traits, name: str) -> dict[str, Any]:
    """`commonest` is the accuracy of always guessing the commonest label."""
    if not (prediction := traits.predictions.get(name)):
        return {}
    labels, names = traits.columns[name], frozenset([name])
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
    estimates = ([replace(each, values=v).mean() for v in asked] for each in (alone, helped))
    found: dict[str, Any] = {"worth": worth(traits.labelled(name).count, *estimates)}
    if prediction.best is not None:
        share = alone.sample.weighted_mean
        found["accuracy"] = share(where_known(prediction.best == labels))
        found["commonest"] = max(share(where_known(labels == each)) for each in classes)
    return found
