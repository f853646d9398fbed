"""A classifier that learns a trait from its labels, with nothing trained beforehand."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from inference.arrays import Array, is_missing
from inference.intervals import Estimate
from inference.sample import is_flag

FEWEST_LABELS = 20  # for an interval, or to learn from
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


# Fixed, because a setting that was tuned on the labels would have seen them all.
_RIDGE = 0.3
_SHARPNESS = 4.0
_FEWEST, _FEWEST_OF_A_FLAG = 5, 3  # labels
_LARGEST_LEVERAGE = 0.6
_MOST_TAUGHT = 2000  # labels; the time grows with their cube
_ROWS_AT_ONCE = 2000


@dataclass(frozen=True)
class Guesses:
    """A classifier's output for every page."""

    classes: list[Any]  # 0 and 1 for a flag; none for a number
    scores: Array  # for each page, the chance of each class, or the number

    @property
    def best(self) -> Array:
        if not self.classes:
            return self.scores[:, 0]
        return np.asarray(np.array(self.classes, object)[self.scores.argmax(axis=1)])

    def predictors(self, labels: Array) -> dict[Any, Array]:
        """The scores to calibrate the labels on, by class. A lone one has an empty name.

        A rare flag's slope would rest on its one or two highest scores, and be carried far beyond
        them. So a lone score is kept within the range that several labelled pages span.
        """
        if len(self.classes) > 2:
            scores = zip(self.classes, self.scores.T, strict=True)
            return {each: own for each, own in scores if (labels == each).sum() >= _FEWEST}
        score, known = self.scores[:, -1], ~is_missing(labels)
        seen = np.sort(score[known])
        rarest = min(((labels == each).sum() for each in self.classes), default=len(seen))
        if rarest < _FEWEST_OF_A_FLAG:
            return {}
        return {"": score.clip(seen[_FEWEST - 1], seen[-_FEWEST])}


def spread(predictors: list[Array], rows: Array) -> Iterator[Array]:
    """The predictors whose slope would rest on more than a few of the rows.

    >>> len(list(spread([np.arange(50) % 2, np.arange(50) < 2], np.arange(50))))
    1
    """
    for each in predictors:
        values = each[rows] * 1.0
        squares = (values - values.mean()) ** 2
        if is_flag(values):
            if min(values.sum(), len(values) - values.sum()) >= _FEWEST:
                yield each
        elif squares.max() < _LARGEST_LEVERAGE * squares.sum():
            yield each


def guess(likeness: Likeness, labels: Array) -> Guesses:
    """Kernel ridge regression on `labels`: 0 and 1 or other numbers with NaN, or text with None.

    A labelled page gets the guess of the fit to all the other labels, which for this model is
    yᵢ − αᵢ / (K + λI)⁻¹ᵢᵢ. So its guess errs as that of a page without a label does.

    >>> texts = ["goal match team", "song album band"] * 10
    >>> labels = np.array(["sport", "music"] * 4 + [None] * 12)
    >>> guess(Likeness(texts), labels).best[-2:].tolist()
    ['sport', 'music']
    """
    taught = np.flatnonzero(~is_missing(labels))
    classes = sorted(set(labels[taught].tolist()))
    if labels.dtype != object:
        classes = [0.0, 1.0] if set(classes) <= {0, 1} else []
    taught = np.random.default_rng(0).permutation(taught)[:_MOST_TAUGHT]
    given = labels[taught, None]
    targets = (given == np.array(classes, labels.dtype)) * 1.0 if classes else given

    def kernel(rows: Array) -> Array:
        return likeness.between(rows, taught) + 1  # the constant fits the mean

    inverse = np.linalg.inv(kernel(taught) + _RIDGE * np.eye(len(taught)))
    slopes = inverse @ targets
    batches = np.array_split(np.arange(len(likeness)), len(likeness) // _ROWS_AT_ONCE + 1)
    scores = np.concatenate([kernel(rows) @ slopes for rows in batches])
    scores[taught] = targets - slopes / inverse.diagonal()[:, None]
    return Guesses(classes, special.softmax(_SHARPNESS * scores, axis=1) if classes else scores)


def worth(labels: int, alone: Sequence[Estimate], helped: Sequence[Estimate]) -> int | None:
    """How many labels alone would give intervals as narrow as the helped ones.

    >>> worth(200, [Estimate(0.5, 0.4, 0.6)], [Estimate(0.5, 0.45, 0.55)])
    800
    """
    before, after = (
        sum((e.high - e.low) ** 2 for e in each if e.high is not None and e.low is not None)
        for each in (alone, helped)
    )
    return round(labels * before / after) if before and after else None
