"""What a source declares of its network: the properties of its nodes, and its population."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

# The phases of a sample: what had to happen to a node for a property of it to be known.
DRAWS, LINKS, VISITS, TEXT, HISTORY = "draws", "links", "visits", "text", "history"
# What a wiki makes of an article's text: the rows of its own tables, and the page that it shows.
TABLES, RENDERED = "tables", "rendered"
TEMPLATES = "templates"  # no phase: their sources tell which pages need rendering


class Unit(Enum):
    """What a figure is measured in, which decides how it is printed."""

    PLAIN = auto()
    COUNT = auto()
    SHARE = auto()
    BYTES = auto()


@dataclass(frozen=True)
class Property:
    """Something that a node has a value of. Whatever yields the value declares it.

    Keys, labels and units of the figures about it follow from these fields, and never from the
    spelling of its name.
    """

    name: str
    label: str = ""  # of its mean or share. {noun} is the network's word for a node
    unit: Unit = Unit.PLAIN
    definition: str = ""  # what it counts or measures, or what a page with the flag has
    phase: str = ""  # in which it becomes known, unless every sampled node has it
    unless: str = ""  # the flag of the nodes that it does not apply to, such as redirects
    least: int | None = None  # if it counts something, the fewest that there can be
    is_quantity: bool = True  # a year, say, is a number whose mean is not wanted
    counts: str = ""  # completes "more than 12 …"
    sides: tuple[str, str] | None = None  # a flag's words after "pages that": with it, and without


BYTES = Property("bytes", "Mean size of a {noun}", Unit.BYTES, least=0, counts="bytes")
DEPTH = Property("category_depth", least=0, is_quantity=False)  # the least, in a subject's tree


@dataclass(frozen=True)
class Population:
    """The nodes that an estimate is about. `str` puts it into words.

    >>> wiki = Population("main-namespace pages", includes="redirects")
    >>> print(wiki)
    main-namespace pages joined to the start by links, redirects included
    >>> print(Population("pages", subject="Category:Rivers", is_linked=False, date="now"))
    pages in Category:Rivers, linked or not
    """

    members: str = "nodes"  # what may belong, such as the pages of some namespaces
    subject: str = ""  # a part of those, where the frame covers no more
    is_linked: bool = True  # whether only the nodes that links lead to belong
    linked: str = ""  # the source's own words for those
    includes: str = ""  # members that a reader might not expect
    listed_by: str = ""  # what names further starts, such as a sitemap
    date: str | None = None  # YYYY-MM-DD or "now", if it is seen through the nodes' histories
    relation: str = "in"  # of the members to the subject

    @property
    def named(self) -> str:
        """The members, and their subject if they have one."""
        return f"{self.members} {self.relation} {self.subject}" if self.subject else self.members

    def __str__(self) -> str:
        members = self.named
        if self.is_linked:
            clauses = [self.linked or f"{members} joined to the start by links"]
        else:
            clauses = [members, "linked or not"]
        if self.includes:
            clauses.append(f"{self.includes} included")
        if self.listed_by:
            clauses.append(f"those that {self.listed_by}, and all that they reach")
        if self.date and self.date != "now":
            clauses.append(f"that existed at the start of {self.date}, and still exist")
        return ", ".join(clauses)


@dataclass(frozen=True)
class Network:
    """What an offline analysis needs to know, as the source described it."""

    name: str
    identity: str = ""
    kind: str = ""
    noun: str = "nodes"
    population: Population = field(default_factory=Population)
    mutual: bool = False
    directed: bool = False
    hub_limit: int | None = None
    site_statistics: dict[str, int] | None = None
    marks_disambiguation: bool = True
    page_url: str | None = None  # with {key} or {title} where a node's goes
    notes: list[str] = field(default_factory=list)
    cautions: list[dict[str, Any]] = field(default_factory=list)  # code, message and serious
    receipts: list[dict[str, Any]] = field(default_factory=list)  # one for each file read
    facts: dict[str, bool] = field(default_factory=dict)  # told of articles: whether each is a flag
    fact_labels: dict[str, str] = field(default_factory=dict)  # where the source names their rows
    # To each depth of a subject's tree: its categories, and the most members that they can hold.
    levels: list[tuple[int, int]] = field(default_factory=list)
    wiki_names: dict[str, Any] = field(default_factory=dict)  # its words, once text is read
