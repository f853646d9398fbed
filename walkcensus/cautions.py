"""Every kind of warning, and what follows from it for an estimate."""

from dataclasses import dataclass, field, replace
from typing import Any

from crawler.sources.base import EDITORS, EDITS
from inference.allowances import allowing_for, share_at_most
from inference.intervals import Estimate
from storage.network import Property
from storage.state import Drift
from walkcensus.questions import ALL_PAGES, DEAD_LINK_SHARE, EDGES, MEAN_DEGREE, SIZE, Question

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


_GENERAL = [
    WarningKind(
        "too_short",
        "The sample is too small for any interval to be trusted.",
        waits_for=EVERY,
    ),
    WarningKind(
        "start_without_links", "The start has no link that could be followed.", leaves_unread=True
    ),
    WarningKind(
        "much_outside",
        "Much of what the run saw is not joined to the start.",
        serious="with draws, over half; otherwise over a third",
    ),
    WarningKind(
        "below_own_count",
        "A wiki reports over twice as many articles as the upper limit of its pages.",
        leaves_unread=True,
    ),
    WarningKind(
        "failed_nodes",
        "A node always failed while the host worked.",
        serious="over 2% of those tried",
        leaves_unread=True,
    ),
    WarningKind(
        "changed_before_resume",
        "A resume found the network changed, and did not read it afresh. The limits are widened,"
        " and nothing is exact.",
        serious="over 2% of the nodes",
    ),
    WarningKind(
        "hidden_nodes",
        "Links lead to accounts that hide their lists.",
        serious="over half of the links",
    ),
    WarningKind(
        "hubs_cut",
        "A list was cut short.",
        serious="if over 10% of size may be hidden, and always for layers",
    ),
    WarningKind(
        "cut_by_rank",
        "A list sorted by popularity was cut, so size has no upper limit.",
        no_upper_limit=(SIZE, EDGES),
    ),
    WarningKind(
        "follows_cut",
        "A one-way list was cut, so mean degree has no upper limit.",
        serious=False,
        no_upper_limit=(MEAN_DEGREE,),
    ),
    WarningKind(
        "resume_advised",
        "An unfinished run of a site was begun by 0.2.0, and a resume would read it afresh.",
        no_upper_limit=(SIZE, EDGES),
    ),
    WarningKind("endless_urls", "A series of URLs met its limit.", leaves_unread=True),
    WarningKind(
        "unavailable_nodes",
        "Links lead to private or deleted nodes.",
        serious=False,
        of_the_network=True,
    ),
    WarningKind(
        "too_large",
        "A page was over the limit on size, nesting or parsing time.",
        serious=False,
        leaves_unread=True,
    ),
    WarningKind("redirect_loop", "A URL redirects in a loop.", serious=False),
    WarningKind(
        "content_elsewhere",
        "A run of release 0.3.0 or before left out namespaces in which the wiki keeps content.",
        serious=False,
    ),
    WarningKind("missing_values", "A property is unknown for some pages.", serious=False),
    WarningKind(
        "no_disambiguation_data",
        "The wiki marks no disambiguation pages.",
        serious=False,
        explains="disambiguation",
    ),
]


_WALK = [
    WarningKind(
        "independent_steps",
        "The method is the paper's, whose intervals are often too narrow.",
        serious=False,
        doubts=EVERY,
    ),
    WarningKind(
        "few_overlaps",
        "There are under 15 independent overlaps.",
        waits_for=(SIZE,),
        spares_means=True,
    ),
    WarningKind(
        "few_hits",
        "The paper's method has under 20 hits.",
        waits_for=(SIZE,),
    ),
    WarningKind(
        "walkers_disagree",
        "R-hat is over 1.2, or the overlap between pairs of walkers varies as if they kept to "
        "separate regions.",
    ),
    WarningKind(
        "dense_region", "R-hat of log degree is over 1.2: some walkers stay in a dense core."
    ),
    WarningKind(
        "found_in_clumps",
        "The pages that only one walker met come in clumps, so size rests on a few finds.",
        spares_means=True,
    ),
    WarningKind("not_settled", "Walkers from a shared start are still spreading out."),
    WarningKind(
        "several_names",
        "Pages linked under two names may inflate size by more than a standard error.",
    ),
    WarningKind(
        "one_way_edges",
        "Links are listed at one end only.",
        serious="over 2% of steps",
        of_the_network=True,
    ),
    WarningKind(
        "network_changed",
        "Links that were read have gone since.",
        serious="over 2% of steps",
        of_the_network=True,
    ),
    WarningKind(
        "few_links_returned",
        "Under half of a mutual walk's links are returned.",
        serious="under 1%",
    ),
    WarningKind(
        "stranded_walkers",
        "Some walkers began on islands, and are left out.",
        serious="if under 4 remain",
    ),
    WarningKind(
        "few_walkers",
        "There are under 4 walkers, so stretches of a walk stand in for them.",
        serious=False,
    ),
]


