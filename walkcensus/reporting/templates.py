"""HTML from templates. Every value is escaped and stripped of control codes."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from walkcensus.wording import printable


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("walkcensus.reporting", "html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )


def render(name: str, **values: Any) -> str:
    return _environment().get_template(name).render(**values)
