"""A result in words: the answer first, then its tables, and what it rests on."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from inference.intervals import Estimate
from storage.network import Unit
from walkcensus.comparing import Compared
from walkcensus.findings import Example, Findings
from walkcensus.networks.wiki import (
    ALL_ARTICLES,
    ALL_REDIRECTS,
    ARTICLES,
    DISAMBIGUATION_OF_ARTICLES,
    NO_REFERENCES_FRACTION,
    REDIRECTS,
)
from walkcensus.options.questions import DOMAINS
from walkcensus.questions import DEAD_LINK_SHARE, OUTSIDE_SHARE, SHARE, SIZE
from walkcensus.reporting.by_date import by_date, in_a_series
from walkcensus.reporting.tables import (
    Doubts,
    EstimateRow,
    EstimateTable,
    Quantity,
    Section,
    estimate_tables,
    in_brief,
    in_full,
    is_exact,
    kinds_of,
    ordered_keys,
    quantity_of,
    warning_lines,
)
from walkcensus.wording import counting, listed, percent, printable, table, wrapped

_COUNT, _SHARE = Quantity("", "", Unit.COUNT), Quantity("", "", Unit.SHARE)
_MOSTLY_OUTSIDE = 1 / 3
_NAMED_KINDS, _NOTABLE_KIND = 2, 0.01  # how many, and the least share of one


def headline(result: Findings) -> str:
    if any(warning.code == "needs_browser" for warning in result.warnings):
        return "No count: this site needs a browser, as scripts fill in its pages."
    sentence = _Opening(result).sentence()
    if date := result.as_of:
        sentence = f"On {date}, {sentence[0].lower()}{sentence[1:]}"
    if omitted := [warning.omits for warning in result.warnings if warning.omits]:
        sentence += f"; left out: {listed(omitted)}"
    return f"{sentence[0].upper()}{sentence[1:]}."


def verdict(result: Findings | Compared, doubts: Doubts) -> str:
    if not result.reliable:
        return "Not reliable: do not quote these figures without the warnings below."
    if doubts and not doubts.spares_some:
        return "In doubt: do not quote these figures without their footnotes."
    if doubts:
        return "Reliable, except for the figures with a footnote: do not quote those."
    return "Reliable: no check found a reason for doubt."


class _Opening:
    def __init__(self, result: Findings) -> None:
        self._result, self._outline = result, result.outline
        self._level: float | None = result.confidence

    def sentence(self) -> str:
        population, answer = self._result.population, self._of_the_past() or self._of_the_question()
        if answer and population.subject:
            return f"for the {population.named}, {answer[0].lower()}{answer[1:]}"
        return answer or self._of_a_wiki() or self._of_size()

    def _say(self, estimate: Estimate, quantity: Quantity = _COUNT, noun: str = "") -> str:
        """The estimate as a phrase. Only the first interval names its level."""
        remark = "in doubt" if estimate.doubt and self._result.reliable else ""
        phrase = quantity.phrase(estimate, self._level, noun, remark=remark)
        if quantity.has_both_limits(estimate):
            self._level = None
        return phrase

    def _of_the_past(self) -> str | None:
        series = self._result.series
        if not (series and self._outline.is_of_the_past):
            return None
        usual = series.main[-1 if self._result.weight_by else 0]  # the counts come first
        key = next((key for key in self._outline.of_parts if key in series.main), usual)
        quantity = in_a_series(self._result, series, key)
        found = {d: t[key] for d, t in series.by_date.items() if key in t and t[key].value}
        if len(found) < 2:
            return None
        sound = [date for date, each in found.items() if not each.doubt]
        first, *_, last = sound if len(sound) > 1 else found
        where = "" if series.population == "all" else f", among {self._outline.part}"
        then, later = (self._say(found[date], quantity) for date in (first, last))
        when = last if last == "now" else f"on {last}"
        return f"{quantity.name}{where}: {then} on {first}, and {later} {when}"

    def _of_the_question(self) -> str | None:
        result, outline, part = self._result, self._outline, self._result.subpopulation
        estimates = part.estimates if part else result.estimates
        key = next((key for key in outline.of_parts if key in estimates), None)
        has_lists = result.distributions or (result.text and result.text.commonest)
        is_listing = outline.group_by or (has_lists and not key)
        if not outline.is_a_count and is_listing and (sentence := self._of_a_table()):
            return sentence
        if not outline.is_a_count and key:
            quantity = quantity_of(result, key)
            name = outline.headings[key].label_with_the_part if part else quantity.name
            return f"{name}: {self._say(estimates[key], quantity)}"
        if part:
            share = estimates[SHARE.key]
            of_all = f", or {_SHARE.value(share)} of {outline.words['whole']}"
            return f"{outline.part}: {self._say(estimates[SIZE.key])}{of_all * bool(share.value)}"
        return None

    def _of_a_table(self) -> str | None:
        """A sentence on the first table: of the first figure by groups, or else of sizes."""
        outline, text = self._outline, self._result.text
        tables = [each for each in in_brief(self._result) if each.is_a_list]
        if outline.group_by:
            tables = [each for each in tables if each.is_by_group]
        elif outline.part:  # the subpopulation's tables follow the whole's
            tables = [each for each in tables if outline.part in each.title] or tables
        is_a_figure = bool(outline.group_by and outline.asks_statistics and tables[1:])
        is_a_ranking = text and text.commonest
        for ranked in tables[is_a_figure:][:1]:
            row = max(ranked.rows, key=lambda row: row.estimate.value or 0)
            if row.estimate.value:
                most = "the first is" if is_a_ranking else "the largest part is"
                name, groups = row.quantity.name, self._result.groups
                pages = next((each.pages for each in groups if each.value == name), "")
                if is_a_figure:
                    most = "highest among" if pages else "highest in the group"
                said = self._say(row.estimate, row.quantity)
                return f"{ranked.title}: {most} {pages or f'“{name}”'}, with {said}"
        return None

    def _of_a_wiki(self) -> str | None:
        estimates = self._result.estimates
        is_of_all = ALL_ARTICLES.key in estimates
        counts = (ALL_ARTICLES, ALL_REDIRECTS) if is_of_all else (ARTICLES, REDIRECTS)
        articles, redirects = (estimates.get(each.key, Estimate()) for each in counts)
        if articles.value is None or articles.high is None or self._result.method == "paper":
            return None
        counted = ("exactly " if is_exact(articles) else "") + self._say(articles, noun="articles")
        if (population := self._result.population).subject:
            counted += f" {population.relation} {population.subject}"
        bare = estimates.get(NO_REFERENCES_FRACTION.key)
        if bare and bare.value is not None:
            text, share = self._result.text, self._say(bare, _SHARE)
            where = (
                "" if text and NO_REFERENCES_FRACTION.key in text.as_shown else " in their wikitext"
            )
            lacking = f"{share} have no reference{where}"
            if weight := self._result.weight_by:
                lacking = f"those with no reference{where} account for {share} of the {weight}"
            if estimates.get(DISAMBIGUATION_OF_ARTICLES.key, Estimate()).value:
                return f"{counted}; leaving out disambiguation pages, {lacking}"
            return f"{counted}{';' if weight else ', of which'} {lacking}"
        if population.subject:  # which holds no redirects
            return counted
        sentence = f"{counted} and {self._say(redirects, noun='redirects')}"
        outside = estimates.get(OUTSIDE_SHARE.key, Estimate()).value or 0
        if outside > _MOSTLY_OUTSIDE and self._outline.has_outside:
            share = percent(min(outside, 0.9999), 4 if outside > 0.99 else 2)
            return f"{sentence}; {share} of all these lie outside the part joined to the start"
        return sentence if is_of_all else f"{sentence} are joined to the start by links"

    def _of_size(self) -> str:
        result, noun, size = self._result, self._outline.words["counted"], self._result["size"]
        if size.low is None:
            return "No estimate yet: the run is too short"
        if size.high is None:
            size = replace(size, value=size.low)
        sentence = ("exactly " if result.exact else "") + self._say(size, noun=noun)
        least = _NOTABLE_KIND * (size.low or 0)
        bounded = [each for each in kinds_of(result) if (each.estimates["size"].high or 0) > least]
        kinds = [each for each in bounded if each.label != "other"][:_NAMED_KINDS]
        if named := [f"{_COUNT.value(each.estimates['size'])} like {each.label}" for each in kinds]:
            return f"{sentence}, among them {'' if result.exact else 'about '}{listed(named)}"
        if result.exact:
            return f"{sentence}: every one that can be reached has been read"
        is_open = size.high is None and not any(warning.omits for warning in result.warnings)
        return f"{sentence}; the run so far gives no upper limit" if is_open else sentence


_FEW_BROKEN, _SOME_DEAD = 3, 10


def effort(result: Findings, *, details: bool) -> str:
    noun = result.network["noun"]
    read = counting(f"{result.pages_read:,}", noun) + " read"
    requests = counting(f"{result.requests:,}", "requests")
    drawn, phases = result.diagnostics.get("draws"), result.account.phases
    if details:
        further = f" The run {listed(phases)}." if phases and drawn else ""
        return f"{', '.join(result.account.effort)}; method {result.method}.{further}"
    if not drawn:
        return f"From {read}, in {requests}."
    verb = "listed" if result.diagnostics["share_drawn"] == 1 else "drew"
    links = [f"read the links of {result.pages_read:,}"] if result.pages_read else []
    done = listed([f"{verb} {counting(f'{drawn:,}', noun)}", *links, *phases])
    return f"In {requests}, the run {done}."


def counted(result: Findings) -> str:
    population = result.network["population"]
    if ALL_ARTICLES.key in result.estimates and result.outline.has_outside:
        return f"Articles and redirects include the unlinked. Other figures are of {population}."
    return f"Counted: {population}."


def notes(result: Findings, *, details: bool) -> Iterator[str]:
    if result.weight_by:
        yield f"Shares and means are weighted by {result.weight_by}. Counts and totals are not."
    judges = (each for each in result.judges if details or each["name"] in result.outline.judges)
    yield from (_of_a_judge(each, result) for each in judges)
    yield from _of_labels(result)
    yield from result.account.source_notes
    if text := result.text:
        yield text.note
        if any(kind.startswith(DOMAINS) for kind in text.commonest):
            yield "A domain's figure is its share of the external links, and not of the pages."
        if result.as_of or result.series:
            yield "Figures by date count what the wikitext held, without what templates added."
    outline, checks = result.outline, result.link_checks
    if checks and (details or not outline.is_focused or DEAD_LINK_SHARE.key in outline.asked):
        when = " to ".join(dict.fromkeys([*checks.days[:1], *checks.days[-1:]]))
        yield (
            f"The share of dead links rests on {counting(f'{checks.checked:,}', 'links')}, checked"
            f" {when} (UTC). An address counts once for each page that has it."
        )
    if days := result.read_between:
        yield f"The {result.network['noun']} were read from {days[0]} to {days[1]} (UTC)."
    if result.stopped == "stalled":
        yield "The run stopped before its limit, because it could get nothing new to read."
    if not details:
        return
    if statistics := result.site_statistics:
        counts = " and ".join(f"{count:,} {name}" for name, count in statistics.items())
        yield (
            f"The wiki itself reports {counts}. Its pages cover every namespace, and its articles"
            " only content pages that have a link, so they count other things than we do."
        )
    yield from result.account.design_notes
    for key, meaning in (text.asked | text.measures).items() if text else ():
        yield f"{key}: {meaning}."


def link_lists(result: Findings, *, details: bool) -> dict[str, list[str]]:
    """The lines of each list of links that has any, by its title."""
    outline, checks = result.outline, result.link_checks
    few = 0 if outline.is_focused else _FEW_BROKEN
    lists = {"Broken links": (result.broken_links, few)}
    if checks:
        most = _SOME_DEAD if DEAD_LINK_SHARE.key in outline.asked else few
        lists["Dead links among those checked"] = checks.dead, most
        lists["Links that could not be told dead or alive"] = checks.unknown, 0
    return {
        title: _link_lines(links, len(links) if details else most)
        for title, (links, most) in lists.items()
        if links and (details or most)
    }


def _link_lines(links: Sequence[Mapping[str, Any]], most: int) -> list[str]:
    shown = links[:most]
    lines = []
    for link in shown:
        pages = link["pages"]
        where = (
            f", on {len(pages):,} pages, such as " if len(pages) > 1 else ", on " if pages else ""
        )
        lines.append(f"{link['url']} ({link['status']}){where}{''.join(pages[:1])}")
    return [*lines, f"and {len(links) - len(shown):,} more"] if len(links) > len(shown) else lines


def labellings(result: Findings) -> dict[tuple[int, bool, str | None], list[str]]:
    """The labelled traits, by how many labels they have, whether from a sheet, and their guess."""
    alike: dict[tuple[int, bool, str | None], list[str]] = {}
    for each in result.labels:
        how = each["labelled"], each["from_sheet"], each["predicted_by"]
        alike.setdefault(how, []).append(each["trait"])
    return alike


def _of_a_judge(record: Mapping[str, Any], result: Findings) -> str:
    name, noun = record["name"], result.network["noun"]
    pages = counting(f"{record['judged']:,}", noun)
    sentences = [
        f"{record['property']} is the verdict of {record['judge']} on {record['reads']} of {pages}."
    ]
    if worth := record["worth"]:
        how = "With a classifier's help, they" if record["learnt"] else "They"
        sentences.append(f"{how} are worth about {float(f'{worth:.2g}'):,.0f} random {noun}.")
    if not any(each["trait"] == name for each in result.labels):
        sentences.append(
            f"The judge's own errors are not in the interval: `sample --trait {name}` draws a"
            " sheet to check it."
        )
    return " ".join(sentences)


def _of_labels(result: Findings) -> Iterator[str]:
    for (count, from_sheet, guess), traits in labellings(result).items():
        yield (
            f"Estimates of {', '.join(traits)} rest on {count:,} labels"
            + (" from a sheet" if from_sheet else "")
            + (f", which correct the guesses in {guess}" if guess else "")
            + ". Their intervals allow for both the crawl and the labelling."
        )
    for each in filter(lambda each: each["worth"], result.labels):
        yield _of_guesses(each)
    if remarks := result.account.remarks:
        yield f"Taken as remarks, and estimated only on request: {', '.join(remarks)}."


def _of_guesses(record: Mapping[str, Any]) -> str:
    learnt, trait = record["learnt_from"], record["trait"]
    guesses = f"a classifier of {learnt}" if learnt else "those guesses"
    sentence = (
        f"With {guesses}, the {record['labelled']:,} labels for {trait} are worth about"
        f" {round(record['worth'], -1):,} plain ones."
    )
    if record["accuracy"] is None:
        return sentence
    return (
        f"{sentence} {'It was' if learnt else 'They were'} right for {percent(record['accuracy'])}"
        f" of the labelled pages{', without seeing their own label' if learnt else ''}; the"
        f" commonest label would be for {percent(record['commonest'])}."
        + ("" if learnt or record["kappa"] is None else f" Kappa is {record['kappa']:.2f}.")
    )


_FEWEST_STEPS_ALONE = 100  # fewer give figures that only confuse


class View:
    def __init__(self, result: Findings, *, details: bool, roomy: bool = False) -> None:
        self.result, self.details = result, details
        outline = result.outline
        left_out = () if details or roomy else outline.unasked_notes
        self.doubts = Doubts([each for each in result.warnings if each.code not in left_out])
        has_past = details or roomy or outline.is_of_the_past
        past = [*by_date(result, details=details, roomy=roomy)] if has_past else []
        sections = [*in_full(result), *_alone(result)] if details else in_brief(result, roomy=roomy)
        if past and not details:
            sections = [each if each.title else _now(each, result, roomy) for each in sections]
        first, last = (past, []) if outline.is_of_the_past else ([], past)
        tables = [
            *(each.table(self.doubts) for each in first),
            *estimate_tables(sections, result.confidence, self.doubts, checks=details),
            *(each.table(self.doubts) for each in last),
        ]
        self.tables = [each for each in tables if each.lines]
        self.headline, self.verdict = headline(result), verdict(result, self.doubts)
        self.counted, self.effort = counted(result), effort(result, details=details)
        self.notes = list(notes(result, details=details))
        self.link_lists = link_lists(result, details=details)
        text = result.text
        self.examples: dict[str, list[Example]] = {
            f"Random pages {'with' if side == 'yes' else 'without'} “{flag}”": pages
            for flag, sides in (text.examples if text else {}).items()
            for side, pages in sides.items()
            if pages
        }


def _now(whole: Section, result: Findings, roomy: bool) -> Section:
    """Those of today's figures that the series has in another sense, or with room all."""
    series, headings = result.series, result.outline.headings
    shown = {*series.main} & {*series.of_wikitext} if series else set()
    if series and result.outline.has_outside:
        shown |= {headings[key].for_all_nodes or "" for key in series.main}
    rows = [row for row in whole.rows if roomy or row.quantity.key in shown]
    return Section("Now", rows)


