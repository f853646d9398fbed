"""Traits that are known for only some pages, and the sample for a question about them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crawler.files.names import property_name
from inference.arrays import Array, is_missing
from inference.labelling import Labelling
from inference.learning import FEWEST_LABELS, MOST_CHARACTERS, Likeness, guess, spread
from inference.sample import Census, Sample, is_flag
from inference.subsample import Domain, Subsample, page_weights
from inference.units import AllNodes, Joined, Phases, Units
from storage.errors import InputError, lacking
from storage.network import TEXT
from walkcensus.cautions import Caution
from walkcensus.dataset.dataset import Basis, Dataset, Sampling
from walkcensus.labels.labelled import Labelled, LabelledPages
from walkcensus.labels.merging import labelled_dataset
from walkcensus.labels.planning import about_their_part, label_files
from walkcensus.labels.records import page_codes
from walkcensus.questions import Query
from walkcensus.wording import percent


@dataclass(frozen=True)
class Prediction:
    """Each array has a value for each row."""

    source: str  # the user's expression, or what it was learnt from
    scores: list[Array]
    best: Array | None  # the likeliest label, where the guess names one
    phases: Phases
    is_learnt: bool = False


def predicted(dataset: Dataset, trait: str, text: str) -> Prediction:
    """A number is one score, and text has one for each value."""
    if trait in dataset.names_in(text):
        raise InputError(f"{trait} cannot predict itself. Name the column of guesses.")
    values, labels = dataset.evaluate(text), dataset[trait]
    if values.dtype == object:
        scores = [
            (values == each) * 1.0 for each in sorted(set(values[~is_missing(labels)]) - {None})
        ]
        is_label = labels.dtype == object and not set(values).isdisjoint(set(labels) - {None})
    else:
        is_label = is_flag(values) and trait in dataset.flags
        usual = 0 if is_flag(values) else np.nanmean(values)
        scores = [np.nan_to_num(values - usual)]
    phases = dataset.phases_of(*dataset.names_in(text))
    return Prediction(text, scores, values if is_label else None, phases)


class Learner:
    """Guesses a trait from its labels.

    It does not see the `hidden` columns, which hold labels or may have been made from them.
    """

    def __init__(self, dataset: Dataset, hidden: Collection[str], date: str | None) -> None:
        self._dataset, self._hidden, self._date = dataset, {"key", "title", *hidden}, date
        self._likenesses: dict[tuple[bytes, bool], Likeness] = {}

    def learn(self, trait: str, labelled: Array, scope: Array) -> Prediction:
        """The guesses for the rows in `scope`.

        Text counts only if it was read for all the `labelled` rows.
        """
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
            self._likenesses[key] = self.likeness(first[pages], phases, has_text)
        labels = dataset[trait][first[pages]]
        found = guess(self._likenesses[key], labels)

        def of_rows(values: Array, otherwise: object) -> Array:
            filled = np.full(len(first), otherwise, values.dtype)
            filled[pages] = values
            return np.asarray(filled[which])

        scores = [of_rows(each, 0) for each in found.predictors(labels).values()]
        best = of_rows(found.best.astype(labels.dtype), None) if found.classes else None
        source = f"{'text' if has_text else 'titles'} and properties"
        return Prediction(source, scores, best, phases, is_learnt=True)

    def likeness(self, rows: Array, phases: Phases, has_text: bool) -> Likeness:
        """How alike the rows' pages are, by all that is known of them in these phases."""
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


LABELS = "labels"
_MOST_UNGUESSED = 0.02  # of the labels' population


