"""All the label files together, as one value of each trait for each page."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import combinations
from statistics import fmean, multimode
from typing import Any, NamedTuple

import numpy as np

from crawler.files.names import property_name
from inference.arrays import Array
from inference.units import Units
from storage.errors import InputError
from walkcensus.cautions import Caution
from walkcensus.dataset.building import with_columns
from walkcensus.dataset.dataset import Dataset, Sampling
from walkcensus.labels.files import LabelFile
from walkcensus.labels.matching import Match, match_rows, node_names
from walkcensus.labels.planning import label_files, refuse_shifted_rows
from walkcensus.labels.records import page_codes
from walkcensus.labels.values import FLAG, TEXT, note_slips, read_values, settle_blanks
from walkcensus.questions import Query
from walkcensus.wording import percent

_LEAST_KAPPA = 0.6
_FEWEST_DIFFERENCES = 5  # for kappa to mean much
_MOST_LISTED = 10


class Vote(NamedTuple):
    value: Any
    line: int
    title: str


Votes = Mapping[str, Mapping[int, Vote]]  # by rater, and then by page


def votes_on(name: str, sheets: Sequence[LabelFile]) -> Votes:
    """Each rater's label for each page.

    Each sheet is a rater. So is each repeat of its rows, where sheets were pasted together.
    """
    votes: dict[str, dict[int, Vote]] = {}
    names = [sheet.path.name for sheet in sheets]
    for sheet in sheets:
        called = sheet.path.name if names.count(sheet.path.name) == 1 else str(sheet.path)
        times: Counter[int] = Counter()
        for draw, row, value in zip(sheet.draws, sheet.body, sheet.values[name], strict=True):
            times[draw.page] += 1
            rater = f"{called} (copy {times[draw.page]})" if times[draw.page] > 1 else called
            if value is not None:
                vote = Vote(value, row.line, row.cell(sheet.own[0]))
                votes.setdefault(rater, {})[draw.page] = vote
    return votes


def settled(votes: Votes) -> dict[int, Any]:
    """One label for each page.

    Numbers are averaged. Otherwise the majority decides, and ties go each way in turn.

    Leaving ties out would be biased, since doubtful pages are not like the rest.
    """
    given: dict[int, list[Any]] = {}
    for pages in votes.values():
        for page, vote in pages.items():
            given.setdefault(page, []).append(vote.value)
    labels: dict[int, Any] = {}
    turns: Counter[Any] = Counter()
    for page, values in sorted(given.items()):
        tied = tuple(sorted(multimode(values)))
        turns[tied] += 1
        is_number = isinstance(values[0], float)
        labels[page] = fmean(values) if is_number else tied[turns[tied] % len(tied)]
    return labels


def agreements(votes: Votes) -> Iterator[dict[str, Any]]:
    """How far each pair of raters agrees on the pages that they share."""
    for (first, of_first), (second, of_second) in combinations(votes.items(), 2):
        if pairs := [(vote, of_second[p]) for p, vote in of_first.items() if p in of_second]:
            differences = [
                {"title": a.title, "lines": [a.line, b.line], "labels": [a.value, b.value]}
                for a, b in pairs
                if a.value != b.value
            ]
            yield {
                "raters": [first, second],
                "pages": len(pairs),
                "agreement": 1 - len(differences) / len(pairs),
                "kappa": kappa(
                    *([vote.value for vote in each] for each in zip(*pairs, strict=True))
                ),
                "differences": differences,
            }


def kappa(
    first: Sequence[Any] | Array, second: Sequence[Any] | Array, *, weights: Array | None = None
) -> float | None:
    """Cohen's kappa: 1 − the disagreement over that expected by chance.

    Numbers disagree by their squared difference.

    >>> round(kappa([*"yyyyynnnnn"], [*"yyyynyynnn"]), 9)
    0.4
    """
    a, b = np.array(first), np.array(second)
    if weights is not None and not weights.any():
        return None
    mean = partial(np.average, weights=weights)
    if a.dtype == float:
        seen = mean((a - b) ** 2)
        by_chance = mean((a - mean(b)) ** 2) + mean((b - mean(b)) ** 2)
    else:
        seen = mean(a != b)
        by_chance = 1 - sum(mean(a == each) * mean(b == each) for each in set(first))
    return float(1 - seen / by_chance) if by_chance > 1e-12 else None


def agreement_note(name: str, pair: Mapping[str, Any]) -> Caution:
    differences, pages, found = pair["differences"], pair["pages"], pair["kappa"]
    message = (
        f"On {name}, {' and '.join(pair['raters'])} agree for {pages - len(differences):,} of the"
        f" {pages:,} pages that both have ({percent(pair['agreement'])}"
        + (")." if found is None else f", kappa {found:.2f}).")
    )
    if not differences:
        return Caution("raters_agree", message, serious=False)
    listed = [
        f"{each['title']!r} (line {each['lines'][0]}: {' or '.join(map(_word, each['labels']))})"
        for each in differences[:_MOST_LISTED]
    ]
    more = len(differences) - len(listed)
    is_poor = len(differences) >= _FEWEST_DIFFERENCES and found < _LEAST_KAPPA
    return Caution(
        "raters_differ",
        f"{message} They differ on {', '.join(listed)}"
        + (f" and {more:,} more, which --json lists" if more > 0 else "")
        + ". Each rater counts equally there. "
        + ("The answer depends on who labels, so agree on a definition. " if is_poor else "")
        + "To settle a row, give it the same label in both.",
        serious=is_poor,
    )


def _word(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)


_OF_REMARKS = re.compile(r"(.*_)?(note|comment|remark)s?(_.*)?")
_SPARSEST_TEXT = 0.25  # of the rows down to its last
_MOST_CATEGORIES = 10  # that are taken for such, however seldom each occurs


def labelled_dataset(
    sampling: Sampling, asked: Query, units: Units, files: Sequence[LabelFile] | None = None
) -> Dataset:
    """The dataset of these rows, with the labels of `files`, or else of the query's files."""
    files = label_files(sampling.run, asked) if files is None else files
    on_sheets = {property_name(each) for file in files if file.draws for each in file.header}
    add_labels = partial(_add_labels, files=files, asked=asked)
    return with_columns(sampling, asked, units, add_labels, on_sheets)


