"""What an analysis needs to know of a kind of network. The defaults suit any network.

This is the one interface behind which wikis and websites differ. Nothing else asks which it has.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar
from urllib.parse import unquote

from crawler.designs.walk.design import CLUSTERING, NEIGHBOUR_DEGREE, OF_NEIGHBOURS
from crawler.fetching.reader import STRENGTH
from crawler.files.names import tidy
from crawler.sources.site.citing import Cited
from inference.arrays import Array
from inference.units import Units
from storage.errors import InputError
from storage.network import BYTES, Network, Property
from walkcensus.cautions import Caution
from walkcensus.findings import KindOfPage
from walkcensus.options.declaring import declared, flag_of
from walkcensus.options.questions import DOMAINS, TextProperties
from walkcensus.questions import (
    ALL_PAGES,
    DEAD_LINK_SHARE,
    DEGREE,
    EDGES,
    EXTENDED,
    LISTED_DEAD_SHARE,
    LISTED_DUPLICATE_SHARE,
    MEAN_DEGREE,
    MEAN_MUTUAL_DEGREE,
    OUTSIDE_SHARE,
    SHARE,
    SIZE,
    UNKNOWN_LINK_SHARE,
    UNLISTED,
    Question,
)
from walkcensus.run import Run
from walkcensus.wording import noun_for

Figure = Question | Property  # a property stands for its mean or share
_WHOLE = re.compile(r"(-?\d+)\.0+")  # as pandas writes ids in a column with gaps
_OPTIONS_OF_OTHERS = {
    "template": "a wiki's text",
    "commonest": "a wiki's text",
    "domain": "a wiki's or a website's links",
    "categories": "a wiki's text",
    "select": "the HTML of a website or a wiki",
}


class Profile:
    # What its nodes are like.
    minor_flag = ""  # of the nodes that are not articles, and have no text worth reading
    has_addresses = False  # its nodes are URLs, and a link to one that is dead is broken
    lists_only_live_nodes = False  # so a link that cannot be crossed shows a change
    is_fetched = True  # by requests
    reports_lag = False
    # How the user's files name them.
    names_are_the_users = False  # so a column `id` holds titles, and not our keys
    titles_are_normal = False  # the network has given each title its one spelling
    # Its text and history.
    may_have_text = True
    text_costs_requests = False
    has_history = False
    renders_apart = False  # its HTML is not its text, and costs a request for each page
    text_options: Sequence[str] = ("match",)
    text_names: Sequence[str] = ("text",)  # under which a user's function finds it
    measures: Sequence[Property] = ()  # that every text gets
    citing_phase = ""  # in which a page's external links are known, if it has any
    # Words.
    key_prefix = ""
    listed_by = "are seeds"
    other_start = "Name another with --start."
    text_noun = "text"
    text_note = ""
    # Figures: those before the usual ones, those after, and any that say another better.
    first: Sequence[Figure] = (
        *(ALL_PAGES, SIZE, SHARE, OUTSIDE_SHARE),
        BYTES,
    )
    of_addresses: Sequence[Figure] = ()
    said_by: ClassVar[Mapping[Figure, Sequence[Figure]]] = {
        OUTSIDE_SHARE: [SIZE],
        MEAN_MUTUAL_DEGREE: [MEAN_DEGREE],
        EDGES: [ALL_PAGES, BYTES],
    }
    shown_at_zero: Sequence[Figure] = (SIZE, SHARE, DEAD_LINK_SHARE)
    for_all_nodes: ClassVar[Mapping[Question, Question]] = {SIZE: ALL_PAGES}

    def __init__(self, network: Network) -> None:
        self.network = network

    @cached_property
    def properties(self) -> dict[str, Property]:
        """The properties that the source and the designs declare, by name."""
        known = (DEGREE, BYTES, STRENGTH, *OF_NEIGHBOURS, *self._own_properties())
        return {each.name: each for each in known}

    @property
    def last(self) -> Sequence[Figure]:
        """The figures that are shown after the usual ones, in order."""
        return (
            *(MEAN_DEGREE, MEAN_MUTUAL_DEGREE, EDGES),
            *self.of_addresses,
            *(DEAD_LINK_SHARE, UNKNOWN_LINK_SHARE),
            *(LISTED_DEAD_SHARE, LISTED_DUPLICATE_SHARE, UNLISTED),
            *(CLUSTERING, NEIGHBOUR_DEGREE, STRENGTH),
            *EXTENDED,
        )

    @property
    def words(self) -> dict[str, str]:
        """What a label may hold in braces."""
        nouns = self.network.noun
        noun = noun_for(1, nouns)
        return {
            "noun": noun,
            "nouns": nouns,
            "Nouns": nouns.capitalize(),
            "articles": nouns,
            "Articles": nouns.capitalize(),
            "counted": nouns,
        }

    def questions(self, units: Units) -> list[Question]:
        """Its own standard questions about the whole population."""
        return []

    def questions_of_mutual_links(self) -> list[Question]:
        """The questions that take the place of `edges` where only returned links are walked."""
        return [MEAN_MUTUAL_DEGREE]

    def unknown(self, units: Units) -> set[str]:
        """The properties that the network does not tell, whatever is stored for them."""
        return set()

    def further_columns(self, run: Run, ids: Array) -> dict[str, Array]:
        """Properties of these nodes that follow from the run as a whole."""
        return {}

    def kinds(self, run: Run, ids: Array) -> list[tuple[KindOfPage, Array]]:
        """The kinds among these nodes, still without estimates, each with flags for its rows."""
        return []

    def warnings(self, run: Run) -> Iterable[Caution]:
        """The warnings about what the source left out."""
        return ()

    def notes_on(self, units: Units) -> Iterable[Caution]:
        """The notes about today's properties."""
        return ()

    def broken_links(self, run: Run) -> list[dict[str, Any]]:
        return []

    def cited(self, run: Run, ids: Array) -> Iterator[tuple[int, Cited]]:
        """Each of these pages whose external links are stored, with those."""
        return iter(())

    def readable(self, text: str) -> str | None:
        """A stored text as a reader sees it; None if it cannot be parsed."""
        return text

    def searched(self, text: str) -> str | None:
        """A stored text as patterns are sought in it; None if it cannot be parsed."""
        return text

    def measured(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """The values of `measures`, from what the crawl stored beside a text."""
        return dict(stored)

    def read_with_text(self, run: Run) -> list[Property]:
        """The properties that cost requests, and so were read only beside today's text."""
        return []

    def categories_asked(self, given: Sequence[str]) -> dict[str, str]:
        """The name of each category, without its namespace, by the flag that stands for it."""
        return {}

    def template_test(self, glob: str) -> Callable[[str], bool]:
        """A test of a template's name. Only a profile with the option `template` has one."""
        raise NotImplementedError

    def way_to_text(self, run: Run) -> str:
        """How a run that holds no text could get some."""
        return "Wikis and websites have text, as has a Source that gives Page(text=)."

    def refuse_unsuited(self, options: Mapping[str, Any]) -> None:
        """Raises InputError for a question about text that this network cannot answer."""
        for option, needed in _OPTIONS_OF_OTHERS.items():
            is_answered = option in self.text_options or (
                self.citing_phase and (option == "domain" or options.get(option) == [DOMAINS])
            )
            if options.get(option) and not is_answered:
                flag = flag_of(option)
                raise InputError(f"{flag} asks about {needed}, and this is none. Use --match.")
        names = [name for each in declared(TextProperties) for name in options.get(each, ())]
        for name in {name for name in names if names.count(name) > 1}:
            raise InputError(f"Two questions are called {name!r}. Give one another name.")

    def plain_name(self, name: str) -> str:
        """One spelling for a node, as a file names it and as the run does."""
        return tidy(name)

    def loose_name(self, name: str) -> str:
        """A spelling that also fits the name after a spreadsheet or a browser has changed it."""
        whole = _WHOLE.fullmatch(name)
        return whole[1] if whole else tidy(unquote(name).replace("_", " "))

    def _own_properties(self) -> Iterable[Property]:
        return ()


class ApiProfile(Profile):
    may_have_text = False


class GraphProfile(Profile):
    may_have_text = False
    is_fetched = False
    names_are_the_users = True
