"""Guesses at a trait for every page, none of which has seen that page's own label."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from inference.data.arrays import Array, is_missing
from inference.learning.likeness import Likeness

# Fixed, because a setting that was tuned on the labels would have seen them all.
_RIDGE = 0.3
_SHARPNESS = 4.0
_FEWEST, _FEWEST_OF_A_FLAG = 5, 3  # labels
_MOST_TAUGHT = 2000  # labels; the time grows with their cube
_ROWS_AT_ONCE = 2000


@dataclass(frozen=True)
class Guesses:
    classes: list[Any]  # 0 and 1 for a flag; none for a number
    scores: Array  # for each page, the chance of each class, or the number

    @property
    def best(self) -> Array:
        if not self.classes:
            return self.scores[:, 0]
        return np.asarray(np.array(self.classes, object)[self.scores.argmax(axis=1)])

    def predictors(self, labels: Array) -> list[Array]:
        """The scores to calibrate the labels on.

        A rare flag's slope would rest on its one or two highest scores, and be carried far beyond
        them. So a lone score is kept within the range that several labelled pages span.
        """
        if len(self.classes) > 2:
            common = [(labels == each).sum() >= _FEWEST for each in self.classes]
            return list(self.scores.T[common])
        score, known = self.scores[:, -1], ~is_missing(labels)
        seen = np.sort(score[known])
        rarest = min(((labels == each).sum() for each in self.classes), default=len(seen))
        return (
            [score.clip(seen[_FEWEST - 1], seen[-_FEWEST])] if rarest >= _FEWEST_OF_A_FLAG else []
        )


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
