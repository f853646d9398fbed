"""Distributions, the subpopulation and groups, with the same bins in all the runs at hand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from inference.distributions import Bin
from walkcensus.analysis.catalogue import Catalogue, Domain, Part, Share, bins_for
from walkcensus.analysis.findings import Analysis
from walkcensus.analysis.labelling.records import selection_label
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.survey import Variable

Distributions = dict[str, list[Share]]
_Side = tuple[Catalogue, Domain | None]


@dataclass(frozen=True)
class Parts:
    distributions: Distributions
    subpopulation: Part | None
    groups: list[Part]


def parts_of(analyses: Sequence[Analysis]) -> list[Parts]:
    asked = analyses[0].questions
    catalogues = [each.catalogue for each in analyses]
    sides = [(each, each.subpopulation()) for each in catalogues]
    labels = [selection_label(each.questions.where, each.questions.title) for each in analyses]
    groups = [
        _parts(
            [f"{asked.group_by}: {_group_label(each, analyses)}"] * len(sides),
            [(own, own.group(asked.group_by or "", each, domain)) for own, domain in sides],
            asked,
            only_asked=True,
        )
        for each in _group_bins(sides, asked)
    ]
    whole = _distributions([(each, None) for each in catalogues], asked)
    inside = _parts(labels, sides, asked) if any(labels) else [None] * len(sides)
    return [
        Parts(whole[index], inside[index], list(filter(None, (each[index] for each in groups))))
        for index in range(len(sides))
    ]


def _group_bins(sides: Sequence[_Side], asked: Questions) -> list[Bin]:
    if asked.group_by is None:
        return []
    variables = [catalogue.variable(asked.group_by, domain) for catalogue, domain in sides]
    return _bins(asked.group_by, variables, asked)


def _bins(text: str, variables: Sequence[Variable], asked: Questions) -> list[Bin]:
    bins = bins_for(variables, scale=asked.scale, count=asked.bins)
    is_year = text == "created_year"
    return [replace(each, label=each.label.replace(",", "")) for each in bins] if is_year else bins


def _group_label(group: Bin, analyses: Sequence[Analysis]) -> str:
    is_flag = any(each.questions.group_by in each.columns.flags for each in analyses)
    return ("false", "true")[group.label == "1"] if is_flag else group.label


def _parts(
    labels: Sequence[str], sides: Sequence[_Side], asked: Questions, *, only_asked: bool = False
) -> list[Part | None]:
    distributions = _distributions(sides, asked, only_asked=only_asked)
    return [
        Part(label, catalogue.part(domain), shares) if domain else None
        for label, (catalogue, domain), shares in zip(labels, sides, distributions, strict=True)
    ]


def _distributions(
    sides: Sequence[_Side], asked: Questions, *, only_asked: bool = False
) -> list[Distributions]:
    variables: list[dict[str, Variable]] = [
        {text: catalogue.to_bin(text, domain) for text in asked.distribution}
        | ({} if only_asked else catalogue.categories(domain))
        for catalogue, domain in sides
    ]
    bins = {
        text: _bins(text, [each[text] for each in variables if text in each], asked)
        for own in variables
        for text in own
    }
    return [
        {text: catalogue.shares(text, bins[text], domain) for text in own}
        for own, (catalogue, domain) in zip(variables, sides, strict=True)
    ]
