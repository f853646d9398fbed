"""The TOML description of an API, checked key by key."""

import re
import tomllib
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import jmespath
from jmespath.exceptions import JMESPathError
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from crawler.files.text import read_small_text
from crawler.patterns import UserPattern
from crawler.web.credentials import is_secret, refuse_password, tokens_in
from storage.errors import InputError

PRESETS = ("bluesky", "github", "mastodon", "openalex")
_ONE_WAY = (
    "a walk along one-way links has no known stationary law, so say what to count. Describe [in] as"
    ' well and use edges = "either", or use edges = "out" or "mutual"'
)


def _expression(text: str) -> str:
    try:
        jmespath.compile(text)
    except (JMESPathError, RecursionError):
        raise ValueError(f"{text!r} is not a JMESPath expression") from None
    return text


def _template(text: str) -> str:
    if "{id}" not in text:
        raise ValueError("it needs {id} where the node's id goes")
    return text


def _pattern(text: str) -> str:
    UserPattern(text, "the pattern")
    return text


Expression = Annotated[str, AfterValidator(_expression)]
Template = Annotated[str, AfterValidator(_template)]
Pattern = Annotated[str, AfterValidator(_pattern)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Paging(_Table):
    style: Literal["cursor", "page", "offset", "link"]
    param: str | None = None  # the query parameter; the style's name by default
    first: str | int | None = None
    next: Expression | None = None
    items: Expression | None = None  # the unfiltered rows, where `neighbours` leaves some out
    size: Annotated[int, Field(gt=0)] | None = None  # a page shorter than this is the last

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.style == "cursor" and not self.next:
            raise ValueError("cursor paging needs `next`, where a reply holds the next cursor")
        if self.style in ("page", "offset") and isinstance(self.first, str):
            raise ValueError("`first` must be a number for page and offset paging")
        return self


class Ranked(_Table):
    """A list sorted by popularity, whose first part is no fair sample of it."""

    count: Expression | None = None  # the length of the list
    sample: Template | None = None  # a random {limit} of its ids
    paging: Paging | None = None  # of the sample
    largest: Annotated[int, Field(gt=0)] = 10_000  # the largest sample that is served

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.sample and not (self.count and self.sample.startswith("/")):
            raise ValueError("`sample` must start with /, and needs `count`")
        return self


class ListEndpoint(_Table):
    url: Template | None = None  # without one, the list is in the node's own reply
    neighbours: Expression
    weights: Expression | None = None
    hidden: Expression | None = None  # the ids that `neighbours` leaves out as private
    paging: Paging | None = None
    ranked: Ranked | None = None


class Node(_Table):
    url: Template | None = None  # without one, the first reply of [out] serves
    id: Expression | None = None
    title: Expression | None = None
    hidden: Expression | None = None
    properties: dict[str, Expression] = {}


class Lookup(_Table):
    url: Template
    id: Expression
    unless: Pattern


class Auth(_Table):
    env: Annotated[str, Field(pattern=r"^[A-Z_][A-Z0-9_]*$")]
    header: str = "Authorization"
    prefix: str = "Bearer "
    query: str | None = None
    required: bool = False


class Description(_Table):
    name: str = "API"
    noun: str = "nodes"
    base_url: Annotated[str, Field(pattern=r"^https?://[^/\s]+")]
    edges: Literal["undirected", "either", "mutual", "out"]
    population: str | None = None
    cost: str | None = None
    page_url: str | None = None
    start: str | int | None = None
    rate: Annotated[float, Field(gt=0)] | None = None
    prepaid: bool = False  # a key may be served beyond the quota that the headers count
    id_pattern: Pattern | None = None
    missing_statuses: list[int] = [404, 410]
    throttle_statuses: list[int] = []
    headers: dict[str, str] = {}
    auth: Auth | None = None
    lookup: Lookup | None = None
    node: Node = Node()
    out: ListEndpoint
    in_: ListEndpoint | None = Field(None, alias="in")

    @model_validator(mode="before")
    @classmethod
    def _both_ways(cls, table: dict[str, Any]) -> dict[str, Any]:
        edges = table.get("edges")
        if edges in ("directed", "in") or (edges == "either" and "in" not in table):
            raise ValueError(f"edges: {_ONE_WAY}")
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.node.url or self.out.url):
            raise ValueError("out.url: either [node] or [out] needs a url")
        if self.edges in ("undirected", "out") and self.in_:
            raise ValueError(
                f'in: edges = "{self.edges}" has one list, [out]. Use edges = "either"'
            )
        if self.page_url and not re.fullmatch(r"(https?://|/).*\{(id|title)\}.*", self.page_url):
            raise ValueError("page_url: it must be a URL or a path, with {id} or {title}")
        if self.in_ and bool(self.in_.weights) != bool(self.out.weights):
            raise ValueError("in.weights: give weights for both lists or for neither")
        if self.edges == "mutual" and self.out.weights and not self.in_:
            raise ValueError("out.weights: a mutual edge's weight needs [in] too, to be symmetric")
        for key, table in (("node", self.node), ("out", self.out), ("in", self.in_)):
            if table and table.url and not table.url.startswith("/"):
                raise ValueError(f"{key}.url: it must start with /, and follows base_url")
        return self


def description_text(target: str, encoding: str | None = None) -> str:
    if target.lower() in PRESETS:
        preset = resources.files(__package__) / "presets" / f"{target.lower()}.toml"
        return preset.read_text("utf-8")
    text = read_small_text(Path(target), encoding)
    description = parse_description(text, target)
    refuse_password(description.base_url, f"The base_url of {target}")
    in_urls = (pair for line in re.split("[\"'\n]", text) for pair in tokens_in(line))
    for name, value in (*in_urls, *description.headers.items()):
        if is_secret(name, value) and "{" not in value:
            raise InputError(
                f"{target} holds a secret in {name}, and the run file keeps the description. Put it"
                ' in the environment, and name it as in auth = { env = "MY_TOKEN" }.'
            )
    return text


def token_variables(own: str | None) -> set[str]:
    """The variables that hold the tokens of the presets, and of the user's `own` description."""
    tables = map(tomllib.loads, [own or "", *map(description_text, PRESETS)])
    return {each["auth"]["env"] for each in tables if "auth" in each}


def parse_description(text: str, name: str) -> Description:
    try:
        return Description.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name} is not valid TOML: {error}. Mend that line.") from None
    except RecursionError:
        raise InputError(
            f"{name} is nested too deeply. A description needs three levels."
        ) from None
    except ValidationError as error:
        problems = "; ".join(_explain(problem) for problem in error.errors())
        raise InputError(f"{name}: {problems}. See docs/apis.md for the keys.") from None


def _explain(problem: Any) -> str:
    wording = {"extra_forbidden": "no such key", "missing": "this key is required"}
    message = wording.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    key = ".".join(map(str, problem["loc"]))
    return f"{key}: {message}" if key else str(message)
