"""What `--learn` reads of a run's pages, and the guesses that it makes from that."""

from collections.abc import Collection

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Phases
from inference.learning.guessing import guess
from inference.learning.likeness import MOST_CHARACTERS, Likeness
from storage.errors import lacking
from storage.network import TEXT
from walkcensus.analysis.labelling.predictions import Prediction
from walkcensus.dataset.dataset import Dataset


class Learner:
    """It does not see the `hidden` columns, which hold labels or may have been made from them."""

    def __init__(self, dataset: Dataset, hidden: Collection[str], date: str | None) -> None:
        self._dataset, self._hidden, self._date = dataset, {"key", "title", *hidden}, date
        self._likenesses: dict[tuple[bytes, bool], Likeness] = {}

    def learn(self, trait: str, labelled: Array, scope: Array) -> Prediction:
        """For the rows in `scope`. Text counts only if it was read for all the `labelled` rows."""
        dataset, (first, which) = self._dataset, self._dataset.distinct
        # Where no pages were chosen for it, the text came with whatever was read.
        phases = dataset.text_phases - (set() if len(dataset.run.contents.chosen(TEXT)) else {TEXT})
        has_text = dataset.run.contents.has_text and bool(dataset.known_in(phases)[labelled].all())
        phases = phases if has_text else frozenset()
        is_wanted = np.bincount(which, scope & dataset.known_in(phases), len(first)) > 0
        # Ids depend on when replies came, and the guesses must not.
        pages = np.flatnonzero(is_wanted)
        pages = pages[np.argsort(dataset["key"][first[pages]], kind="stable")]
        if (key := (is_wanted.tobytes(), has_text)) not in self._likenesses:
            self._likenesses[key] = self._likeness(first[pages], phases, has_text)
        labels = dataset[trait][first[pages]]
        found = guess(self._likenesses[key], labels)

        def of_rows(values: Array, otherwise: object) -> Array:
            filled = np.full(len(first), otherwise, values.dtype)
            filled[pages] = values
            return np.asarray(filled[which])

        scores = [of_rows(each, 0) for each in found.predictors(labels)]
        best = of_rows(found.best.astype(labels.dtype), None) if found.classes else None
        source = f"{'text' if has_text else 'titles'} and properties"
        return Prediction(source, scores, best, phases, is_learnt=True)

    def _likeness(self, rows: Array, phases: Phases, has_text: bool) -> Likeness:
        dataset, ids = self._dataset, self._dataset.units["ids"][rows].tolist()
        read = dataset.readable_texts(ids, self._date) if has_text else ()
        texts = {page: text[:MOST_CHARACTERS] for page, text in read if text}
        words = [
            f"{title} {key if isinstance(key, str) and key != title else ''} {texts.get(page, '')}"
            for page, title, key in zip(
                ids, dataset["title"][rows], dataset["key"][rows], strict=True
            )
        ]
        names = [
            n for n in dataset.names if n not in self._hidden and dataset.phases_of(n) <= phases
        ]
        try:
            return Likeness(words, [dataset[name][rows] for name in names])
        except ImportError:
            raise lacking("scikit-learn", "learn", "--learn") from None
