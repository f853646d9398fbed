"""What may be asked of stored visits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from crawler.files.workbooks import TableSource
from inference.designs.paper.posterior import DEFAULT_LARGEST_SIZE
from inference.distributions import Scale
from walkcensus.options.dates import NOW, YEARLY
from walkcensus.options.declaring import declared, parsed
from walkcensus.options.questions import QuestionOptions


@dataclass(frozen=True)
class Questions:
    method: str | None = None  # the run's own
    design: str | None = None
    population: str | None = None
    confidence: float = 0.95
    burn_in: float | None = None
    first_steps: int | None = None
    where: str | None = None
    title: str | None = None
    mean: Sequence[str] = ()
    total: Sequence[str] = ()
    distribution: Sequence[str] = ()
    bins: int = 12
    scale: Scale = "auto"
    quantiles: Sequence[str] = ()
    at: Sequence[float] = (0.25, 0.5, 0.75)
    group_by: str | None = None
    labels: Sequence[TableSource] = ()
    encoding: str | None = None
    properties: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    learn: Sequence[str] = ()
    predicted: Mapping[str, str] = field(default_factory=dict)  # trait: the guesses at it
    match: Mapping[str, str] = field(default_factory=dict)
    template: Mapping[str, str] = field(default_factory=dict)
    select: Mapping[str, str] = field(default_factory=dict)
    commonest: Sequence[str] = ()
    examples: Sequence[str] = ()
    as_of: Sequence[str] = ()
    extended: bool = False
    packets: float = 2.0  # for each node, as in the paper's epidemic
    max_size: float = DEFAULT_LARGEST_SIZE

    @property
    def expressions(self) -> list[str]:
        """What is asked about, besides the subpopulation."""
        named = [*self.mean, *self.total, *self.distribution, *self.quantiles, self.group_by]
        return list(dict.fromkeys(filter(None, named)))

    @property
    def of_text(self) -> list[str]:
        """The names of the user's own properties of the text."""
        return [*self.match, *self.template, *self.select]

    @property
    def date(self) -> str | None:
        """The one date that the questions are about. Several give a series beside today."""
        return self.as_of[0] if len(self.as_of) == 1 and YEARLY not in self.as_of else None

    @property
    def past(self) -> str | None:
        return None if self.date == NOW else self.date

    def after(self, kept: Mapping[str, Any]) -> "Questions":
        """With the questions that a run keeps from its crawl, but for the names given anew."""
        named: dict[str, Any] = {
            option: {n: v for n, v in kept.get(option, {}).items() if n not in self.of_text}
            | dict(getattr(self, option))
            for option in ("match", "template", "select")
        }
        lists: dict[str, Any] = {
            option: getattr(self, option) or kept.get(option, ())
            for option in ("commonest", "examples")
        }
        return replace(self, **named, **lists)


def parse_questions(options: Mapping[str, Any]) -> Questions:
    return Questions(**parsed(options, declared(QuestionOptions)))