_DRAWS = [
    WarningKind(
        "samples_disagree",
        "The draws and a walk that passed its checks differ by four standard errors.",
    ),
    WarningKind(
        "uneven_draws",
        "The source's random numbers are uneven and the draws too few to tell by how much, or"
        " linked pages are drawn more or less often than its shares imply.",
    ),
    WarningKind(
        "membership_in_doubt",
        "Over 2% of the nodes could be placed neither inside nor outside the component.",
    ),
]


_SITES = [
    WarningKind("still_growing", "The unread part cannot be bounded, so size is a lower bound."),
    WarningKind("mostly_unseen", "The unread part cannot be bounded, so size is a lower bound."),
    WarningKind("deep_and_narrow", "The unread part cannot be bounded, so size is a lower bound."),
    WarningKind("open_chain", "The end of a list was still sought, so size is a lower bound."),
    WarningKind(
        "little_read",
        "Under 15% of a site was read, and it has no sitemap, so the upper limit may be too low.",
    ),
    WarningKind(
        "sitemaps_unread", "Part of a sitemap index is unread, so size has no upper limit."
    ),
    WarningKind(
        "canonical_ignored", "A `rel=canonical` was overruled by the content.", serious=False
    ),
    WarningKind(
        "links_withheld",
        "robots.txt, a nofollow directive or the server withholds some addresses.",
        serious="if nofollow hides over half as many paths as are known",
        leaves_unread=True,
        narrows_population=True,
    ),
    WarningKind(
        "actions_left",
        "Links that look like actions were not requested.",
        serious=False,
        leaves_unread=True,
        narrows_population=True,
    ),
    WarningKind(
        "sitemap_unusable",
        "A sitemap could not be read, or lists another site.",
        serious="if no other lists a page, or indexes nest too deep",
        leaves_unread=True,
        narrows_population=True,
    ),
    WarningKind(
        "soft_404",
        "Addresses answer as one that cannot exist does, and count as dead.",
        serious="over 80% of those tried",
    ),
    WarningKind(
        "script_pages",
        "Some pages are empty until their scripts have run.",
        serious="over 10% of those read",
        leaves_unread=True,
    ),
    WarningKind(
        "needs_browser",
        "The site is a shell that scripts fill in, so nothing is counted.",
        leaves_unread=True,
        withdraws=EVERY,
    ),
]


_CONTENT = [
    WarningKind(
        "not_read_yet", "The run stopped before any text or history that it wants.", serious=False
    ),
    WarningKind(
        "text_left_out",
        "Some pages are hidden, huge, not wikitext, or too slow to parse or match. Intervals allow"
        " for what they might hold, and a figure that they could move is in doubt.",
        serious=False,
    ),
    WarningKind(
        "links_unknown",
        "Some external links could not be told dead or alive. The interval of the share that is"
        " dead allows for all of them to be either.",
        serious=False,
        explains=DEAD_LINK_SHARE.subject.name,
    ),
    WarningKind(
        "absent_extension",
        "A fact of --facts needs an extension that the wiki lacks, so it is unknown.",
        serious=False,
    ),
    WarningKind(
        "no_members",
        "A category or a template that was named holds none of the counted pages, so its share is"
        " 0. The message says why.",
        serious=False,
    ),
    WarningKind(
        "past_unseen",
        "With any history: deleted pages and moves between namespaces cannot be seen.",
        serious=False,
    ),
    WarningKind(
        "long_histories",
        "Some histories were too long to list, so their edits and editors are lower bounds.",
        serious=False,
        no_upper_limit=(EDITS, EDITORS),
    ),
]


_SLIP = "Something in a label file may not be what was meant."
_PARTLY = "Labels or guesses cover only some pages, or are not used."
_NOTES = {
    "file_incomplete": "A list has fewer rows than its comment declares.",
    "file_missing_node": "An edge list has a word such as NA for a node.",
    **dict.fromkeys(("label_case", "label_stray_word", "label_name_clash"), _SLIP),
    **dict.fromkeys(("label_name_shared", "label_numbering", "label_key"), _SLIP),
    **dict.fromkeys(
        ("label_total", "label_remarks", "label_tabs"), "A row, column or tab is left out."
    ),
    "blanks_read_as_no": "A sheet has ticks, or stops saying no.",
    "rows_not_reached": "A sheet repeats one answer for longer than chance would.",
    "raters_agree": "Several raters gave the same pages the same labels.",
    **dict.fromkeys(("missing_labels", "labels_unused", "predictions_missing"), _PARTLY),
    "labels_of_a_part": "Figures about a trait are of the part that was labelled or judged.",
    "judge_failed": "A judge gave no answer for some pages. The intervals allow for any.",
    "learnt_without_text": "`--learn` had only titles and properties.",
}
_LABELS = [
    WarningKind("labels_not_random", "The labelled pages differ from the rest."),
    WarningKind("few_labels", "Under 20 labels count."),
    WarningKind("earlier_sheet_missing", "A sheet continues one that was not given."),
    WarningKind(
        "labels_skipped",
        "Rows among the labelled ones have no label.",
        serious="if they may mean no, and that would move the answer",
    ),
    WarningKind("raters_differ", "Raters differ on some pages.", serious="if kappa is under 0.6"),
    *(WarningKind(code, when, serious=False) for code, when in _NOTES.items()),
]


