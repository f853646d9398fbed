"""One spelling for text that reads the same."""

import re
import unicodedata

# Zero-width spaces, soft hyphens and direction marks, which come with pasted text.
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


def tidy(text: str) -> str:
    r"""Composed letters, and single plain spaces.

    >>> tidy(" Sa\u0303o\u00a0 Paulo\u200b") == "S\u00e3o Paulo"
    True
    """
    if not text.isascii():
        visible = text if text.isprintable() else text.translate(_INVISIBLE)
        text = unicodedata.normalize("NFC", visible)
    return " ".join(text.split())


def folded(text: str) -> str:
    """Equal for texts that differ only in the case or the width of their letters."""
    return text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).casefold()


def property_name(heading: str) -> str:
    """A heading as a name that expressions can use. Vowel signs are part of a word.

    >>> property_name("My Score (%)"), property_name("विषय")
    ('my_score', 'विषय')
    """
    letters = (c if f"a{c}".isidentifier() or c.isalnum() else " " for c in tidy(heading).lower())
    return re.sub(" +", "_", "".join(letters)).strip("_")
