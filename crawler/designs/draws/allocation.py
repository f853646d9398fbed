"""How a budget is shared among draws, their links and the walk."""

from collections.abc import Mapping

from crawler.designs.draws import drawing, subsample
from storage.state import Settings

DRAWS, LINKS, WALK = "draws", "links", "walk"
# Counts and shares want every request for draws, and degrees want every one for links. With these
# shares no estimate errs much over 1.5 times what it would with the whole budget to itself.
_BALANCED = {DRAWS: 0.56, LINKS: 0.32, WALK: 0.12}
# Where every node counts, links need not show which are joined to the start.
_FOR_ALL_NODES = {DRAWS: 0.72, LINKS: 0.2, WALK: 0.08}
_FOR_THE_WALK = {DRAWS: 0.2, LINKS: 0.25, WALK: 0.55}
_MANY_ON_ISLANDS, _MOST_SHIFT = 0.03, 0.14
_LEAST_SHARE = 0.05  # each part is kept going, since they check each other
_PURPOSES = {
    DRAWS: [drawing.PURPOSE],
    LINKS: [subsample.PURPOSE],
    WALK: ["walk", "seeds", "pseudotargets", "sweep", "neighbours"],
}


def spending(spent_on: Mapping[str, int]) -> dict[str, int]:
    """Retries are left out, so that they cannot change the sample."""
    return {part: sum(spent_on.get(each, 0) for each in uses) for part, uses in _PURPOSES.items()}


def usual_shares(settings: Settings, *, draws_count: bool, on_islands: float) -> dict[str, float]:
    """The walk leads where it alone has a property, and where draws cannot count the nodes alone.

    The more drawn nodes prove to lie on islands, the more the component's size depends on links.
    """
    if settings.neighbours or not draws_count:
        return dict(_FOR_THE_WALK)
    if settings.population == "all":
        return dict(_FOR_ALL_NODES)
    more = min(on_islands / _MANY_ON_ISLANDS, 1) * _MOST_SHIFT
    return _BALANCED | {DRAWS: _BALANCED[DRAWS] - more, LINKS: _BALANCED[LINKS] + more}


def aimed_shares(variances: Mapping[str, float], spent: Mapping[str, int]) -> dict[str, float]:
    """Neyman's allocation: a part that leaves variance V for a cost C gets a share ∝ √(V·C).

    >>> aimed_shares({"draws": 1.0, "links": 9.0}, {"draws": 10, "links": 10, "walk": 5})
    {'draws': 0.25, 'links': 0.75, 'walk': 0.05}
    """
    roots = {part: (variances.get(part, 0) * max(cost, 1)) ** 0.5 for part, cost in spent.items()}
    return {part: max(root / sum(roots.values()), _LEAST_SHARE) for part, root in roots.items()}


def dues(shares: Mapping[str, float], spent: Mapping[str, int], more: float) -> dict[str, float]:
    """How `more` requests bring the parts nearest to their shares.

    >>> dues({"draws": 0.75, "walk": 0.25}, {"draws": 30, "walk": 2}, 8)
    {'draws': 0.0, 'walk': 8.0}
    """
    total = (sum(spent[part] for part in shares) + more) / sum(shares.values())
    due = {part: total * share - spent[part] for part, share in shares.items()}
    behind = {part: share for part, share in shares.items() if due[part] >= 0}
    return due if len(behind) in (0, len(shares)) else dues(behind, spent, more)
