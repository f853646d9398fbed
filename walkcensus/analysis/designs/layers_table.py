"""A site's pages by kind."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inference.intervals import Estimate
from walkcensus.analysis.catalogue import Catalogue, Domain, Part
from walkcensus.analysis.designs.layers_kinds import has_addresses, layout_of
from walkcensus.analysis.verdict import Verdict


@dataclass(frozen=True, kw_only=True)
class Kind(Part):
    """Its label is its pattern, which is also the `kind` of its pages."""

    example: str
    exclude: str | None = None  # if it is endless, the pattern for --exclude that leaves it out

    @property
    def pattern(self) -> str:
        return self.label

    @property
    def endless(self) -> bool:
        return self.exclude is not None

    def to_dict(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("pattern", "example", "endless", "exclude")}
        return own | {"estimates": super().to_dict()["estimates"]}


def kinds_of(catalogue: Catalogue, verdict: Verdict) -> list[Kind]:
    """Those of which a page was read, the largest first, but the endless last."""
    run, ids = catalogue.survey.columns.run, catalogue.survey.columns.units["ids"]
    if not has_addresses(run) or not len(ids):
        return []
    layout, sample = layout_of(run), catalogue.survey.basis().sample
    kind, found = layout.kind_of(ids), []
    most = sample.estimate(sample.size()).high or math.inf
    for number in np.unique(kind[kind >= 0]).tolist():
        inside, label = 1.0 * (kind == number), layout.patterns[number]
        # A kind's size rests on its names too, so few reads put no doubt on it.
        estimates = {
            "size": sample.estimate(replace(sample.total(inside), most=most)),
            "share": sample.estimate(sample.mean(inside)),
        }
        if "bytes" in catalogue.survey.columns.stored:
            estimates["mean_bytes"] = catalogue.variable(
                "bytes", Domain(inside, frozenset())
            ).mean()
        judged, exclude = verdict.on(Part(label, estimates)).estimates, layout.excluding.get(number)
        if exclude:
            judged["size"] = replace(judged["size"], high=None)
        if judged["size"] != Estimate():
            example = str(run.keys(ids[kind == number][:1])[0])
            found.append(Kind(label, judged, example=example, exclude=exclude))
    return sorted(found, key=lambda each: (each.endless, -(each.estimates["size"].value or 0)))
