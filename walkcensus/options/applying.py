"""An option that is given is used or refused. These tables say where one would do nothing.

A source refuses the options of other sources by its signature, and needs no row here.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from storage.errors import InputError
from walkcensus.options.declaring import flag_of


class Need(NamedTuple):
    """Met by any one of `facts`: the name of another option that is given, or a fact of the run."""

    facts: str
    wanted: str  # the same, in words


Needs = Mapping[str, Need]

_OF_REQUESTS = Need("fetched", "a network that is read by requests")
_OF_WALKS = Need("walk draws", "a walk, as with --design walk")
OF_A_CRAWL: Needs = {
    **dict.fromkeys(("rate", "concurrency", "timeout", "patience"), _OF_REQUESTS),
    "maxlag": Need("lags", "a wiki"),
    "encoding": Need("file", "a file, as the target or in --seeds"),
    "walkers": _OF_WALKS,
    "pseudotargets": _OF_WALKS,
    "no_sitemaps": Need("layers", "the default design on a website, as a walk reads none unasked"),
    "precision_of": Need("precision draws", "--precision, or the default design on a wiki"),
    "links": Need("content", "--text or --as-of on a wiki, as any other run reads links anyway"),
    "examples": Need("has_text", "the pages' text, as with --text on a wiki"),
    "no_text": Need("keeps_text", "a website or a source of your own, which keep text unasked"),
}
_OF_BINS = Need("distribution group_by charts", "--distribution or --group-by")
OF_QUESTIONS: Needs = {
    "at": Need("quantiles", "--quantiles"),
    "bins": _OF_BINS._replace(facts=f"{_OF_BINS.facts} commonest"),
    "scale": _OF_BINS,
    "packets": Need("extended", "--extended"),
    "max_size": Need("extended paper", "--extended or --method paper"),
    "burn_in": Need("walk", "a walk, and this run has none"),
    "first_steps": Need("steps", "steps, and this run has none"),
    "encoding": Need("labels labels_a labels_b", "--labels"),
    "formats": Need("figures", "--figures"),
}
OF_A_SHEET: Needs = {"labels": Need("where sheets", "an earlier sheet, or a --where that uses it")}
OF_A_STUDY: Needs = {
    "precision_of": OF_A_CRAWL["precision_of"],
    "model_accuracy": Need("label", "--label"),
}
_CLASHES = (("hub_limit", "full_hubs"),)


def refuse_unused(given: Collection[str], needs: Needs, facts: Mapping[str, object]) -> None:
    """`facts` are those of the run, each true or false."""
    holding = {*given, *(fact for fact, holds in facts.items() if holds)}
    for name in sorted(needs.keys() & given):
        if holding.isdisjoint(needs[name].facts.split()):
            raise InputError(
                f"{flag_of(name)} would do nothing here: it needs {needs[name].wanted}."
                " Leave it out."
            )
    for one, other in _CLASHES:
        if one in given and other in given:
            raise InputError(f"{flag_of(one)} does not go with {flag_of(other)}. Give one of them.")


def refuse_others(given: Collection[str], used: Collection[str], what: str) -> None:
    for name in sorted(set(given) - set(used)):
        raise InputError(f"{flag_of(name)} does not apply to {what}. Leave it out.")
