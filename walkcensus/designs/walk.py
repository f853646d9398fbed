"""What a walk says, and its diagnostics as warnings: a number, what it means and what to do."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from inference.arrays import Array, passes
from inference.intervals import FEWEST_PAGES, Estimate
from inference.sample import Sample
from inference.tally import FEWEST_WALKERS, NO_NODE
from inference.units import Visits
from inference.walk import mixing
from inference.walk.mixing import Overlap, convergence
from inference.walk.paper import GAUSSIAN_HITS, PaperSample, return_times
from inference.walk.sample import WalkFit, WalkSample
from walkcensus.cautions import Caution
from walkcensus.dataset.estimator import Answers
from walkcensus.designs.evidence import COUNTED, Evidence
from walkcensus.networks.profile import Profile
from walkcensus.questions import MEAN_DEGREE, SIZE
from walkcensus.run import Run
from walkcensus.wording import number, percent

_FALSE_ALARMS = 0.01


def degree_r_hat(sample: Visits) -> float:
    """Split R-hat (Gelman and Rubin 1992) of log w along the walks, with every visit counting 1.

    An estimate's own R-hat weights a visit by 1/w, so it hardly sees walkers that are held among
    nodes of high degree. Yet the share of time spent there is what sets mean degree, and until
    each walker has gone in and out many times, that share is still that of the starts.
    """
    return convergence(sample, np.log(sample.inverse_weight))[1]


@dataclass(frozen=True)
class SoleFinds:
    """For each group of walkers, how many nodes it alone has marked.

    These tell how much is still unmarked (Good 1953). Where nodes are found one by one, every
    group has about as many. Where they come in cliques, such as the pages of a navigation box, one
    lucky group has most: the remainder then rests on a few events, and a jackknife cannot allow
    for the cliques that no group met.

    >>> even, clumped = SoleFinds(np.full(16, 5)), SoleFinds(np.array([65] + [1] * 15))
    >>> (even.finders, even.clumped), (round(clumped.finders, 1), clumped.clumped)
    ((16.0, False), (1.5, True))
    """

    counts: Array

    @property
    def finders(self) -> float:
        """Kish's effective number of groups behind the finds: (Σ c)² / Σ c²."""
        counts = self.counts.astype(float)
        return float(counts.sum() ** 2 / (counts**2).sum()) if counts.any() else math.nan

    @property
    def clumped(self) -> bool:
        """Whether the finders are, as a ratio, nearer to one group than to all, beyond chance."""
        groups, most, finds = len(self.counts), self.counts.max(initial=0), self.counts.sum()
        if not self.finders < math.sqrt(groups):
            return False
        # Bonferroni's bound on the chance that any group has so many, were finds independent.
        return bool(groups * special.bdtrc(most - 1, finds, 1 / groups) < _FALSE_ALARMS)


def sole_finds(overlap: Overlap) -> SoleFinds:
    marked, by_others, _ = overlap.marked_counts
    active = np.bincount(overlap.sample.group, minlength=overlap.groups) > 0
    return SoleFinds((marked - by_others)[active])


def share_under_two_names(sample: Visits) -> float:
    """The weight of nodes visited under an alias only, though lists give their own name too.

    Each of two linked names should count a half, but does so only once both have been visited. As
    many were by symmetry visited under the proper name only, so size is too high by this share.
    """
    alone = (sample["same_as"] != NO_NODE) & (sample.portion == 1)
    if not alone.any():
        return 0.0
    nodes, rows, proper = sample.nodes, sample.distinct[0], sample["same_as"][alone]
    listed = np.zeros(len(proper), bool)
    for part in passes(nodes["lengths"][rows]):
        listed |= np.isin(proper, nodes.links_of(rows[part]))
    return float(sample.weights[alone][listed].sum())


FEWEST_ROUNDS = 20
FEWEST_OVERLAPS = 15
LARGEST_R_HAT = 1.2
LARGEST_SEPARATION = 0.5
LARGEST_REFUSED_SHARE = 0.02
FEWEST_RETURNED = 0.5
LARGEST_SHARE_OUTSIDE = 1 / 3


