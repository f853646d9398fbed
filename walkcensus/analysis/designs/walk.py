"""What a walk says."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from inference.designs.paper.returns import return_times
from inference.designs.paper.sample import PaperSample
from inference.designs.walk.sample import WalkSample
from inference.sample import Sample
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.designs.walk_checks import Checks
from walkcensus.analysis.evidence import Evidence
from walkcensus.dataset.estimator import Answers
from walkcensus.wording import number, percent


class WalkEvidence(Evidence):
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
    def checks(self) -> Checks:
        return Checks(self.run, self.profile, self.walk)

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

    def methods(self, spent: str) -> list[str]:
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
        return [*sentences, self._estimation()]

    def _estimation(self) -> str:
        level = percent(self.asked.confidence, 4)
        if self.walk.complete:
            return "Everything that was discovered was read, so the values are counts."
        weighting = (
            f"The first {self.walk.burn_in:,} steps were dropped as burn-in, and visits were"
            " weighted by the inverse of their stationary probability (Kion-Crosby and Morozov"
            " 2018)."
        )
        if self.method == "paper":
            return f"{weighting} Size and {level} intervals follow that paper's formulas."
        return (
            f"{weighting} Size was estimated by mark and recapture between walkers, and {level}"
            " intervals by a jackknife over walkers with Student's t."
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
