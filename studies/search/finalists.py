"""Chooses finalists among the ranked candidates, and confirms them on held-out data."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import cast

from varpoint.generator.design_file import design_text, parse_design
from varpoint.models.designs.datapath import CM_OPTIONS
from varpoint.models.designs.mvm import Mvm
from varpoint.studies.search.candidates import NEAR_BEST, Candidate, front, ranked_candidates
from varpoint.studies.search.pricing import Pricing
from varpoint.studies.search.problems import Problem
from varpoint.studies.search.records import (
    Finalist,
    Objective,
)
from varpoint.studies.workers import Workers
from varpoint.toolchain.cache import cached_json, source_digest
from varpoint.toolchain.progress import say

MOST_TRIES, MOST_RETRIES = 6, 2
# A skipped design is tried after all if it takes at most this much of the winner's area.
WORTH_GOING_BACK = 0.99
# Each try must predict at most this much of the last one's error.
NEXT_SHARE = 0.9


def describe(design: Mvm) -> str:
    options = [key for key in ("shared_exponent", *CM_OPTIONS) if getattr(design, key)]
    if design.rounding == "nearest":
        options.append("nearest")
    if design.shapes_weights:
        options.append("shaped")
    if design.clamp_weights:
        options.append("clamped")
    options += [f"{key} {n}" for key in ("block", "truncated_bits") if (n := getattr(design, key))]
    options += ["packed"] * bool(design.packing)
    formats = f"{design.y_vp or design.y} x {design.w_vp or design.w} -> {design.product_format}"
    return ", ".join([formats, *options])


@lru_cache(maxsize=4096)
def mvm_of(text: str) -> Mvm:
    return cast(Mvm, parse_design(text))


def _worst(values: Iterable[float | None]) -> float | None:
    listed = list(values)
    return None if None in listed else max(value or 0.0 for value in listed)


@dataclass
class Shortlist:
    problem: Problem
    pricing: Pricing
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
            found = ranked_candidates(self.problem, self.pricing, self.workers, may_clip)
            return {
                family: [(design_text(c.design), c.area, c.share) for c in members]
                for family, members in found.items()
            }

        key = self._key(self.problem.budget, self.pricing, may_clip)
        saved = cached_json("candidates", key, rank)
        return {
            family: [Candidate(mvm_of(text), area, share) for text, area, share in members]
            for family, members in saved.items()
        }

    def _confirm(self, candidate: Candidate) -> Finalist:
        """The budget is met only if the top of each 95% interval is within it."""
        design = candidate.design
        say(f"Confirming {describe(design)}")
        figures = cached_json(
            "confirmed",
            self._key(replace(design, packing=None), self.problem.budget),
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

    def finalists(self, family: str, tier: int = 0) -> list[Finalist]:
        def of_tier(may_clip: bool) -> list[Finalist]:
            candidates = self.candidates(may_clip)[family]
            return self._finalists([c for c in candidates if self.pricing.tier(c.design) == tier])

        tried = of_tier(may_clip=True)
        # The other half may hold a peak that the choosing half never reached.
        if self.problem.peaks and not (tried and tried[0]["meets_budget"]):
            tried += [finalist for finalist in of_tier(may_clip=False) if finalist not in tried]
        return tried