class WalkChecks:
    """A walk's diagnostics, and the warnings that follow from them."""

    def __init__(self, run: Run, profile: Profile, fit: WalkFit) -> None:
        self._run, self._profile = run, profile
        self._fit = fit
        self._nodes = run.tally.nodes
        self._network = run.network
        self._noun = self._network.noun

    @cached_property
    def census(self) -> WalkSample | None:
        """Mixing is judged in the same way whichever method gave the estimates."""
        fit = self._fit
        if isinstance(fit.sample, WalkSample):
            return fit.sample
        if fit.complete or fit.visits.tally.in_blocks:
            return None
        return WalkSample(fit.visits, fit.sample.confidence)

    @cached_property
    def refusals(self) -> dict[str, float]:
        """The share of steps that were refused, by cause."""
        live, cut, sample = self._nodes["live"], self._nodes["cut"], self._fit.visits
        causes = {"unreturned": live & ~cut, "unavailable": ~live, "hub": cut}
        units = self._fit.sample.units if self._fit.complete else sample
        links = units["lengths"] if self._fit.complete else np.ones(len(sample))
        return {
            cause: float(units.refused_share(rows) @ links / max(links.sum(), 1))
            for cause, rows in causes.items()
        }

    def all(self, estimates: Answers) -> list[Caution]:
        if not len(self._fit.visits):
            why = (
                "The burn-in leaves no visits."
                if len(self._run.tally)
                else "There are no visits yet."
            )
            return [Caution("too_short", f"{why} {self._run.remedy}")]
        sampling = (
            [] if self._fit.complete else [*self._amount(estimates), *self._mixing(estimates)]
        )
        return [*sampling, *self._islands(), *self._links(), *self._hubs(), *self._apart(estimates)]

    def _amount(self, estimates: Answers) -> Iterator[Caution]:
        sample, estimator = self._fit.visits, self._fit.sample
        ess = estimates[MEAN_DEGREE].ess
        if len(sample) < FEWEST_ROUNDS * sample.tally.groups:
            wanted = FEWEST_ROUNDS * sample.tally.groups
            yield Caution(
                "too_short",
                f"Only {len(sample):,} visits count; intervals need {wanted}. {self._run.remedy}",
            )
        elif ess is not None and ess < FEWEST_PAGES:
            yield Caution(
                "too_short",
                f"The visits are worth only {ess:.0f} independent ones, as each is much like the"
                f" last. {self._run.remedy}",
            )
        if isinstance(estimator, PaperSample) and estimator.posterior.hits < GAUSSIAN_HITS:
            yield Caution(
                "few_hits",
                f"The walk hit pseudotargets {estimator.posterior.hits} times, so size is little"
                f" more than a lower bound; {GAUSSIAN_HITS} are needed. Walk on, or use --method"
                " census.",
            )
        if isinstance(estimator, WalkSample) and estimator.overlaps < FEWEST_OVERLAPS:
            yield Caution(
                "few_overlaps",
                f"The walkers have {estimator.overlaps:.0f} independent overlaps, so size is little"
                f" more than a lower bound; {FEWEST_OVERLAPS} are needed. {self._run.remedy}",
            )
        if isinstance(estimator, PaperSample):
            yield Caution(
                "independent_steps",
                "The paper's intervals treat steps as independent, and are often too narrow."
                " Short walks from pseudotargets also put size too low. --method census allows for"
                " both.",
            )
        elif self.census and self.census.unvisited_redirects:
            yield Caution(
                "too_short", f"No visit has yet shown what redirects are like. {self._run.remedy}"
            )

    def _mixing(self, estimates: Answers) -> Iterator[Caution]:
        census, sample = self.census, self._fit.visits
        if census is None or len(sample) < FEWEST_ROUNDS * sample.tally.groups:
            return
        separation = mixing.separation(census.overlap)
        r_hat = max(estimates[each].r_hat or 1 for each in (SIZE, MEAN_DEGREE))
        remedy = "A walk seldom leaves some regions here. Walk much longer, or count one region."
        if separation > LARGEST_SEPARATION:
            yield Caution(
                "walkers_disagree",
                f"The walkers keep to separate regions (separation {separation:.2f}; 0 is well"
                f" mixed, and over {LARGEST_SEPARATION} too much). {remedy}",
            )
        elif r_hat > LARGEST_R_HAT:
            yield Caution(
                "walkers_disagree",
                f"R-hat is {r_hat:.2f}, over {LARGEST_R_HAT}: the walkers see different things."
                f" {remedy}",
            )
        yield from self._structure(census, estimates[SIZE])
        if sample.tally.shared_start:
            drift = mixing.drift(sample, census.overlap.unmarked_chance, ~sample.late, sample.late)
            if abs(drift) > mixing.DRIFT_DEVIATIONS:
                yield Caution(
                    "not_settled",
                    f"The walkers are still spreading out from their start ({abs(drift):.1f}"
                    " standard errors), so size is too low. Walk on, or start from --seeds.",
                )
        if sample.tally.in_blocks:
            yield Caution(
                "few_walkers",
                f"With under {FEWEST_WALKERS} walkers, stretches of one walk stand in for"
                " independent ones, which can make intervals too narrow. Use the default"
                " --walkers.",
                serious=False,
            )

    def _structure(self, census: WalkSample, size: Estimate) -> Iterator[Caution]:
        if (r_hat := degree_r_hat(census.visits)) > LARGEST_R_HAT:
            yield Caution(
                "dense_region",
                f"Some walkers stay among {self._noun} with many more links than others see (R-hat"
                f" of log degree {r_hat:.2f}, over {LARGEST_R_HAT}). The time spent there still"
                " depends on the starts, so mean degree and edges may be far off. Walk several"
                " times as long.",
            )
        if (finds := sole_finds(census.overlap)).clumped:
            yield Caution(
                "found_in_clumps",
                f"Of the {finds.counts.sum():,} {self._noun} that only one walker came upon, the"
                f" same walker found {finds.counts.max():,}. They come in clumps, as navigation"
                " boxes make, so size and totals rest on a few lucky finds and may lie outside"
                f" their intervals. {self._run.remedy}",
            )
        twice = share_under_two_names(census.visits)
        # Half of the interval's lower arm is about one standard error.
        if twice and size.value and size.low and twice > (1 - size.low / size.value) / 2:
            yield Caution(
                "several_names",
                f"Some {self._noun} are linked under more than one name, which may make size and"
                f" totals {percent(twice)} too high. Walk on, or on a website leave the other"
                " names out with --exclude.",
            )

    def _islands(self) -> Iterator[Caution]:
        stranded, walkers = self._fit.stranded, self._run.tally.walkers
        if stranded:
            yield Caution(
                "stranded_walkers",
                f"{stranded} of {walkers} walkers began on small islands, which are not counted."
                " To count one, start there with --start.",
                serious=not self._fit.complete and stranded > walkers - FEWEST_WALKERS,
            )

    def _apart(self, estimates: Answers) -> Iterator[Caution]:
        most, read = estimates[SIZE].high, self.outside()[1]
        stranded, walkers = self._fit.stranded, self._run.tally.walkers
        if most is not None and 1 < most < read * (1 - LARGEST_SHARE_OUTSIDE):
            seen = f"The run read {read:,} {self._noun}, and counts at most {most:,.0f} of them"
        elif stranded > walkers * LARGEST_SHARE_OUTSIDE:
            seen = f"{stranded} of {walkers} walkers could not reach the part that is counted"
        else:
            return
        remedy = (
            "The rest are not joined to it by mutual links."
            if self._network.mutual
            else "The network is in pieces: count each of them with --start."
        )
        yield Caution("much_outside", f"{seen}, so size is not the whole network's. {remedy}")

    def _links(self) -> Iterator[Caution]:
        unreturned, unavailable = self.refusals["unreturned"], self.refusals["unavailable"]
        if self._network.mutual:
            yield from self._few_returned(1 - unreturned - unavailable - self.refusals["hub"])
        elif self._profile.lists_only_live_nodes and unreturned + unavailable:
            days = np.ptp(self._nodes.values_of("_read_at")) / 86400
            yield Caution(
                "network_changed",
                f"{percent(unreturned + unavailable)} of the links tried had gone or led to deleted"
                f" pages: the wiki changed during the {days:.1f} days of the run, and the estimates"
                " blend its states. For one moment, make a new run without pauses.",
                serious=unreturned + unavailable > LARGEST_REFUSED_SHARE,
            )
            return
        elif unreturned:
            yield Caution(
                "one_way_edges",
                f"{percent(unreturned)} of the edges tried are listed at one end only, and were not"
                " crossed. The network changed, or it is directed: then list both directions, or"
                " declare it mutual.",
                serious=unreturned > LARGEST_REFUSED_SHARE,
            )
        if unavailable and not self._profile.has_addresses:
            yield Caution(
                "unavailable_nodes",
                f"{percent(unavailable)} of the links tried lead to private or deleted"
                f" {self._noun}. Those are not counted in size, but links to them are in degree.",
                serious=False,
            )

    def _few_returned(self, returned: float) -> Iterator[Caution]:
        if returned < FEWEST_RETURNED:
            outside, read = self.outside()
            yield Caution(
                "few_links_returned",
                f"Only {percent(max(returned, 0))} of the links tried are returned, and"
                f" {outside:,} of the {read:,} {self._noun} read were never entered, so much may"
                " lie outside the counted population. On a website, --region can leave out menus.",
                serious=returned < 0.01,
            )

    def outside(self) -> tuple[int, int]:
        """How many existing nodes were read and never entered, and how many were read."""
        nodes, rows = self._nodes, self._nodes.current_rows()
        rows = rows[nodes["live"][rows] & (nodes["same_as"][rows] < 0)]
        entered = (
            self._fit.sample.units["ids"] if self._fit.complete else self._run.tally.node.values
        )
        return int((~np.isin(nodes["ids"][rows], entered)).sum()), len(rows)

    def _hubs(self) -> Iterator[Caution]:
        hubs = int(self._nodes["cut"].sum())
        if not hubs:
            return
        opening = f"{hubs:,} hubs were cut short at {self._network.hub_limit or 0:,} links."
        remedy = "A new run with --full-hubs reads them whole."
        if self._fit.complete:
            effect = (
                f"Any {self._noun} that link only to them are missing, so size is a lower bound."
            )
            yield Caution("hubs_cut", f"{opening} {effect} {remedy}")
            return
        hidden = self.census.hidden if self.census else 0.0
        effect = (
            f"{self._noun.capitalize()} that link only to them may add {percent(hidden)} to size"
            if hidden
            else f"No {self._noun} were seen that link only to them"
        )
        allowed = (
            ", which the intervals allow for" if hidden and self.census is self._fit.sample else ""
        )
        refused = percent(self.refusals["hub"])
        degree = (
            f"They refused {refused} of the steps"
            if self._network.mutual
            else f"Mean degree is corrected for the {refused} of steps that they refused"
        )
        degree = degree if self.refusals["hub"] else "No step went beyond the cut"
        yield Caution(
            "hubs_cut", f"{opening} {degree}. {effect}{allowed}. {remedy}", serious=hidden > 0.1
        )


