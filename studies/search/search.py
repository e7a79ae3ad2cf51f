"""The search on a cell library: pipeline and synthesize the finalists, and verify the best."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

from varpoint.generator.kinds import rtl_of
from varpoint.models.designs.mvm import Mvm
from varpoint.models.errors import CheckError, VarpointError
from varpoint.studies.search.candidates import front
from varpoint.studies.search.finalists import Shortlist
from varpoint.studies.search.pricing import CellPricing
from varpoint.studies.search.problems import Problem
from varpoint.studies.search.records import (
    FAMILIES,
    Build,
    Finalist,
    FrontPoint,
    Objective,
    SearchResult,
    describe,
)
from varpoint.studies.search.verdict import verdict
from varpoint.studies.workers import Workers
from varpoint.synth.analysis.area import synthesize
from varpoint.synth.analysis.cost_model import Prices, estimate_area
from varpoint.synth.liberty.cells import Library
from varpoint.synth.timing_closure.least_power import saving_note, weighed, with_least_power
from varpoint.synth.timing_closure.search import pipeline_for
from varpoint.tb.run.batch import run_batch
from varpoint.tb.run.plan import Plan
from varpoint.toolchain.parallel import in_parallel
from varpoint.toolchain.progress import reached

RTL_VECTORS = 2000
# For the progress bar: about how much of a search is done when each of these starts.
CONFIRMING, PIPELINING, VERIFYING = (0.15, 0.35, 0.55), 0.7, 0.9


@dataclass
class Search:
    """For a cell library."""

    problem: Problem
    library: Library
    clock_ns: float
    workers: Workers
    objective: Objective = "area"

    @property
    def shortlist(self) -> Shortlist:
        pricing = CellPricing(Prices.of(self.library), self.clock_ns)
        return Shortlist(self.problem, pricing, self.workers, self.objective)

    def _pipeline(self, finalist: Finalist) -> None:
        found = pipeline_for(finalist.design, self.library, self.clock_ns)
        design, result = found.design, found.synthesis
        if self.objective == "power" and result["meets_clock"]:
            least = with_least_power(design, self.library, self.clock_ns, self.problem.traffic)
            design, finalist.power_mw = least.design, least.power_mw
            result = synthesize(design, self.library, self.clock_ns)
        finalist.design, finalist.estimated_area = (
            design,
            estimate_area(design.plan, Prices.of(self.library)),
        )
        finalist.build = Build(*(cast(Mapping[str, Any], result)[key] for key in Build._fields))

    def synthesized(self, part: int = 0, parts: int = 1) -> dict[str, list[Finalist]]:
        """It is that part of so many searches."""
        finalists = {}
        for step, family in enumerate(FAMILIES):
            self.shortlist.candidates()
            reached((part + CONFIRMING[step]) / parts, f"Confirming designs in {FAMILIES[family]}")
            finalists[family] = self.shortlist.finalists(family)
        reached((part + PIPELINING) / parts, "Pipelining the confirmed designs")
        confirmed = [f for members in finalists.values() for f in members if f.meets_budget]
        list(in_parallel(self._pipeline, confirmed))
        return finalists

    def weigh(self, best: Finalist) -> str | None:
        """Gives it its power, where the library and the tools can; and tells of a cheap saving."""
        if best.power_mw is None:
            with suppress(VarpointError):
                setting = (best.design, self.library, self.clock_ns, self.problem.traffic)
                best.power_mw = weighed(*setting).power_mw
                return saving_note(*setting)
        return None


def _simulate(finalist: Finalist) -> None:
    design = finalist.design
    score = run_batch(Plan(design, RTL_VECTORS), rtl_of(design))
    if not score.passed:
        raise CheckError(f"the RTL of {describe(design)} fails: {score.first_mismatch}")
    finalist.rtl_results_checked = score.checked


def front_points(shortlists: Sequence[Shortlist], family: str, tier: int = 0) -> list[FrontPoint]:
    candidates = [c for each in shortlists for c in each.candidates()[family]]
    problem, pricing = shortlists[0].problem, shortlists[0].pricing
    return [
        {
            "estimated_area": c.area,
            "predicted_db": problem.in_db(c.share),
            "description": describe(c.design),
            "domain": c.design.domain,
        }
        for c in front([c for c in candidates if pricing.tier(c.design) == tier])
    ]


def simulated_best(
    finalists: Mapping[str, Sequence[Finalist]], cost: Callable[[Finalist], Sequence[float]]
) -> dict[str, Finalist]:
    """Of each family that has one."""
    best = {
        family: min(passing, key=lambda finalist: tuple(cost(finalist)))
        for family, members in finalists.items()
        if (passing := [f for f in members if f.standing == "ok"])
    }
    list(in_parallel(_simulate, best.values()))
    return best


def confirmed_designs(problem: Problem, best: Mapping[str, Finalist]) -> dict[str, Mvm]:
    return {
        f: each.design.confirmed(problem.confirmations(each.held_out)) for f, each in best.items()
    }


def best_of(searches: Sequence[Search]) -> tuple[SearchResult, dict[str, Mvm]]:
    """The result of searches that differ only in their domain, and the best design of each family
    that has one."""
    first = searches[0]
    found = [search.synthesized(part, len(searches)) for part, search in enumerate(searches)]
    finalists = {family: [f for each in found for f in each[family]] for family in FAMILIES}
    reached(VERIFYING, "Simulating the best cores, and measuring their power")
    # So far, a finalist has a power only where that is the objective.
    best = simulated_best(finalists, lambda finalist: [finalist.power_mw or finalist.area])
    notes = list(filter(None, in_parallel(first.weigh, best.values())))
    result: SearchResult = {
        "metric": first.problem.metric,
        "budget_db": first.problem.budget,
        "library": first.library.name,
        "area_unit": first.library.area_unit,
        "clock_ns": first.clock_ns,
        "verdict": verdict(finalists, best, first.clock_ns, first.problem.budget, first.objective),
        "notes": notes,
        "minimize": first.objective,
        "best_area": {f: best[f].area if f in best else None for f in FAMILIES},
        "best_power_mw": {f: best[f].power_mw if f in best else None for f in FAMILIES},
        "finalists": finalists,
        "fronts": {
            family: front_points([s.shortlist for s in searches], family) for family in FAMILIES
        },
    }
    return result, confirmed_designs(first.problem, best)