def _alone(result: Findings) -> Iterator[Section]:
    """Independent samples, each a check on the other."""
    for sample, estimates in result.alone.items() if result.steps >= _FEWEST_STEPS_ALONE else ():
        shared = [
            key for key in ordered_keys(result, estimates) if estimates[key].value is not None
        ]
        rows = [EstimateRow(quantity_of(result, key), estimates[key], ("", key)) for key in shared]
        yield Section(f"The {sample} alone", rows)


def summary(result: Findings, *, details: bool = False) -> str:
    view = View(result, details=details)
    more = "" if details else " More with --details."
    blocks = [
        paragraphs([result.network["name"], view.headline, view.verdict]),
        *(table_text(each, keys=details) for each in view.tables),
        paragraphs(view.doubts.notes()),
        *(
            "\n".join([printable(title), *map(_example, pages)])
            for title, pages in view.examples.items()
        ),
        *(_list(title, lines) for title, lines in view.link_lists.items()),
        paragraphs([view.counted, *view.notes, view.effort + more]),
        *warning_lines(view.doubts.other_warnings()),
    ]
    return "\n\n".join(filter(None, blocks))


def paragraphs(lines: Iterable[str]) -> str:
    return "\n".join(map(wrapped, lines))


def table_text(shown: EstimateTable, *, keys: bool = False) -> str:
    """`keys` names each row as the JSON does."""
    lines = [replace(line, name=line.key or line.name) if keys else line for line in shown.lines]
    return "\n\n".join(map(_table_text, replace(shown, lines=lines).abreast()))


def _table_text(shown: EstimateTable) -> str:
    """A short title stands in the header."""
    rows = [[line.name, *line.cells, line.marks] for line in shown.lines]
    fits = len(shown.title) <= max(10 if shown.is_a_grid else 20, *(len(row[0]) for row in rows))
    headings = [[shown.title if fits else ""], *shown.headings(), [""]]
    depth = max(map(len, headings))
    top, *below = zip(*([""] * (depth - len(each)) + each for each in headings), strict=True)
    first, rule, *body = table(top, [*below, *rows]).split("\n")
    lines = ["" if fits else wrapped(shown.title), first, *body[: depth - 1], rule]
    for text, line in zip(body[depth - 1 :], shown.lines, strict=True):
        lines += [text, wrapped(line.remark, indent=2) if line.remark else ""]
    return "\n".join(filter(None, lines))


def _example(page: Example) -> str:
    words = f"\n{wrapped(page.words, indent=4)}" if page.words else ""
    return wrapped(f"{page.title}  {page.url}", indent=2) + words


def _list(title: str, items: Iterable[str]) -> str:
    return "\n".join([printable(title), *(wrapped(item, indent=2) for item in items)])
