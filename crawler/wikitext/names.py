"""A wiki's own words for namespaces, functions and tags, which its siteinfo gives."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from crawler.files.names import tidy

FILE_NAMESPACE, TEMPLATE_NAMESPACE, CATEGORY_NAMESPACE = 6, 10, 14
_PREFIXES = ("subst", "safesubst", "msg", "msgnw", "raw")  # before the name of a template
_EVALUATED = ("tag", "if", "ifeq", "switch")  # the parser functions that need nothing but the page
VERBATIM, PICTURES = ("nowiki", "pre"), ("gallery", "imagemap")
NOT_WIKITEXT = (
    *("math", "chem", "ce", "score", "timeline", "graph", "hiero", "mapframe", "maplink"),
    *("templatedata", "templatestyles", "inputbox", "categorytree", "syntaxhighlight", "source"),
)
_USUAL_TAGS = ("ref", "references", "poem", "section", *VERBATIM, *PICTURES, *NOT_WIKITEXT)


@dataclass(frozen=True)
class WikiNames:
    """All but `variables` are in lower case. The English names hold on every wiki."""

    file: list[str] = field(default_factory=lambda: ["file", "image"])
    category: list[str] = field(default_factory=lambda: ["category"])
    template: list[str] = field(default_factory=lambda: ["template", *_PREFIXES])
    redirect: list[str] = field(default_factory=lambda: ["#redirect"])
    functions: list[str] = field(default_factory=lambda: ["defaultsort", "displaytitle"])
    variables: list[str] = field(default_factory=lambda: ["!", "=", "PAGENAME"])
    switches: list[str] = field(default_factory=lambda: ["__notoc__", "__toc__"])
    capitalises: bool = True
    tags: list[str] = field(default_factory=lambda: sorted(_USUAL_TAGS))
    evaluated: dict[str, str] = field(default_factory=lambda: {each: each for each in _EVALUATED})
    variants: list[str] = field(default_factory=list)  # of its language, such as zh-tw

    @classmethod
    def from_siteinfo(cls, query: Mapping[str, Any]) -> "WikiNames":
        """From general, namespaces, namespacealiases, magicwords, functionhooks, variables and
        extensiontags."""
        usual, spaces = cls(), query.get("namespaces", {})
        spaces = [*(spaces.values() if isinstance(spaces, Mapping) else spaces)]
        spaces += query.get("namespacealiases", [])
        words = {each["name"]: each["aliases"] for each in query.get("magicwords", [])}

        def space(number: int) -> list[str]:
            named = (each for each in spaces if each["id"] == number)
            return [each.get(key, "") for each in named for key in ("name", "alias", "*")]

        def aliases(ids: Iterable[str]) -> list[str]:
            return [alias for each in ids for alias in words.get(each, [])]

        variables = aliases(query.get("variables", []))
        switches = [each for each in aliases(words) if each.startswith(("__", "＿＿"))]
        return cls(
            file=_keys(usual.file, space(FILE_NAMESPACE)),
            category=_keys(usual.category, space(CATEGORY_NAMESPACE)),
            template=_keys(usual.template, space(TEMPLATE_NAMESPACE) + aliases(_PREFIXES)),
            redirect=_keys(usual.redirect, aliases(["redirect"])),
            functions=_keys(usual.functions, aliases([*query.get("functionhooks", []), "int"])),
            variables=sorted({*usual.variables, *variables}),
            switches=sorted({*usual.switches, *map(str.lower, switches)}),
            capitalises=query.get("general", {}).get("case") != "case-sensitive",
            tags=_keys([], [each.strip("<>") for each in query.get("extensiontags", usual.tags)]),
            evaluated=usual.evaluated
            | {key_of(alias): each for each in _EVALUATED for alias in aliases([each])},
            variants=[each["code"] for each in query.get("general", {}).get("variants", [])],
        )

    def is_redirect(self, text: str) -> bool:
        words = "|".join(map(re.escape, self.redirect))
        return bool(re.match(rf"\s*(?:{words})\s*:?\s*\[\[[^\n]+?\]\]", text, re.IGNORECASE))

    def title(self, written: str) -> str:
        """The title as the wiki spells it. Title case, unlike upper case, leaves Georgian alone."""
        title = tidy(written.replace("_", " "))
        first = title[:1].title()
        return first + title[1:] if self.capitalises and len(first) == 1 else title

    def template_called(self, written: str) -> str | None:
        """None for a parser function or a variable, which are written like templates.

        >>> list(map(WikiNames().template_called, ("template:cite_web ", "#if:x", "PAGENAME")))
        ['Cite web', None, None]
        """
        prefix, colon, rest = (written := written.strip()).replace("：", ":").partition(":")
        if colon and key_of(prefix) in self.template:
            return self.template_called(rest)
        is_function = written.startswith(("#", "＃")) or (
            colon and key_of(prefix) in self.functions
        )
        if is_function or written in self.variables:
            return None
        return self.title(written.partition("#")[0]) or None


def key_of(name: str) -> str:
    return tidy(name.replace("_", " ")).lower().rstrip(":：")


def _keys(usual: list[str], own: list[str]) -> list[str]:
    return sorted({*usual, *map(key_of, own)} - {""})
