"""The search: rank candidates, confirm finalists on held-out data, pipeline, verify the RTL."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import cast

from varpoint.generator.design_file import design_text, parse_design
from varpoint.generator.kinds import rtl_of
from varpoint.models.arith.entries import NO_MUTING
from varpoint.models.designs.datapath import CM_OPTIONS
from varpoint.models.designs.mvm import Mvm
from varpoint.models.errors import CheckError
from varpoint.studies.search.candidates import NEAR_BEST, Candidate, front, ranked_candidates
from varpoint.studies.search.problems import Problem
from varpoint.studies.search.records import (
    FAMILIES,
    Finalist,
    FrontPoint,
    Objective,
    SearchResult,
    cost_of,
    standing,
)
from varpoint.studies.search.verdict import verdict
from varpoint.studies.workers import Workers
from varpoint.synth.analysis.area import synthesize
from varpoint.synth.analysis.cost_model import Prices, estimate_area
from varpoint.synth.analysis.power import measure_power
from varpoint.synth.liberty.cells import Library
from varpoint.synth.timing_closure.search import pipeline_for
from varpoint.tb.run.batch import run_batch
from varpoint.tb.run.plan import Plan
from varpoint.toolchain.cache import cached_json, source_digest
from varpoint.toolchain.parallel import in_parallel
from varpoint.toolchain.progress import say

MOST_TRIES, MOST_RETRIES = 6, 2
# A skipped design is tried after all if it takes at most this much of the winner's area.
WORTH_GOING_BACK = 0.99
# Each try must predict at most this much of the last one's error.
NEXT_SHARE = 0.9
RTL_VECTORS = 2000
AGAINST_GLITCHES = ((), ("operands",), ("operands", "product"))


def describe(design: Mvm) -> str:
    options = [key for key in ("shared_exponent", *CM_OPTIONS) if getattr(design, key)]
    if design.rounding == "nearest":
        options.append("nearest")
    if design.shapes_weights:
        options.append("shaped")
    if design.clamp_weights:
        options.append("clamped")
    options += [f"{key} {n}" for key in ("block", "truncated_bits") if (n := getattr(design, key))]
    formats = f"{design.y_vp or design.y} x {design.w_vp or design.w} -> {design.product_format}"
    return ", ".join([formats, *options])


def _mvm(text: str) -> Mvm:
    return cast(Mvm, parse_design(text))


def _worst(values: Iterable[float | None]) -> float | None:
    listed = list(values)
    return None if None in listed else max(value or 0.0 for value in listed)


@dataclass
class Search:
    problem: Problem
    library: Library
    clock_ns: float
    workers: Workers
    objective: Objective = "area"

    def _key(self, *more: object) -> object:
        return (
            self.problem.fingerprint,
            source_digest("defaults", "models", "studies", "synth", "generator"),
            more,
        )

    def candidates(self, may_clip: bool = True) -> dict[str, list[Candidate]]:
        def rank() -> dict[str, list[tuple[str, float, float]]]:
            found = ranked_candidates(
                self.problem, Prices.of(self.library), self.clock_ns, self.workers, may_clip
            )
            return {
                family: [(design_text(c.design), c.area, c.share) for c in members]
                for family, members in found.items()
            }

        key = self._key(self.problem.budget, self.library.key, self.clock_ns, may_clip)
        saved = cached_json("candidates", key, rank)
        return {
            family: [Candidate(_mvm(text), area, share) for text, area, share in members]
            for family, members in saved.items()
        }

    def _confirm(self, candidate: Candidate) -> Finalist:
        """The budget is met only if the top of each 95% interval is within it."""
        design = candidate.design
        say(f"Confirming {describe(design)}")
        figures = cached_json(
            "confirmed",
            self._key(design, self.problem.budget),
            lambda: self.problem.measure(design, self.workers),
        )
        upper = _worst(figure["upper_db"] for figure in figures)
        return {
            "design": design_text(design),
            "description": describe(design),
            "domain": design.domain,
            "estimated_area": candidate.area,
            "predicted_db": self.problem.in_db(candidate.share),
            "measured_db": _worst(figure["value_db"] for figure in figures),
            "upper_db": upper,
            "held_out": figures,
            "meets_budget": upper is not None and upper <= self.problem.budget,
        }

    def _rivals(self, winner: Candidate, others: Sequence[Candidate]) -> list[Candidate]:
        """For area, the next design with other operands. Power follows area only roughly, so there
        it is the smallest of each other size of block."""
        operands = (winner.design.y_operand, winner.design.w_operand)
        if self.objective == "area":
            rivals = (c for c in others if (c.design.y_operand, c.design.w_operand) != operands)
            return [c for c in itertools.islice(rivals, 1) if c.area < NEAR_BEST * winner.area]
        smallest = {c.design.block: c for c in reversed(others)}
        return [c for block, c in smallest.items() if block != winner.design.block]

    def _skipped(
        self, winner: Candidate, finalist: Finalist, rest: list[Candidate]
    ) -> list[Candidate]:
        """Smaller designs that should pass if their predictions are as far off as the winner's."""
        measured = self.problem.share_of(finalist["upper_db"] or 0.0)
        limit = min(winner.share / measured, 1.0) if measured > 0 else 1.0
        return [c for c in rest if c.area < WORTH_GOING_BACK * winner.area and c.share <= limit]

    def _finalists(self, candidates: Sequence[Candidate]) -> list[Finalist]:
        """Up the front until one is confirmed; back to those that were skipped; then its rivals."""
        tried, limit = dict[Candidate, Finalist](), 1.0
        for candidate in front(candidates):
            if candidate.share > limit or len(tried) == MOST_TRIES:
                continue
            tried[candidate] = finalist = self._confirm(candidate)
            if finalist["meets_budget"]:
                break
            # The further it missed, the further the next try goes.
            upper = finalist["upper_db"]
            missed_by = 2.0 if upper is None else self.problem.share_of(upper)
            limit = candidate.share * min(NEXT_SHARE, max(missed_by**-0.5, 0.5))
        else:
            return list(tried.values())
        winner, untried = candidate, [c for c in front(candidates) if c not in tried]
        for skipped in self._skipped(winner, finalist, untried)[:MOST_RETRIES]:
            tried[skipped] = self._confirm(skipped)
            if tried[skipped]["meets_budget"]:
                winner = skipped
                break
        hopeful = [c for c in candidates if c.share <= max(limit, winner.share) and c not in tried]
        return [*tried.values(), *map(self._confirm, self._rivals(winner, hopeful))]

    def _with_least_power(self, design: Mvm) -> tuple[Mvm, float]:
        """More registers than the clock needs cost area, but stop glitches."""
        cuts, traffic, powers = design.pipeline.cuts, self.problem.traffic(design), {}
        for tried in dict.fromkeys(design.with_cuts([*cuts, *more]) for more in AGAINST_GLITCHES):
            power = measure_power(tried, self.library, self.clock_ns, traffic, NO_MUTING)
            powers[tried] = (not power["meets_clock"], power["power_mw"])
        best = min(powers, key=powers.__getitem__)
        return best, powers[best][1]

    def _pipeline(self, finalist: Finalist) -> None:
        found = pipeline_for(_mvm(finalist["design"]), self.library, self.clock_ns)
        design, result = found.design, found.synthesis
        if self.objective == "power" and result["meets_clock"]:
            design, finalist["power_mw"] = self._with_least_power(design)
            result = synthesize(design, self.library, self.clock_ns)
        estimate = estimate_area(design, Prices.of(self.library))
        finalist |= {
            "design": design_text(design),
            "estimated_area": estimate,
            "area": result["area"],
            "latency": result["latency"],
            "critical_path_ns": result["critical_path_ns"],
            "fastest_clock_ns": result["fastest_clock_ns"],
            "limiting_path": result["limiting_path"],
            "meets_clock": result["meets_clock"],
            "cost_model_error": estimate / result["area"] - 1,
        }

    def finalists(self, families: Iterable[str] = FAMILIES) -> dict[str, list[Finalist]]:
        finalists = {family: self._finalists(self.candidates()[family]) for family in families}
        for family, tried in finalists.items():
            # The other half may hold a peak that the choosing half never reached.
            if self.problem.peaks and not (tried and tried[0]["meets_budget"]):
                with_headroom = self._finalists(self.candidates(may_clip=False)[family])
                tried += [finalist for finalist in with_headroom if finalist not in tried]
        return finalists

    def synthesized(self) -> dict[str, list[Finalist]]:
        finalists = self.finalists()
        confirmed = [f for members in finalists.values() for f in members if f["meets_budget"]]
        list(in_parallel(self._pipeline, confirmed))
        return finalists