class WalkEvidence(Evidence):
    """Independent random walkers, analysed by the default method or by the paper's."""

    design = "walk"
    is_a_walk = True

    @property
    def sample(self) -> Sample:
        return self.walk.sample

    @property
    def exact(self) -> bool:
        return self.is_complete and not self.run.tally.nodes["cut"].any()

    @property
    def stepwise(self) -> WalkSample | PaperSample | None:
        return self.sample if isinstance(self.sample, WalkSample | PaperSample) else None

    def warnings(self, estimates: Answers) -> list[Caution]:
        return self.checks.all(estimates)

    @cached_property
    def checks(self) -> WalkChecks:
        return WalkChecks(self.run, self.profile, self.walk)

    def diagnostics(self) -> dict[str, Any]:
        return self._diagnostics

    def effort(self, spent: str) -> list[str]:
        tally, found = self.run.tally, self._diagnostics
        parts = [f"{len(tally):,} steps by {tally.walkers} walkers", spent]
        if found["seeds_skipped"]:
            parts.append(f"{found['seeds_skipped']:,} missing or unlinked seeds skipped")
        if "overlaps" in found:
            parts.append(f"{found['overlaps']:,.0f} independent overlaps")
        if "hits" in found:
            parts.append(f"{found['hits']:,} hits on {found['pseudotargets']:,} pseudotargets")
        return parts

    def notes(self) -> Iterator[str]:
        tally, found, noun = self.run.tally, self._diagnostics, self.run.network.noun
        if outside := found.get("read_but_not_entered"):
            yield f"{outside:,} linked {noun} were read and never entered; they may lie outside."
        if self.method == "paper" and len(tally) and not len(tally.pseudotargets):
            yield f"The run drew no pseudotargets, so the {noun} of its first tenth stand in."
        if tally.shared_start and not self.exact:
            yield "The walkers share a start, so a region that all of them missed goes unnoticed."
        if (returns := found.get("return_times")) and returns["distance"] is not None:
            yield (
                f"{returns['count']:,} return times to pseudotargets lie at a distance of"
                f" {returns['distance']:.3f} from exponential (Kolmogorov-Smirnov)."
            )
        if posterior := found.get("size_posterior"):
            figures = ", ".join(f"{name} {number(value)}" for name, value in posterior.items())
            yield f"The paper's posterior of size: {figures}."

    def methods(self, spent: str) -> tuple[list[str], list[str]]:
        tally, settings, network = self.run.tally, self.run.settings, self.run.network
        kind = "simple" if settings.method == "paper" else "non-backtracking"
        sentences = [
            f"ran {tally.walkers} {kind} random walkers for {len(tally):,} steps in all, {spent}."
        ]
        if settings.start:
            sentences.append(f"They started at {', '.join(settings.start)}.")
        if seeds := len(tally.seeds):
            drawn = len(tally.pseudotargets)
            gave = f"{drawn:,} pseudotargets" if drawn else "their starts"
            sentences.append(f"Random links of {seeds:,} seed {network.noun} gave {gave}.")
        if hubs := self._diagnostics["hubs_cut"]:
            corrected = "" if network.mutual else ", and mean degree was corrected for them"
            sentences.append(
                f"The lists of {hubs:,} hubs were cut at {network.hub_limit or 0:,} links; links"
                f" beyond the cut were not crossed{corrected}."
            )
        return sentences, [self._estimation()]

    def _estimation(self) -> str:
        level = percent(self.asked.confidence, 4)
        if self.walk.complete:
            return COUNTED
        dropped = f"The first {self.walk.burn_in:,} steps were dropped as burn-in. "
        weighting = (
            f"{dropped * bool(self.walk.burn_in)}Visits were weighted by the inverse of their"
            " stationary probability (Kion-Crosby and Morozov 2018)."
        )
        if self.method == "paper":
            return (
                f"{weighting} Size was estimated from the hits on pseudotargets. It and the {level}"
                " intervals follow that paper's formulas, which treat steps as independent."
            )
        return (
            f"{weighting} Size was estimated by mark and recapture between walkers (after Katzir,"
            " Liberty and Somekh 2011), and variances by a jackknife over walkers."
        )

    @cached_property
    def _diagnostics(self) -> dict[str, Any]:
        run, fitted, checks, asked = self.run, self.walk, self.checks, self.asked
        found: dict[str, Any] = {
            "seeds": len(run.tally.seeds),
            "seeds_skipped": sum(each.starts.seeds_skipped for each in run.states if each.starts),
            "pseudotargets": len(run.tally.pseudotargets),
            "burn_in_steps": fitted.burn_in,
            "refused_shares": checks.refusals,
            "hubs_cut": int(run.tally.nodes["cut"].sum()),
        }
        if isinstance(fitted.sample, PaperSample):
            found["hits"] = fitted.sample.posterior.hits
            found["pseudotargets"] = len(fitted.visits.pseudotarget_trials[0])
        elif checks.census:
            found["overlaps"] = checks.census.overlaps
        if run.network.mutual:
            found["read_but_not_entered"] = checks.outside()[0]
        if asked.extended and len(fitted.visits):
            returns = return_times(fitted.visits)
            posterior = self.paper.posterior
            tail = (1 - asked.confidence) / 2
            found["return_times"] = {
                "count": len(returns.times),
                "rate": returns.rate,
                "distance": returns.distance,
            }
            found["size_posterior"] = {
                "mode": posterior.mode,
                "mean": posterior.mean,
                "median": posterior.quantile(0.5),
                "low": posterior.quantile(tail),
                "high": posterior.quantile(1 - tail),
            }
        return found
