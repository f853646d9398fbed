"""What a result rests on, and what else its reader should know."""

from collections.abc import Iterator, Mapping
from typing import Any

from walkcensus.findings import Findings
from walkcensus.questions.wiki import ALL_ARTICLES
from walkcensus.wording import counting, listed, percent

_FEW_BROKEN = 3


def effort(result: Findings, *, details: bool) -> str:
    noun = result.network["noun"]
    read = counting(f"{result.pages_read:,}", noun) + " read"
    requests = counting(f"{result.requests:,}", "requests")
    if details:
        return f"{', '.join(result.account.effort)}; method {result.method}."
    text, drawn = result.text, result.diagnostics.get("draws")
    if not drawn:
        return f"From {read}, in {requests}."
    parts = {"links": result.pages_read, "text": text.read if text else 0}
    parts["history"] = result.account.histories
    further = listed([f"{count:,} with their {part}" for part, count in parts.items() if count])
    return f"From {', '.join(filter(None, [f'{drawn:,} {noun}', further]))}, in {requests}."


def counted(result: Findings) -> str:
    population = result.network["population"]
    if ALL_ARTICLES.key in result.estimates and result.outline.has_outside:
        return f"Articles and redirects include the unlinked. Other figures are of {population}."
    return f"Counted: {population}."


def notes(result: Findings, *, details: bool) -> Iterator[str]:
    yield from _of_labels(result)
    yield from result.account.source_notes
    if text := result.text:
        yield text.note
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


def broken_links(result: Findings, *, details: bool) -> list[str]:
    links = result.broken_links
    shown = links if details else links[:_FEW_BROKEN]
    lines = []
    for link in shown:
        pages = link["pages"]
        where = f", on {len(pages):,} pages, such as " if len(pages) > 1 else ", on " * len(pages)
        lines.append(f"{link['url']} ({link['status']}){where}{''.join(pages[:1])}")
    return lines + [f"and {len(links) - len(shown):,} more"] * (len(links) > len(shown))


def labellings(result: Findings) -> dict[tuple[int, bool, str | None], list[str]]:
    """The labelled traits, by how many labels they have, whether from a sheet, and their guess."""
    alike: dict[tuple[int, bool, str | None], list[str]] = {}
    for each in result.labels:
        how = each["labelled"], each["from_sheet"], each["predicted_by"]
        alike.setdefault(how, []).append(each["trait"])
    return alike


def _of_labels(result: Findings) -> Iterator[str]:
    for (count, from_sheet, guess), traits in labellings(result).items():
        yield (
            f"Estimates of {', '.join(traits)} rest on {count:,} labels"
            + " from a sheet" * from_sheet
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
    )