def _simulate(finalist: Finalist) -> None:
    design = _mvm(finalist["design"])
    score = run_batch(Plan(design, RTL_VECTORS), rtl_of(design))
    if not score.passed:
        raise CheckError(f"the RTL of {finalist['description']} fails: {score.first_mismatch}")
    finalist["rtl_results_checked"] = score.checked


def _front(searches: Sequence[Search], family: str) -> list[FrontPoint]:
    return [
        {
            "estimated_area": c.area,
            "predicted_db": searches[0].problem.in_db(c.share),
            "description": describe(c.design),
            "domain": c.design.domain,
        }
        for c in front([c for search in searches for c in search.candidates()[family]])
    ]


def best_of(searches: Sequence[Search]) -> tuple[SearchResult, dict[str, Mvm]]:
    """The result of searches that differ only in their domain, and the best design of each family
    that has one."""
    first, found = searches[0], [search.synthesized() for search in searches]
    finalists = {family: [f for each in found for f in each[family]] for family in FAMILIES}
    best = {
        family: min(passing, key=lambda finalist: cost_of(finalist, first.objective))
        for family, members in finalists.items()
        if (passing := [f for f in members if standing(f) == "ok"])
    }
    list(in_parallel(_simulate, best.values()))
    costs = {family: cost_of(finalist, first.objective) for family, finalist in best.items()}
    result: SearchResult = {
        "metric": first.problem.metric,
        "budget_db": first.problem.budget,
        "library": first.library.name,
        "area_unit": first.library.area_unit,
        "clock_ns": first.clock_ns,
        "verdict": verdict(finalists, costs, first.clock_ns, first.problem.budget, first.objective),
        "minimize": first.objective,
        "best_area": {f: best[f]["area"] if f in best else None for f in FAMILIES},
        "best_power_mw": {f: best[f].get("power_mw") if f in best else None for f in FAMILIES},
        "finalists": finalists,
        "fronts": {family: _front(searches, family) for family in FAMILIES},
    }
    return result, {family: _mvm(finalist["design"]) for family, finalist in best.items()}