_COMPARISONS = [
    WarningKind("populations_differ", "The runs count different things."),
    WarningKind("methods_differ", "They use different methods.", serious=False),
    WarningKind("not_in_both", "Only one of them has an estimate.", serious=False),
]


FAMILIES: dict[str, list[WarningKind]] = {
    "Any design": _GENERAL,
    "The walk": _WALK,
    "Draws": _DRAWS,
    "Layers": _SITES,
    "Text and history": _CONTENT,
    "Files and labels": _LABELS,
    "Comparisons": _COMPARISONS,
}
_BY_CODE = {kind.code: kind for kinds in FAMILIES.values() for kind in kinds}


def kind_of(code: str) -> WarningKind:
    """A source of the user's own may raise codes that are not listed."""
    return _BY_CODE.get(code) or WarningKind(code, "")


MORE = "Resume with a larger budget."


@dataclass(frozen=True)
class Caution:
    code: str
    message: str
    serious: bool | None = None  # a serious one makes the result unreliable; None asks its kind
    omits: str | None = None  # what the count leaves out, in a few words for the first sentence

    def __post_init__(self) -> None:
        serious = self.kind.serious if self.serious is None else self.serious
        object.__setattr__(self, "serious", bool(serious))

    @property
    def kind(self) -> WarningKind:
        return kind_of(self.code)

    def to_dict(self) -> dict[str, Any]:
        return {"code": self.code, "message": self.message, "serious": self.serious}


class Doubt(str):
    """Why one figure is in doubt: a sentence that keeps its words and its counts apart.

    >>> doubt = Doubt("It rests on ", 1200, " pages.")
    >>> doubt, doubt.words, doubt.numbers
    ('It rests on 1,200 pages.', ('It rests on ', ' pages.'), (1200,))
    """

    parts: tuple[Any, ...]  # words and numbers in turn, with words first and last

    def __new__(cls, *parts: str | int) -> "Doubt":
        made = super().__new__(cls, "".join(map(spelt, parts)))
        made.parts = parts
        return made

    @classmethod
    def of(cls, sentence: str) -> "Doubt":
        return sentence if isinstance(sentence, Doubt) else cls(sentence)

    @property
    def words(self) -> tuple[str, ...]:
        return self.parts[::2]

    @property
    def numbers(self) -> tuple[int, ...]:
        return self.parts[1::2]

    def after(self, opening: str) -> "Doubt":
        return Doubt(opening + self.parts[0], *self.parts[1:])


def spelt(part: str | int) -> str:
    """A part of a doubt: words as they are, or a count in full."""
    return part if isinstance(part, str) else f"{part:,}"


@dataclass(frozen=True)
class Verdict:
    """A run's warnings, and what follows from them. The default restricts nothing."""

    warnings: list[Caution] = field(default_factory=list)
    exact: bool = False
    # All that could be reached was read, so there is no sampling error to stand for the rest.
    is_floor: bool = False
    means_hold: bool = False  # what was left unread is not meant to count
    drift: Drift | None = None  # how the network had changed by a resume
    size: float = 0.0

    def supported(self, found: Estimate, question: Question | None = None) -> Estimate:
        """As much of an estimate as the warnings support. `question` is one about the whole."""
        kinds = [each.kind for each in self.warnings]
        if any(is_among(question, kind.withdraws) for kind in kinds):
            return Estimate()
        if self.is_floor and found.low == found.high:
            if found.fit and found.fit.is_total:
                found = replace(found, high=None)
            elif not self.means_hold:
                found = replace(found, low=None, high=None)
        if drift := self.drift:
            is_size = question in (SIZE, ALL_PAGES)
            share = share_at_most(drift.gone if is_size else drift.changed, drift.checked)
            if found.low == found.high:  # the check may have missed a few
                share = max(share, 1 / drift.checked)
            found = allowing_for(found, share + drift.growth, self.size, has_grown=drift.growth > 0)
        is_open = any(is_among(question, kind.no_upper_limit) for kind in kinds)
        doubts = (each.message for each in self.warnings if is_among(question, each.kind.doubts))
        doubt = found.doubt or next(doubts, None)
        return replace(found, high=None if is_open else found.high, doubt=doubt)
