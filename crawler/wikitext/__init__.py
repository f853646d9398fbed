"""What an article's wikitext holds, in any wiki's own names. It is measured once, when it is read.

It is read in MediaWiki's order: `preprocessor` finds tags and braces, `expansion` replaces them,
and `markup` reads the HTML, tables, headings and links of what is left.
"""

from typing import Any

import regex

from crawler.wikitext.expansion import Expansion
from crawler.wikitext.markup import Markup
from crawler.wikitext.names import WikiNames

__all__ = ["COUNTED", "WikiNames", "count_words", "measure", "prose"]

# Without spaces, only a dictionary finds the words. These lengths give about as many as ICU's does.
_UNSPACED = regex.compile(
    r"\p{Han}{1,2}|\p{Hiragana}{1,2}|\p{Katakana}[\p{Katakana}ーｰﾞﾟ]*"
    r"|[[\p{Thai}\p{Lao}]&&\w]{1,4}|[\p{Myanmar}&&\w]{1,5}|[\p{Khmer}&&\w]{1,7}",
    regex.VERSION1,
)
_MAY_BE_UNSPACED = regex.compile(r"[\u0e00-\u109f\u1780-\u17ff\u2e80-\U0003ffff]")
_WORD = regex.compile(r"[\p{L}\p{N}][^\s\u200b\u0f0b\u1361]*")  # Tibetan's and Ethiopic's spaces


def count_words(text: str) -> int:
    """What stands between spaces and holds a letter or a digit.

    >>> count_words("It's 3.5 km — e-mail"), count_words("हिन्दी भाषा"), count_words("中华人民。")
    (4, 2, 2)
    """
    unspaced = 0
    if _MAY_BE_UNSPACED.search(text):
        text, unspaced = _UNSPACED.subn(" ", text)
    return unspaced + len(_WORD.findall(text))


COUNTED = (
    *("words", "references", "footnotes", "sections"),
    *("files", "templates", "categories", "external_links"),
)


def measure(text: str, names: WikiNames) -> dict[str, Any]:
    """What is `COUNTED`, whether it is a redirect, and the names of its templates and categories.

    `references` are the marks that a reader sees, and `footnotes` the notes that they lead to.
    A template is taken to show each of its arguments once, and to add nothing. The
    `sure_references` are those outside any.

    >>> text = "[[Oulu|A town]].<ref name=a>{{cite|http://a.fi}}</ref><ref name=a /><references />"
    >>> found = measure(text, WikiNames())
    >>> [found[name] for name in ("words", "references", "footnotes", "template_names")]
    [2, 2, 1, ['Cite']]
    """
    page = Expansion(names)
    markup = Markup(names)
    words = count_words(markup.prose(page.of(text)))
    markup.prose("\n".join(page.asides))
    counts = markup.counts + page.counts + page.notes.counts
    counts.update(words=words, categories=len(markup.categories))
    return {name: counts[name] for name in COUNTED} | {
        "redirect": names.is_redirect(text),
        "sure_references": counts["references"] - page.marks_in_calls,
        "citing_arguments": sorted(map(list, page.citing_arguments)),
        "hides_calls": page.hides_calls,
        "template_names": sorted(page.templates),
        "template_calls": [calls for _, calls in sorted(page.templates.items())],
        "category_names": sorted(markup.categories),
    }


def prose(text: str, names: WikiNames) -> str:
    """The text whose words are counted."""
    return Markup(names).prose(Expansion(names).of(text))
