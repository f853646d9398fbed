"""The first sentence, which is the answer that the user came for, and the verdict."""

import re
from dataclasses import replace

from inference.intervals import Estimate
from walkcensus.analysis.comparing import Compared
from walkcensus.analysis.findings import Findings
from walkcensus.reporting.choosing import in_brief, kinds_of
from walkcensus.reporting.plain import Plain
from walkcensus.reporting.quantity import Quantity, Unit
from walkcensus.reporting.tables import Doubts
from walkcensus.reporting.text import is_exact
from walkcensus.wording import listed, percent

_COUNT = Quantity("", "", Unit.COUNT)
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
        self._result, self._plain, self._noun = result, Plain(result), result.network["noun"]
        self._level: float | None = result.confidence

    def sentence(self) -> str:
        return (
            self._of_the_past() or self._of_the_question() or self._of_a_wiki() or self._of_size()
        )

    def _say(self, estimate: Estimate, quantity: Quantity = _COUNT, noun: str = "") -> str:
        """Only the first interval names its level."""
        phrase = quantity.phrase(estimate, self._level, noun)
        self._level = None if "interval" in phrase else self._level
        if estimate.doubt and self._result.reliable:
            return f"{phrase[:-1]}; in doubt)" if phrase.endswith(")") else f"{phrase} (in doubt)"
        return phrase

    def _of_the_past(self) -> str | None:
        series = self._result.series
        if not (series and self._plain.is_of_the_past):
            return None
        key = next((key for key in self._plain.of_parts if key in series.main), series.main[0])
        quantity = self._plain.quantity(key, of_part=True)
        found = {d: t[key] for d, t in series.by_date.items() if key in t and t[key].value}
        if len(found) < 2:
            return None
        sound = [date for date, each in found.items() if not each.doubt]
        first, *_, last = sound if len(sound) > 1 else found
        if last == "now":  # from the whole sample, and not only from the histories
            now = (self._result.subpopulation or self._result).estimates
            found[last] = now.get(f"all_{key}") or now.get(key, found[last])
        where = "" if series.population == "all" else f", where {series.population}"
        then, later = (self._say(found[date], quantity) for date in (first, last))
        when = last if last == "now" else f"on {last}"
        return f"{quantity.name}{where}: {then} on {first}, and {later} {when}"

    def _of_the_question(self) -> str | None:
        result, plain, part = self._result, self._plain, self._result.subpopulation
        estimates = part.estimates if part else result.estimates
        where = f", where {part.label}" if part else ""
        asked, traits = result.analysis.questions, result.analysis.traits
        # Someone who only names a labelled kind of page wants to know how many there are.
        is_count = not asked.expressions and traits.columns.names_in(asked.where) & {
            *traits.partial
        }
        key = next((key for key in plain.of_parts if key in estimates), None)
        is_listing = asked.group_by or (not key and (result.distributions or asked.commonest))
        if not is_count and is_listing and (sentence := self._of_a_table()):
            return sentence
        if not is_count and key:
            quantity = plain.quantity(key, of_part=bool(part))
            name = quantity.name + where
            if result.network["kind"] == "mediawiki":
                name = re.sub(r"^Pages( with .*), where not redirect$", r"Articles\1", name)
            return f"{name}: {self._say(estimates[key], quantity)}"
        if part:
            share = estimates["share"].value
            whole = plain.quantity("share", of_part=True).name.removeprefix("Share ")
            of_all = f", or {percent(share, 3)} {whole}" if share else ""
            return f"{self._noun} where {part.label}: {self._say(estimates['size'])}{of_all}"
        return None

    def _of_a_table(self) -> str | None:
        """By groups, that of the first figure asked for, or else of their sizes."""
        asked = self._result.analysis.questions
        tables = [s for s in in_brief(self._result) if s.title and not s.title.startswith("Where")]
        if by := asked.group_by:
            tables = [each for each in tables if each.title.endswith(f"by {by}")]
        is_a_figure = bool(by and (asked.mean or asked.total or asked.quantiles) and tables[1:])
        for table in tables[is_a_figure:][:1]:
            row = max(table.rows, key=lambda row: row.estimate.value or 0)
            if row.estimate.value:
                most = "highest for" if is_a_figure or asked.commonest else "the largest part is"
                said = self._say(row.estimate, row.quantity)
                return f"{table.title}: {most} “{row.quantity.name}”, with {said}"
        return None

    def _of_a_wiki(self) -> str | None:
        estimates = self._result.estimates
        prefix = "all_" if "all_articles" in estimates else ""
        articles = estimates.get(f"{prefix}articles", Estimate())
        if articles.value is None or articles.high is None or self._result.method == "paper":
            return None
        counted = "exactly " * is_exact(articles) + self._say(articles, noun="articles")
        bare = estimates.get("no_references_fraction")
        if bare and bare.value is not None:
            share = self._say(bare, self._plain.quantity("no_references_fraction"))
            return f"{counted}, of which {share} have no reference"
        sentence = f"{counted} and {self._say(estimates[f'{prefix}redirects'], noun='redirects')}"
        outside = estimates.get("outside_share", Estimate()).value or 0
        if outside > _MOSTLY_OUTSIDE and self._plain.has_outside:
            share = percent(min(outside, 0.9999), 4 if outside > 0.99 else 2)
            return f"{sentence}; {share} of all these lie outside the part joined to the start"
        return sentence + " are joined to the start by links" * (not prefix)

    def _of_size(self) -> str:
        result, noun, size = self._result, self._noun, self._result["size"]
        if result.analysis.run.network.mutual and result.network["kind"] == "site":
            noun = "mutually linked pages (not the whole site)"
        if size.low is None:
            return "No estimate yet: the run is too short"
        if size.high is None:
            size = replace(size, value=size.low)
        sentence = "exactly " * result.exact + self._say(size, noun=noun)
        least = _NOTABLE_KIND * (size.low or 0)
        bounded = [each for each in kinds_of(result) if (each.estimates["size"].high or 0) > least]
        kinds = [each for each in bounded if each.label != "other"][:_NAMED_KINDS]
        if named := [f"{_COUNT.value(each.estimates['size'])} like {each.label}" for each in kinds]:
            return f"{sentence}, among them {'about ' * (not result.exact)}{listed(named)}"
        if result.exact:
            return f"{sentence}: every one that can be reached has been read"
        is_open = size.high is None and not any(warning.omits for warning in result.warnings)
        return sentence + "; the run so far gives no upper limit" * is_open
