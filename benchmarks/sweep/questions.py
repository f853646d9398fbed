"""What is asked of each run. Traits and subpopulations are drawn afresh for every run.

A topic is a function of an `Interview`. It yields each answer, with what knows its truth.
"""

import csv
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

import walkcensus
from benchmarks.sweep.archives import DATES, NOW, WORD
from benchmarks.sweep.truth import Compared, Timeline, World

SHARES = (0.5, 0.15, 0.04, 0.01, 0.0025)
FEWEST_PAGES = 20
SHEETS = (60, 200, 200, 500)
PRIME = 7919
BANDS, BAND_WIDTHS = 6, 25  # so many bands, each a 25th of its pages' length wide


@dataclass
class Interview:
    result: walkcensus.Result
    world: World
    random: np.random.Generator
    repeat: int
    folder: Path
    earlier: "Interview | None" = None  # of another run of the same case

    @cached_property
    def number_of(self):
        """A page's index in the world's arrays, from its key."""
        if "path" not in self.world.values:
            return int
        numbers = {path: at for at, path in enumerate(self.world.values["path"].tolist())}
        return lambda url: numbers["/" + url.split("/", 3)[3]]

    @cached_property
    def traits(self):
        values, random = self.world.values, self.random
        count, region = len(values["degree"]), values["region"]
        in_region = region > np.quantile(region[self.world.population], 0.7)
        chances = {
            "by_degree": 0.9 * _ranks(values["degree"]) ** 2,
            "by_community": np.where(in_region, 0.9, 0.04),
            "rare": 0.01,
            "outside": np.where(values["joined"], 0.03, 0.9),
        }
        flags = {name: random.random(count) < chance for name, chance in chances.items()}
        return flags | {"heavy": 1 + random.pareto(2.2, count) * 100}

    def functions(self, arrays):
        number_of = self.number_of
        lists = {name: values.tolist() for name, values in arrays.items()}
        return {name: lambda page, own=own: own[number_of(page.key)] for name, own in lists.items()}

    def ask(self, values, *, inside=None, **options):
        """`values` are those of the functions and expressions used, and `inside` of `where`."""
        world = self.world.knowing(values, where=inside, group_by=options.get("group_by"))
        if "labels" in options and inside is not None:  # a sheet speaks only of its own population
            masked = {name: np.where(inside, values[name], np.nan) for name in self.traits}
            world = world.knowing(masked)
        return walkcensus.estimate(self.result, **options), world

    def ladder(self, text, values):
        """An expression that cuts the population into ever smaller groups, by rising `values`."""
        ordered = np.sort(values[self.world.population])[::-1]
        counts = [round(share * len(ordered)) for share in SHARES]
        counts = [count for count in counts if count > 2 * FEWEST_PAGES] + [FEWEST_PAGES]
        steps = sorted({int(ordered[count]) for count in counts})
        expression = " + ".join(f"({text} > {step})" for step in steps)
        return expression, sum((values > step).astype(int) for step in steps)

    @cached_property
    def part(self):
        """One subpopulation, of another kind in each repeat, with a trait and distributions."""
        values, traits = self.world.values, self.traits
        population, sizes, degree = self.world.population, values["bytes"], values["degree"]
        share = SHARES[self.repeat // 2 % 5 % 3]
        long, busy = (int(np.quantile(each[population], 1 - share)) for each in (sizes, degree))
        region = values["region"] > np.quantile(values["region"][population], 1 - share)
        conditions = {
            "chosen": region,
            f"bytes > {long}": sizes > long,
            f"degree >= {busy}": degree >= busy,
            f"bytes < {long} and degree < {busy + 1}": (sizes < long) & (degree <= busy),
        }
        if "redirect" in values:
            conditions |= {"not redirect": ~values["redirect"], "redirect": values["redirect"]}
        # Neighbouring repeats are compared, so they share the condition.
        where = list(conditions)[self.repeat // 2 % len(conditions)]
        own = {
            "chosen": region,
            "trait": traits["by_community" if self.repeat % 2 else "by_degree"],
        }
        options = {"where": where, "distribution": ["bytes", "degree"], "bins": 6}
        return self.ask(own, inside=conditions[where], properties=self.functions(own), **options)

    @cached_property
    def sheet(self):
        """The options that give a filled sheet, of all pages or of the longer half."""
        values, path, part = self.world.values, self.folder / f"{self.repeat}.csv", {}
        if self.repeat % 3 == 2:
            least = int(np.median(values["bytes"][self.world.population]))
            part = {"where": f"bytes > {least}", "inside": values["bytes"] > least}
        elif "words" in values:  # where text was read, a sheet is by default of articles
            part = {"inside": values["articles"]}
        wanted = SHEETS[self.repeat % len(SHEETS)]
        try:
            drawn = walkcensus.sample(
                self.result, path, wanted, seed=self.repeat, where=part.get("where")
            )
        except walkcensus.InputError:
            if self.result.reliable:
                raise
            return None  # too short a run to draw from
        nodes = [self.number_of(row["key"]) for row in drawn.rows]
        cells = (each[nodes].tolist() for each in self.traits.values())
        rows = zip((row["draw"] for row in drawn.rows), *cells, strict=True)
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([["draw", *self.traits], *rows])
        return {"labels": path, "total": ["by_community", "heavy"], **part}


def _ranks(values):
    counts = np.bincount(values)
    return (np.cumsum(counts) - counts / 2)[values] / len(values)


def stored(asking):
    """The table that every run prints."""
    yield asking.result, asking.world


def functions(asking):
    """Traits that are heavy-tailed, rare or clustered, in groups chosen at random."""
    count, salt = len(asking.world.population), int(asking.random.integers(10**4))
    place = (np.arange(count) + salt) * PRIME % count
    if "path" in asking.world.values:
        by, groups = asking.ladder("place", place)
        properties = asking.functions(asking.traits | {"place": place})
    else:  # an expression is quicker than one more function
        by, groups = asking.ladder(f"(key + {salt}) * {PRIME} % {count}", place)
        properties = asking.functions(asking.traits)
    properties["busy"] = lambda page: page.get("degree", 0) > 10
    yield asking.ask(
        asking.traits | {by: groups, "busy": asking.world.values["degree"] > 10},
        properties=properties,
        group_by=by,
        total=["heavy", "rare", "by_degree"],
        quantiles="heavy",
        at=[0.5, 0.9],
    )


def groups(asking):
    """By length, up to the longest pages, and by degree, up to the hubs."""
    values = asking.world.values
    for name, other in (("bytes", "degree"), ("degree", "bytes")):
        by, groups = asking.ladder(name, values[name])
        logarithm = f"log({other} + 1)"
        yield asking.ask(
            {by: groups, logarithm: np.log(values[other] + 1.0)},
            group_by=by,
            mean=logarithm,
            total=["bytes", "degree"],
            quantiles=other,
            at=[0.25, 0.5, 0.9],
        )


def bands(asking):
    """Narrow bands of length, of which a run sees few pages and reads the links of fewer."""
    values = asking.world.values
    middle = int(np.quantile(values["bytes"][asking.world.population], asking.random.random()))
    width = max(middle // BAND_WIDTHS, 1)
    least = middle // width * width
    where, by = f"{least} <= bytes < {least + BANDS * width}", f"(bytes - bytes % {width})"
    inside = (least <= values["bytes"]) & (values["bytes"] < least + BANDS * width)
    own = {name: asking.traits[name] for name in ("by_degree", "heavy")}
    yield asking.ask(
        own | {by: values["bytes"] // width * width},
        inside=inside,
        where=where,
        group_by=by,
        properties=asking.functions(own),
        total="degree",
        quantiles="degree",
        at=0.5,
    )


def where(asking):
    yield asking.part


def labels(asking):
    if asking.sheet:
        by = {"group_by": "by_degree"} if asking.repeat % 2 else {}
        yield asking.ask(asking.traits, quantiles="heavy", **asking.sheet, **by)


def guesses(asking):
    """The same sheet, with the guesses of a poor, a good or a nearly perfect model."""
    if not asking.sheet:
        return
    traits, random, count = asking.traits, asking.random, len(asking.world.population)
    accuracy = random.choice([0.6, 0.9, 0.98])
    guessed = {
        f"guess_{name}": traits[name] ^ (random.random(count) > accuracy)
        for name in ("by_degree", "by_community", "rare")
    }
    guessed["guess_heavy"] = traits["heavy"] * random.lognormal(0, 2 - 2 * accuracy, count)
    predicted = {name.removeprefix("guess_"): name for name in guessed}
    options = {"properties": asking.functions(guessed), "predicted": predicted}
    yield asking.ask(traits | guessed, **options, **asking.sheet)


def learnt(asking):
    """The same sheet, with a trait that can be learnt from degree and one that cannot be."""
    if asking.sheet and asking.repeat % 2 == 0:
        yield asking.ask(asking.traits, learn=["by_degree", "by_community", "rare"], **asking.sheet)


def text(asking):
    """By length, and in a subpopulation that only the text can tell."""
    values = asking.world.values
    by, groups = asking.ladder("bytes", values["bytes"])
    options = {"match": {WORD: WORD}, "total": ["words", "references", WORD], "quantiles": "words"}
    yield asking.ask({by: groups}, group_by=by, **options)
    name = ("references", WORD, "files")[asking.repeat % 3]
    part = {"where": f"not redirect and {name} > 0", "inside": values[name] > 0}
    answer, world = asking.ask({}, distribution=["words", "sections"], bins=6, **part, **options)
    yield answer, replace(world, share_of=values["articles"])


def dates(asking):
    """Each date and change, of the whole wiki and of the articles that were long at the time."""
    worlds = {date: asking.world.at(date) for date in (*DATES, NOW)}
    options = {"match": {WORD: WORD}, "total": "references", "quantiles": "bytes", "at": 0.5}
    yield walkcensus.estimate(asking.result, **options), Timeline(worlds)
    least = int(np.nanquantile(asking.world.values["article_size"], (0.5, 0.9)[asking.repeat % 2]))
    long = {
        date: each.knowing({}, where=each.values["article_size"] > least)
        for date, each in worlds.items()
    }
    where = f"not redirect and bytes > {least}"
    yield walkcensus.estimate(asking.result, where=where, **options), Timeline(long)
    date = DATES[asking.repeat % len(DATES)]
    then = {"as_of": date, "where": where, "distribution": "bytes", "bins": 6}
    yield walkcensus.estimate(asking.result, **then, **options), long[date]


def comparisons(asking):
    """Two runs whose `trait` differs, and whose other figures do not."""
    if asking.earlier is None or asking.repeat % 2 == 0:
        return
    results, worlds = zip(asking.earlier.part, asking.part, strict=True)
    yield walkcensus.compare(*results), Compared(worlds)


_USUAL = (stored, functions, groups, bands, where, labels, guesses, learnt, comparisons)
TOPICS = {each.__name__: each for each in (*_USUAL, text, dates)}
USUAL_TOPICS = [each.__name__ for each in _USUAL]
TOPICS_OF = {"text": ["stored", "text", "labels", "learnt"], "history": ["stored", "dates"]}
