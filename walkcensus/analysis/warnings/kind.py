"""A kind of warning. The verdict acts on its fields, and the manual's table is made from them."""

from dataclasses import dataclass

from storage.network import Property
from walkcensus.questions.question import Question

Figures = tuple[Question | Property, ...]  # a property stands for every statistic of it
EVERY: Figures = (Property("every figure"),)


@dataclass(frozen=True)
class WarningKind:
    code: str
    when: str
    serious: bool | str = True  # or in words when it is, and then each warning says
    leaves_unread: bool = False  # nothing is exact, and a count of all that was read is a floor
    narrows_population: bool = False  # what it leaves unread is not meant to count, so means hold
    no_upper_limit: Figures = ()  # of the whole population's figures
    withdraws: Figures = ()  # these have neither a value nor limits
    doubts: Figures = ()  # these are in doubt, even where the run as a whole is not
    waits_for: Figures = ()  # a precision wanted of these does not count as met
    explains: str = ""  # a property; unless a question names that, only --details shows it
    # Of a walk beside draws.
    spares_means: bool = False  # it casts doubt on the walk's size alone
    of_the_network: bool = False  # it holds however little the walk counts


def is_among(question: Question | None, figures: Figures) -> bool:
    """Whether they take in this question about the whole. None stands for any other figure."""
    if figures == EVERY:
        return True
    return question is not None and (question in figures or question.subject in figures)
