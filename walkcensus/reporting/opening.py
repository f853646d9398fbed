"""The first sentence, which is the answer that the user came for, and the verdict."""

from dataclasses import replace

from inference.intervals import Estimate
from storage.network import Unit
from walkcensus.analysis.comparing import Compared
from walkcensus.findings import Findings
from walkcensus.questions import wiki
from walkcensus.questions.question import OUTSIDE_SHARE, SHARE, SIZE
from walkcensus.reporting.choosing import in_brief, kinds_of, quantity_of
from walkcensus.reporting.quantity import Quantity, is_exact
from walkcensus.reporting.tables import Doubts
from walkcensus.wording import listed, percent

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
        self._result, self._outline, self._noun = result, result.outline, result.network["noun"]
        self._level: float | None = result.confidence

    def sentence(self) -> str:
        return (
            self._of_the_past() or self._of_the_question() or self._of_a_wiki() or self._of_size()
        )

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
        key = next((key for key in self._outline.of_parts if key in series.main), series.main[0])
        quantity = quantity_of(self._result, key, of_part=True)
        found = {d: t[key] for d, t in series.by_date.items() if key in t and t[key].value}
        if len(found) < 2:
            return None
        sound = [date for date, each in found.items() if not each.doubt]
        first, *_, last = sound if len(sound) > 1 else found
        if last == "now":  # from the whole sample, and not only from the histories
            now = (self._result.subpopulation or self._result).estimates
            found[last] = now.get(self._outline.headings[key].for_all_nodes or key) or now.get(
                key, found[last]
            )
        where = "" if series.population == "all" else f", where {series.population}"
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
            share = estimates[SHARE.key].value
            of_all = f", or {percent(share, 3)} of {outline.words['whole']}" if share else ""
            return f"{self._noun} where {part.label}: {self._say(estimates[SIZE.key])}{of_all}"
        return None

    def _of_a_table(self) -> str | None:
        """By groups, that of the first figure asked for, or else of their sizes."""
        outline, text = self._outline, self._result.text
        tables = [each for each in in_brief(self._result) if each.is_a_list]
        if outline.group_by:
            tables = [each for each in tables if each.is_by_group]
        is_a_figure = bool(outline.group_by and outline.asks_statistics and tables[1:])
        is_a_ranking = is_a_figure or (text and text.commonest)
        for table in tables[is_a_figure:][:1]:
            row = max(table.rows, key=lambda row: row.estimate.value or 0)
            if row.estimate.value:
                most = "highest for" if is_a_ranking else "the largest part is"
                said = self._say(row.estimate, row.quantity)
                return f"{table.title}: {most} “{row.quantity.name}”, with {said}"
        return None

    def _of_a_wiki(self) -> str | None:
        estimates = self._result.estimates
        is_of_all = wiki.ALL_ARTICLES.key in estimates
        counts = (
            (wiki.ALL_ARTICLES, wiki.ALL_REDIRECTS)
            if is_of_all
            else (wiki.ARTICLES, wiki.REDIRECTS)
        )
        articles, redirects = (estimates.get(each.key, Estimate()) for each in counts)
        if articles.value is None or articles.high is None or self._result.method == "paper":
            return None
        counted = ("exactly " if is_exact(articles) else "") + self._say(articles, noun="articles")
        bare = estimates.get(wiki.NO_REFERENCES_FRACTION.key)
        if bare and bare.value is not None:
            return f"{counted}, of which {self._say(bare, _SHARE)} have no reference"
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
