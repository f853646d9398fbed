"""All that is shown of a result, ready for the terminal or for HTML."""

from collections.abc import Iterator

from walkcensus.findings import Example, Findings
from walkcensus.reporting import notes, opening
from walkcensus.reporting.choosing import Row, Section, in_brief, in_full, ordered_keys, quantity_of
from walkcensus.reporting.past import past_tables
from walkcensus.reporting.tables import Doubts, estimate_tables

_FEWEST_STEPS_ALONE = 100  # fewer give figures that only confuse


class View:
    def __init__(self, result: Findings, *, details: bool, roomy: bool = False) -> None:
        self.result, self.details = result, details
        outline = result.outline
        left_out = () if details or roomy else outline.unasked_notes
        self.doubts = Doubts([each for each in result.warnings if each.code not in left_out])
        has_past = details or roomy or outline.is_of_the_past
        past = [*past_tables(result, self.doubts, details=details, roomy=roomy)] if has_past else []
        sections = [*in_full(result), *_alone(result)] if details else in_brief(result, roomy=roomy)
        if past and not details:
            sections = [each if each.title else _now(each, result, roomy) for each in sections]
        now = estimate_tables(sections, result.confidence, self.doubts, checks=details)
        self.tables = [*past, *now]
        self.headline, self.verdict = opening.headline(result), opening.verdict(result, self.doubts)
        self.counted, self.effort = notes.counted(result), notes.effort(result, details=details)
        self.notes = list(notes.notes(result, details=details))
        is_aside = outline.is_focused and not details
        self.broken_links = [] if is_aside else notes.broken_links(result, details=details)
        text = result.text
        self.examples: dict[str, list[Example]] = {
            f"Random pages {'with' if side == 'yes' else 'without'} “{flag}”": pages
            for flag, sides in (text.examples if text else {}).items()
            for side, pages in sides.items()
            if pages
        }


def _now(whole: Section, result: Findings, roomy: bool) -> Section:
    """A series rests on the pages whose history was read, and the present on many more."""
    main = result.series.main if result.series else []
    shown = {*main, *(result.outline.headings[key].for_all_nodes for key in main)}
    rows = [row for row in whole.rows if roomy or row.quantity.key in shown]
    return Section("Now, from the whole sample", rows)


def _alone(result: Findings) -> Iterator[Section]:
    """Independent samples, each a check on the other."""
    for sample, estimates in result.alone.items() if result.steps >= _FEWEST_STEPS_ALONE else ():
        shared = [
            key for key in ordered_keys(result, estimates) if estimates[key].value is not None
        ]
        rows = [Row(quantity_of(result, key), estimates[key], ("", key)) for key in shared]
        yield Section(f"The {sample} alone", rows)
