"""How alike two pages are, by their words and their properties. No label is used here."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from inference.data.arrays import Array, is_missing

MOST_CHARACTERS = 3000  # of a text that are read
_OPENING = 300  # characters that count twice, since they say what a page is about
_TOPICS = 100
_PROPERTIES_WEIGHT = 0.3  # of them all together, beside the words' 1
# Thai, Lao, Tibetan, Myanmar, Khmer, kana, Chinese and Hangul, where a space does not end a word.
_UNSPACED = "\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af\U00020000-\U0003ffff"
_LETTER = rf"[^\0-/:-`{{-\xbf\u060c\u061f\u0964\u2000-\u206f\u3000-\u303f{_UNSPACED}]"
_STEM = re.compile(rf"({_LETTER}{{2,7}}){_LETTER}*")
_RUN = re.compile(rf"[{_UNSPACED}]+")


def terms(text: str) -> list[str]:
    """The first letters of words, so that endings do not part them, or characters and their pairs.

    >>> terms("The Footballers' 北京市, किताब")
    ['the', 'footbal', 'किताब', '北', '京', '市', '北京', '京市']
    """
    text = unicodedata.normalize("NFKC", text).casefold()
    found: list[str] = _STEM.findall(text)
    for run in _RUN.findall(text):
        found += [*run, *map(str.__add__, run, run[1:])]
    return found


class Likeness:
    """A kernel over all the pages. `properties` are numbers with NaN, or text with None.

    Words are weighted by TF-IDF and reduced to topics (latent semantic analysis), which is how the
    pages without a label help.
    """

    def __init__(self, texts: Sequence[str], properties: Sequence[Array] = ()) -> None:
        self._topics = _topics(texts)
        self._properties = [each for each in map(_coded, properties) if np.ptp(each)]

    def __len__(self) -> int:
        return len(self._topics)

    def between(self, rows: Array, others: Array) -> Array:
        alike: Array = np.exp(self._topics[rows] @ self._topics[others].T - 1)
        for values in self._properties:
            apart = np.minimum(np.abs(values[rows, None] - values[others]), 1)
            alike += (1 - apart) ** 2 * _PROPERTIES_WEIGHT / len(self._properties)
        return alike


def _topics(texts: Sequence[str]) -> Array:
    """A unit vector for each text."""
    from sklearn.feature_extraction.text import TfidfVectorizer
    from sklearn.utils.extmath import randomized_svd

    weighing = TfidfVectorizer(analyzer=terms, sublinear_tf=True, min_df=3, dtype=np.float32)
    try:
        words = weighing.fit_transform(f"{t[:_OPENING]} {t[:MOST_CHARACTERS]}" for t in texts)
    except ValueError:  # the texts share no word
        return np.zeros((len(texts), 1))
    axes = randomized_svd(words, min(_TOPICS, *words.shape), n_iter=4, random_state=0)[2]
    topics = np.asarray(words @ axes.T, float)
    topics -= topics.mean(axis=0)
    return np.asarray(topics / np.linalg.norm(topics, axis=1, keepdims=True).clip(1e-6))


def _coded(values: Array) -> Array:
    """A number's rank from 0 to 1. Categories, and what is missing, lie at least 1 apart."""
    known, coded = ~is_missing(values), np.full(len(values), -1.0)
    is_text = values.dtype == object
    _, which, counts = np.unique(
        values[known].astype(str if is_text else float), return_inverse=True, return_counts=True
    )
    middles = np.cumsum(counts) - counts / 2
    if not is_text and len(counts) > 1:
        coded[known] = (middles[which] - middles[0]) / np.ptp(middles)
    else:
        coded[known] = which
    return coded
