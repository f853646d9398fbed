"""Which estimates are shown, under which titles: briefly, or in full."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from inference.intervals import Estimate
from walkcensus.analysis.catalogue import Part
from walkcensus.analysis.designs.layers_table import Kind
from walkcensus.analysis.findings import DISTRIBUTION, Findings
from walkcensus.reporting.plain import Plain
from walkcensus.reporting.quantity import Quantity, Unit

MOST_KINDS = 6
_WHERE = "Where "


@dataclass(frozen=True)
class Row:
    quantity: Quantity
    estimate: Estimate
    place: tuple[str, str]  # its title in `Findings.sections`, and its name there
    share: Estimate | None = None  # of the whole, beside a group's size
    mean_bytes: Estimate | None = None  # of a kind of page
    example: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    rows: list[Row]


def in_full(result: Findings) -> list[Section]:
    plain = Plain(result)
    found = [_section(plain, title, each, plain.ordered(each)) for title, each in result.sections()]
    return [*found, *_by_kind(plain, kinds_of(result))]


def in_brief(result: Findings, *, roomy: bool = False) -> list[Section]:
    """Beside a question, the whole is cut to its size, unless there is more room than a screen."""
    plain, sections = Plain(result), dict(result.sections())
    is_focused = plain.is_focused and bool(plain.asked) and not roomy

    def wanted(estimates: Mapping[str, Estimate]) -> list[str]:
        keys = plain.main(estimates)
        return [key for key in keys if not is_focused or key in (*plain.of_parts, "size", "share")]

    asked = [
        _section(plain, title, each, wanted(each))
        for title, each in sections.items()
        if title and not any(title == _WHERE + group.label for group in result.groups)
    ]
    if part := result.subpopulation:  # labels of a part say the same there, or only "all of them"
        said = [f"{DISTRIBUTION} {n}" for n in result.distributions if plain.labelled_part(n)]
        single = [n for n, shares in part.distributions.items() if len(shares) == 1]
        said += [f"{DISTRIBUTION} {name} where {part.label}" for name in single]
        asked = [each for each in asked if each.title not in said]
    asked += _by_group(plain, result.groups, result.analysis.questions.group_by or "")
    keys, questions = plain.main(result.estimates), result.analysis.questions
    of_parts = result.subpopulation or result.groups or questions.distribution
    if not roomy and (plain.is_focused or any(each.rows for each in asked)):
        sizes = [key for key in keys if plain.quantity(key).unit is Unit.COUNT and key != "edges"]
        keys = [key for key in keys if key in plain.asked or key in sizes]
    keys = [key for key in keys if not (result.subpopulation and plain.narrowed(key))]
    whole = _section(plain, "", result.estimates, keys, "In all" if of_parts else "")
    kinds = _by_kind(plain, kinds_of(result)[: None if roomy else MOST_KINDS])
    found = [*asked, whole] if of_parts else [whole, *asked, *kinds]
    return [each for each in found if each.rows]


def kinds_of(result: Findings) -> Sequence[Kind]:
    return result.kinds if len(result.kinds) > 1 else []


def _section(
    plain: Plain, title: str, estimates: Mapping[str, Estimate], keys: list[str], shown: str = ""
) -> Section:
    if title and not title.startswith(_WHERE):  # the shares of bins or of names
        named = {label: Quantity("", label, Unit.SHARE) for label in estimates}
    else:
        named = {key: plain.quantity(key, of_part=bool(title)) for key in keys}
    rows = [Row(each, estimates[name], (title, name)) for name, each in named.items()]
    return Section(shown or title, rows)


def _by_kind(plain: Plain, kinds: Sequence[Kind]) -> list[Section]:
    sizes, *asked = _by_group(plain, kinds, "kind")
    rows = [
        replace(row, mean_bytes=kind.estimates.get("mean_bytes"), example=kind.example)
        for row, kind in zip(sizes.rows, kinds, strict=True)
    ]
    return [replace(sizes, rows=rows), *asked]


def _by_group(plain: Plain, groups: Sequence[Part], by: str) -> Iterator[Section]:
    """One table for each question, with a row for each group."""
    for key in ("size", *plain.of_parts):
        quantity = plain.quantity(key, of_part=True)
        rows = [
            Row(
                replace(quantity, key="", name=group.label.removeprefix(f"{by}: ")),
                group.estimates[key],
                (_WHERE + group.label, key),
                group.estimates.get("share") if key == "size" else None,
            )
            for group in groups
            if key in group.estimates
        ]
        yield Section(f"{quantity.name}, by {by}", rows)