def _add_labels(dataset: Dataset, files: Sequence[LabelFile], asked: Query) -> None:
    if not files:
        return
    profile, taken, (first, which) = dataset.profile, dataset.reserved, dataset.distinct
    names_of = cache(lambda name: dataset.plain(name, first))
    spelled = cache(lambda by: node_names(names_of(by), profile))
    sheets = [file for file in files if file.draws]
    matches = {f: match_rows(f, profile, spelled, taken) for f in files if not f.draws}
    codes = page_codes(dataset.run, dataset.units["ids"][first if sheets else []])
    place = {code: at for at, code in enumerate(codes.tolist())}
    for sheet in sheets:
        _prepare(sheet, taken)
        refuse_shifted_rows(sheet, place, names_of("title"))
    if empty := [file.path for file in matches if not file.labels]:
        raise InputError(f"{empty[0]} has only columns that the run has already. Rename yours.")
    having = {
        name: [f for f in files if name in f.labels] for file in files for name in file.labels
    }
    kinds = {name: read_values(name, each) for name, each in having.items()}
    wanted = {*map(property_name, asked.learn), *asked.expressions}
    for name in (name for name in kinds if kinds[name] == TEXT):
        if name not in wanted and _is_remarks(name, having[name]):
            dataset.remarks.add(name)
        else:
            note_slips(name, having[name])
    for file in files:
        settle_blanks(file, [name for name in file.labels if name not in dataset.remarks])
    for name, each in having.items():
        if kinds[name] == "empty" and all(file.draws for file in each):
            continue
        merged: Array = np.full(len(first), None)
        votes = votes_on(name, [file for file in each if file.draws])
        for page, value in settled(votes).items():
            if page in place:
                merged[place[page]] = value
        if name not in dataset.remarks and votes:
            sheets[0].agreements[name] = pairs = list(agreements(votes))
            sheets[0].cautions += [agreement_note(name, pair) for pair in pairs]
        for file in (file for file in each if file in matches):
            _add(merged, name, file, matches[file])
        values = merged if kinds[name] == TEXT else merged.astype(float)
        dataset.add(name, values[which], is_flag=kinds[name] == FLAG)
    dataset.receipts += [_receipt(file, matches.get(file)) for file in files]
    dataset.cautions += [caution for file in files for caution in file.cautions]


