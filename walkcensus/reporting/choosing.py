"""Which estimates are shown, under which titles: briefly, or in full."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from inference.intervals import Estimate
from storage.network import Unit
from walkcensus.findings import Findings, KindOfPage, Listing, Part, listings, title_of
from walkcensus.questions.question import ALL_PAGES, EDGES, SHARE, SIZE
from walkcensus.reporting.quantity import Quantity

MOST_KINDS = 6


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
    is_a_list: bool = False  # its rows are bins, names or groups, and not questions
    is_by_group: bool = False


def quantity_of(result: Findings, key: str, *, of_part: bool = False) -> Quantity:
    heading = result.outline.headings[key]
    return Quantity(key, heading.label_in_a_part if of_part else heading.label, heading.unit)


def ordered_keys(result: Findings, estimates: Mapping[str, Estimate]) -> list[str]:
    return sorted(estimates, key=lambda key: result.outline.headings[key].place)


def main_keys(result: Findings, estimates: Mapping[str, Estimate]) -> list[str]:
    """The keys in order, without the unknown, the absent, and what another row says better."""
    outline = result.outline
    known = {key for key, each in estimates.items() if (each.value, each.low) != (None, None)}
    # Where nothing lies outside, one of the two sizes is enough, or neither beside their parts.
    same_as_all = None
    if not outline.has_outside:
        same_as_all = SIZE.key if _has_parts_of_size(result, known) else ALL_PAGES.key

    def says_more(key: str) -> bool:
        heading = outline.headings[key]
        if key == same_as_all:
            return False
        is_absent = estimates[key].value == 0 and not heading.is_shown_at_zero
        return key in known and not is_absent and known.isdisjoint(heading.said_by)

    return [
        key for key in ordered_keys(result, estimates) if key in outline.asked or says_more(key)
    ]


def _has_parts_of_size(result: Findings, known: set[str]) -> bool:
    """Whether counts of all the nodes by kind are known, such as articles and redirects."""
    headings = result.outline.headings
    return any(each.for_all_nodes in known for key, each in headings.items() if key != SIZE.key)


def in_full(result: Findings) -> list[Section]:
    found = [
        _section(result, each, [] if each.of else ordered_keys(result, each.estimates))
        for each in listings(result)
    ]
    return [*found, *_by_kind(result, kinds_of(result))]


def in_brief(result: Findings, *, roomy: bool = False) -> list[Section]:
    """Beside a question, the whole is cut to its size, unless there is more room than a screen."""
    outline, (everything, *others) = result.outline, listings(result)
    is_focused = outline.is_focused and bool(outline.asked) and not roomy

    def wanted(listing: Listing) -> list[str]:
        keys = [] if listing.of else main_keys(result, listing.estimates)
        return [k for k in keys if not is_focused or k in (*outline.of_parts, SIZE.key, SHARE.key)]

    asked = [_section(result, each, wanted(each)) for each in others if _is_news(result, each)]
    asked += _by_group(result, result.groups, outline.group_by or "")
    keys, headings = main_keys(result, result.estimates), outline.headings
    if not roomy and (outline.is_focused or any(each.rows for each in asked)):
        sizes = [key for key in keys if headings[key].unit is Unit.COUNT and key != EDGES.key]
        keys = [key for key in keys if key in outline.asked or key in sizes]
    keys = [key for key in keys if not (result.subpopulation and headings[key].narrowed_to)]
    whole = _section(result, everything, keys)
    if outline.is_of_parts:
        found = [*asked, replace(whole, title="In all")]
    else:
        found = [
            whole,
            *asked,
            *_by_kind(result, kinds_of(result)[: None if roomy else MOST_KINDS]),
        ]
    return [each for each in found if each.rows]


def kinds_of(result: Findings) -> Sequence[KindOfPage]:
    return result.kinds if len(result.kinds) > 1 else []


def _is_news(result: Findings, listing: Listing) -> bool:
    """Whether a brief result shows this table as it is. The groups' estimates are rearranged."""
    part = result.subpopulation
    if listing.of is None:
        return listing.part is part
    if part and listing.part is None:  # labels of a part say the same in its own table
        return listing.of not in result.outline.of_labelled_parts
    return not (part and listing.part is part and len(listing.estimates) == 1)  # "all of them"


def _section(result: Findings, listing: Listing, keys: list[str]) -> Section:
    title, estimates = listing.title, listing.estimates
    if listing.of:
        named = {label: Quantity("", label, Unit.SHARE) for label in estimates}
    else:
        named = {key: quantity_of(result, key, of_part=bool(listing.part)) for key in keys}
    rows = [Row(each, estimates[name], (title, name)) for name, each in named.items()]
    return Section(title, rows, is_a_list=bool(listing.of))


def _by_kind(result: Findings, kinds: Sequence[KindOfPage]) -> list[Section]:
    sizes, *asked = _by_group(result, kinds, "kind")
    rows = [
        replace(row, mean_bytes=kind.estimates.get("mean_bytes"), example=kind.example)
        for row, kind in zip(sizes.rows, kinds, strict=True)
    ]
    return [replace(sizes, rows=rows), *asked]


def _by_group(result: Findings, groups: Sequence[Part], by: str) -> Iterator[Section]:
    """One table for each question, with a row for each group."""
    for key in (SIZE.key, *result.outline.of_parts):
        quantity = quantity_of(result, key, of_part=True)
        rows = [
            Row(
                replace(quantity, key="", name=group.value),
                group.estimates[key],
                (title_of(group), key),
                group.estimates.get(SHARE.key) if key == SIZE.key else None,
            )
            for group in groups
            if key in group.estimates
        ]
        yield Section(f"{quantity.name}, by {by}", rows, is_a_list=True, is_by_group=True)
