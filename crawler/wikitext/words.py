"""Counting words in any script."""

import regex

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
