"""What a result says of each judge: whose verdict it is, what it was worth, and where it failed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from inference.arrays import is_missing
from inference.intervals import FEWEST_PAGES, FLAG, Estimate
from walkcensus.cautions import Caution
from walkcensus.dataset.dataset import Dataset
from walkcensus.dataset.estimator import Estimator, Variable
from walkcensus.questions import Query


def _variables(estimator: Estimator, name: str) -> list[Variable]:
    """The judge's answers, or for categories a flag for each."""
    found = estimator.variable(estimator.dataset.verdicts[name].column)
    values, missing = found.values, is_missing(found.values)
    if values.dtype != object:
        return [found]
    return [
        replace(found, values=np.where(missing, np.nan, values == each), possible=FLAG)
        for each in sorted(set(values[~missing]))
    ]


def estimates_of(estimator: Estimator, name: str) -> list[Estimate]:
    """The mean or share of a judge's answers, or the share of each category."""
    return list(map(estimator.mean, _variables(estimator, name)))


def judge_records(estimator: Estimator) -> list[dict[str, Any]]:
    dataset = estimator.dataset
    return [
        {
            "name": name,
            "property": each.column,
            "judge": each.judge,
            "reads": each.reads,
            "population": dataset.parts.get(each.column),
            "judged": each.pages,
            "failed": len(each.failures),
            "learnt": each.is_learnt,
            "worth": _worth(_variables(estimator, name)) if each.pages >= FEWEST_PAGES else None,
        }
        for name, each in dataset.verdicts.items()
    ]


def _worth(variables: list[Variable]) -> int | None:
    """How many pages, drawn at random from the whole population, would give so small an error.

    None where no error is left, or where the answers are all the same.
    """
    spread = variance = size = 0.0
    for each in variables:
        sample, fit = each.sample, each.sample.mean(each.values, each.range)
        spread += sample.weighted_mean((each.values - fit.value) ** 2)
        variance += sum(v.variance + max(v.unseen) ** 2 / 2 for v in fit.error.variances)
        size = sample.weights.sum()
    return round(1 / (variance / spread + 1 / size)) if spread > 0 and variance > 1e-15 else None


def judge_warnings(dataset: Dataset, query: Query) -> Iterator[Caution]:
    """Once a judge has been asked, they are only of that one and of any that chose its pages."""
    noun, named = dataset.run.network.noun, {query.judged, *dataset.names_in(query.where)}
    for name, each in dataset.verdicts.items():
        if query.judged and name not in named:
            continue
        if each.failures:
            yield Caution(
                "judge_failed",
                f"{name} has no answer for {len(each.failures):,} of the {each.pages:,} {noun} that"
                f" were judged. On one, the judge {each.failures[0].rstrip('.')}. The intervals"
                " allow for any answer there, and `judge --retry` asks again.",
                serious=False,
            )
        if any(each.part):
            yield Caution(
                "labels_of_a_part",
                f"{name} was judged among {dataset.in_words(*each.part)}. Figures that depend on"
                " it, shares included, are about those alone.",
                serious=False,
            )