class Traits:
    """The traits that only some pages have, and the sample for a question about them.

    Its rows are the crawl's, followed by any labelled pages that the crawl has dropped.
    """

    def __init__(self, sampling: Sampling, asked: Query, dataset: Dataset | None = None) -> None:
        """`dataset` is given where it is made already, as there is no file to add to it."""
        run, files = sampling.run, label_files(sampling.run, asked)
        self.run, self.crawl, self.asked = run, sampling.sample, about_their_part(asked, files)
        self.sheets = [file for file in files if file.draws]
        self.dataset = dataset or labelled_dataset(sampling, asked, self._with_drawn_pages(), files)
        self._given = [name for name in self.dataset.own if any(name in f.labels for f in files)]
        if self.sheets and not any(sheet.labels.keys() & self._given for sheet in self.sheets):
            clashes = [c.message for c in self.dataset.cautions if c.code == "label_name_clash"]
            raise InputError(
                " ".join(clashes)
                or f"{self.sheets[0].path} has no labels yet. Fill in a column for each trait, with"
                " its name in the first row, and save the sheet."
            )
        self.partial = list(filter(self.dataset.is_partial, self.dataset.own))
        self.pages = LabelledPages(self.dataset, self.asked, self.sheets, self.partial)
        self.predictions: dict[str, Prediction] = {}
        self.cautions: list[Caution] = []
        learner = Learner(self.dataset, [*self._given, *asked.properties], asked.past)
        for trait, text in asked.predicted.items():
            self._add_guesses(self._named(trait, "--predicted takes TRAIT=COLUMN"), text)
        for trait in asked.learn:
            self._learn(self._named(trait, "--learn takes a trait"), learner)
        for trait, judged in self.dataset.verdicts.items():
            if trait in self.partial and trait not in self.predictions:
                self._correct(trait, judged.column)
        self.dataset.labels = self

    @property
    def estimated(self) -> list[str]:
        """Remarks count only if a question names them, and guesses only through their trait."""
        asked, dataset = self.asked, self.dataset
        named = dataset.names_in(asked.where, *asked.expressions)
        idle = (dataset.remarks | dataset.names_in(*asked.predicted.values())) - named
        return [name for name in self.partial if name not in idle]

    def labelled(self, *names: str) -> Labelled:
        return self.pages.having(frozenset(names))

    def stands_for(self, name: str) -> float:
        """The share of the network that a trait's labels are of."""
        labelled = self.labelled(name)
        inside = self.pages.of_rows(labelled.scope) * 1.0
        return self.dataset.basis_in(labelled.phases).sample.weighted_mean(inside)

    def population_of(self, text: str | None) -> str | None:
        """In words, the labels' own part, if a question about `text` is narrowed to that."""
        if not text or not (traits := self.dataset.names_in(text).intersection(self.partial)):
            return None
        labelled = self.labelled(*traits)
        outside = is_missing(self.dataset.evaluate(text)) & ~self.pages.of_rows(labelled.scope)
        return labelled.population if self.dataset.basis().sample.weights[outside].any() else None

    def guesses(self) -> dict[str, dict[int, Any]]:
        """The likeliest label of each learnt trait, by the page's id."""
        ids, found = self.dataset.units["ids"].tolist(), {}
        for name, each in self.predictions.items():
            if each.is_learnt and each.best is not None:
                kind = bool if name in self.dataset.flags else str
                known = np.flatnonzero(~is_missing(each.best)).tolist()
                found[name] = {ids[row]: kind(each.best[row]) for row in known}
        return found

    def basis_for(
        self, names: frozenset[str], values: Array, inside: Array | None, *, is_helped: bool = True
    ) -> Basis:
        """The sample for values that depend on these properties, where `inside` is 1, 0 or unknown.

        What the labels do not tell of the whole population is asked of the part that they are of.
        """
        before, traits = self.dataset.basis(*names), names.intersection(self.partial)
        if not traits:
            return before
        unknown = is_missing(values)
        if inside is not None:
            unknown = (inside != 0) & (unknown | np.isnan(inside))
        if not before.sample.weights[unknown].any():
            return before
        guesses = [
            self.predictions[n] for n in sorted(traits & self.predictions.keys()) if is_helped
        ]
        labelled = self.labelled(*traits)
        phases = self.dataset.phases_of(*names).union(labelled.phases, *(g.phases for g in guesses))
        parent, scope = self.dataset.basis_in(phases).sample, self.pages.of_rows(labelled.scope)
        pages = labelled.pages and self._known_in(phases, labelled.pages)
        sample: Sample = Domain(parent, unknown * 0)
        is_narrowed = bool(parent.weights[unknown & ~scope].any())
        is_in_scope = (scope if inside is None else scope & (inside != 0)).any()
        if pages and len(pages.rows) and is_in_scope and (labelled.population or not is_narrowed):
            is_known = inside is not None and not np.isnan(inside[parent.weights != 0]).any()
            domain = np.nan_to_num(inside) if is_known and inside is not None else scope * 1.0
            scores = [domain * score for each in guesses for score in each.scores]
            predictors = (
                [domain, *scores] if domain[pages.rows].sum() >= FEWEST_LABELS else [domain]
            )
            sample = Subsample(
                Domain(parent, scope) if is_narrowed else parent,
                *(LABELS, pages.rows, pages.chances),
                predictors=list(spread(predictors, pages.rows)),
                scope=None if scope.all() else scope,
                weights=pages.weights,
            )
        remedy = "Label more, drawn by `walkcensus sample`."
        return Basis(sample, before.noun, f"{before.whose} with a label".strip(), remedy)

    def _known_in(self, phases: Phases, pages: Labelling) -> Labelling:
        """The labelled pages that are in these phases, reweighted.

        They were drawn within the phases that have them all. Any other phase keeps only some.
        """
        within = frozenset(
            p for p in phases if self.dataset.known_in(frozenset([p]))[pages.rows].all()
        )
        if within == phases:
            return pages
        own, first = (
            page_weights(self.dataset.basis_in(p).sample)[pages.rows] for p in (phases, within)
        )
        known = self.dataset.known_in(phases)[pages.rows]
        return pages.where(known & (own * first > 0), own / np.where(first > 0, first, 1))

    def _named(self, trait: str, usage: str) -> str:
        name = trait if trait in self.dataset.own else property_name(trait)
        if name not in self.dataset.own:
            raise InputError(
                f"{usage}, and {trait!r} is not among your labels"
                f" ({', '.join(self._given) or 'give them with --labels'})."
            )
        if name in self.predictions:
            raise InputError(
                f"{name} is guessed twice. Give it to --learn or to --predicted, once."
            )
        return name

    def _add_guesses(self, trait: str, text: str) -> None:
        prediction, labelled = predicted(self.dataset, trait, text), self.labelled(trait)
        rows = labelled.pages.rows if labelled.pages else np.zeros(0, int)
        is_in_phase = self.dataset.known_in(prediction.phases)[rows].all()
        sample = self.dataset.basis_in(prediction.phases if is_in_phase else frozenset()).sample
        lacks = is_missing(self.dataset.evaluate(text))
        share = sample.weighted_mean(np.where(self.pages.of_rows(labelled.scope), lacks, np.nan))
        if share > _MOST_UNGUESSED:
            message = (
                f"{text} is missing for {percent(share)} of the network, so {trait} was estimated"
                " from its labels alone. Give a guess for every page that `export` lists."
            )
            self.cautions.append(Caution("predictions_missing", message))
        else:
            self.predictions[trait] = (
                prediction if is_in_phase else replace(prediction, phases=frozenset())
            )

    def _correct(self, trait: str, verdict: str) -> None:
        """Take a judge's verdict as the guess at people's labels for the same trait."""
        prediction, pages = predicted(self.dataset, trait, verdict), self.labelled(trait).pages
        if pages and self.dataset.known_in(prediction.phases)[pages.rows].all():
            self.predictions[trait] = prediction
        else:
            message = (
                f"Not all the labels for {trait} are of pages that were judged, so it was estimated"
                f" from them alone. To correct the judge, draw a sheet with --trait {trait}."
            )
            self.cautions.append(Caution("predictions_missing", message))

    def _learn(self, trait: str, learner: Learner) -> None:
        labelled = self.labelled(trait)
        if trait not in self.partial or not labelled.pages or labelled.count < FEWEST_LABELS:
            return
        found = learner.learn(trait, labelled.pages.rows, self.pages.of_rows(labelled.scope))
        self.predictions[trait] = found
        if not found.source.startswith("text"):
            lack = (
                "Some labelled pages have no text. Draw a sheet of articles after --text"
                if self.run.contents.has_text
                else "The run holds no text. Crawl with --text"
            )
            message = f"{trait} was learnt from titles and properties alone. {lack}, to do better."
            self.cautions.append(Caution("learnt_without_text", message))

    def _with_drawn_pages(self) -> Units:
        """The crawl's units, and then the sheets' pages that it has dropped, as burn-in say.

        Once all of the population has been read, any other page is known to lie outside it.
        """
        units, run = self.crawl.units, self.run
        titles = {d.page: (s, title) for s in self.sheets for d, title in s.titles.items()}
        if not titles or isinstance(self.crawl, Census):
            return units
        wanted = np.setdiff1d(list(titles), page_codes(run, np.unique(units["ids"])))
        read = AllNodes(run.tally.nodes, run.tally.nodes.current_rows())
        codes = page_codes(run, read["ids"]) if len(wanted) else wanted
        if len(lost := np.setdiff1d(wanted, codes)):
            sheet, title = titles[lost[0]]
            raise InputError(
                f"{len(lost):,} pages of {sheet.path}, such as {title!r}, are not in this run. Give"
                " the run that it was drawn from, not an earlier copy, and leave out --design."
            )
        return Joined(units, [(read, np.isin(codes, wanted))]) if len(wanted) else units