def _prepare(sheet: LabelFile, taken: Collection[str]) -> None:
    own = sheet.own
    sheet.record(own[-1], "the node")
    if "excerpt" in sheet.header:
        own.append(sheet.header.index("excerpt"))
        sheet.record(own[-1], "not used")
    sheet.choose_labels(own, taken)


def _is_remarks(name: str, files: Sequence[LabelFile]) -> bool:
    """Whether it is a sheet's free text: nearly all different, or written only here and there."""
    if not all(file.draws for file in files):
        return False
    rows = [
        (draw.row - draw.span[0].drawn, value)
        for file in files
        for draw, value in zip(file.draws, file.values[name], strict=True)
        if value is not None
    ]
    is_scattered = len({value for _, value in rows}) > max(len(rows) / 2, _MOST_CATEGORIES)
    is_sparse = len(rows) < _SPARSEST_TEXT * max(rows)[0]
    is_full = 2 * len(rows) > sum(len(file.body) for file in files)
    is_named_so = bool(_OF_REMARKS.fullmatch(name)) and (is_scattered or not is_full)
    if (is_scattered or is_sparse) and not is_named_so:
        files[0].note(
            "label_remarks",
            f"{name} is taken for remarks and is not estimated, as"
            f" {'most of its values differ' if is_scattered else 'most of its cells are empty'}. If"
            f" it is a trait, add --distribution {name}.",
        )
    return is_scattered or is_sparse or is_named_so


def _add(merged: Array, name: str, file: LabelFile, match: Match) -> None:
    """Files that are no sheets add up, and must agree about a node."""
    by_number: Array = np.full(len(match.names), None)
    for number, value in zip(match.of_row.tolist(), file.values[name], strict=True):
        if value is not None and match.names[number]:
            if by_number[number] not in (None, value):
                raise _conflict(file, match, number, name, -1)
            by_number[number] = value
    for node in np.flatnonzero(match.of_node >= 0).tolist():
        if (value := by_number[match.of_node[node]]) is not None:
            if merged[node] not in (None, value):
                raise _conflict(file, match, match.of_node[node], name, 0)
            merged[node] = value


def _conflict(file: LabelFile, match: Match, number: int, name: str, which: int) -> InputError:
    row = file.body[np.flatnonzero(match.of_row == number)[which]]
    return InputError(
        f"{file.path}, line {row.line}: {match.names[number]!r} already has another {name}."
        " Keep one of them."
    )


def _receipt(file: LabelFile, match: Match | None) -> dict[str, Any]:
    has_label = np.zeros(len(file.body), bool)
    for values in file.values.values():
        has_label |= np.array([value is not None for value in values])
    if match is None:
        matched = int(has_label.sum())
        unused = len(has_label) - matched
        return file.receipt.to_dict(rows_matched=matched, rows_unmatched=0, rows_unused=unused)
    is_found = match.is_found
    example = None if is_found.all() else file.body[int(np.argmin(is_found))].cell(match.column)
    if len(match.of_node) and not is_found.any():
        raise InputError(
            f"No row of {file.path} names a visited page: its column"
            f" {file.headings[match.column] or match.column + 1!r} begins with {example!r}."
            " Call the column of names `title`, or `key` for keys; `export` lists both."
        )
    matched = len(np.unique(match.of_row[is_found & has_label]))
    return file.receipt.to_dict(
        rows_matched=matched,
        rows_unmatched=int((~is_found).sum()),
        rows_unused=int(is_found.sum()) - matched,
        unmatched_example=example,
    )
