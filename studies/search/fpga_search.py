"""The search on an FPGA: the fewest DSP blocks, then the fewest LUTs, within limits on each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from varpoint.models.arith.dsp_plan import Family
from varpoint.models.designs.mvm import Mvm
from varpoint.studies.search.finalists import Shortlist
from varpoint.studies.search.pricing import FpgaPricing
from varpoint.studies.search.problems import Problem
from varpoint.studies.search.records import (
    FAMILIES,
    Build,
    Finalist,
    FpgaUse,
    FrontPoint,
    SearchResult,
)
from varpoint.studies.search.search import confirmed_designs, front_points, simulated_best
from varpoint.studies.search.verdict import capitalized, why_none
from varpoint.studies.workers import Workers
from varpoint.synth.fpga.cutting import cut_for
from varpoint.synth.fpga.families import FPGAS
from varpoint.synth.fpga.mapping import all_luts, usage_by_block, usage_of
from varpoint.toolchain.parallel import in_parallel
from varpoint.toolchain.progress import reached

MOST_OVERESTIMATE = 1.25
MOST_FLAT_PRODUCTS = 64
BY_BLOCK_NOTE = (
    "These large cores were mapped block by block; synth flattens them, so its count may differ."
)


def _cost(finalist: Finalist) -> tuple[int, float]:
    return finalist.dsps, finalist.area


def _takes(finalist: Finalist) -> str:
    return f"{finalist.dsps:,} DSP blocks and {finalist.area:,.0f} LUTs"


@dataclass
class FpgaSearch:
    """`problems` differ only in their domain."""

    problems: Sequence[Problem]
    family: Family
    clock_ns: float
    workers: Workers
    most_dsps: float = math.inf
    most_luts: float = math.inf

    @property
    def _shortlists(self) -> list[Shortlist]:
        return [Shortlist(each, FpgaPricing(self.family), self.workers) for each in self.problems]

    def _tiers(self, family: str) -> list[int]:
        """The numbers of DSP blocks that may keep the limits; or else the least, to tell by how
        much they are missed."""
        pricing = FpgaPricing(self.family)
        candidates = (c for each in self._shortlists for c in each.candidates()[family])
        sizes = sorted((pricing.tier(c.design), c.area) for c in candidates if c.share <= 1)
        most_luts = MOST_OVERESTIMATE * self.most_luts
        hopeful = [tier for tier, luts in sizes if tier <= self.most_dsps and luts <= most_luts]
        smallest = sorted(sizes, key=lambda size: size[1])[:1]
        return sorted({*hopeful} or {tier for tier, _ in (*sizes[:1], *smallest)})

    @property
    def counts_by_block(self) -> bool:
        """Flattening a large core would take many minutes for each finalist."""
        shape = self.problems[0].design_keys
        return self.family == "ecp5" and shape["antennas"] * shape["users"] > MOST_FLAT_PRODUCTS

    def _synthesize(self, finalist: Finalist) -> None:
        cut = cut_for(finalist.design, self.family, self.clock_ns)
        usage = (usage_by_block if self.counts_by_block else usage_of)(cut.design, self.family)
        luts, period = all_luts(usage), cut.period_ns
        fits = usage["dsps"] <= self.most_dsps and luts <= self.most_luts
        counts = (usage["luts"], usage["memory_luts"], usage["flip_flops"], usage["dsps"])
        finalist.design, finalist.fpga = cut.design, FpgaUse(*counts, usage["brams"], fits)
        timing = (period, period, cut.slowest_stage, period <= self.clock_ns)
        finalist.build = Build(luts, usage["latency"], *timing)

    def _tried(self, family: str) -> dict[int, list[Finalist]]:
        """By their DSP blocks, up to the first that passes with any. A core with none takes many
        LUTs, so the user is shown what the alternative costs."""
        tried: dict[int, list[Finalist]] = {}
        for tier in self._tiers(family):
            reached(
                (1 + list(FAMILIES).index(family)) / (1 + len(FAMILIES)),
                f"Trying {tier} DSP blocks in {FAMILIES[family]}",
            )
            tried[tier] = [f for each in self._shortlists for f in each.finalists(family, tier)]
            list(in_parallel(self._synthesize, [f for f in tried[tier] if f.meets_budget]))
            if tier and any(finalist.standing == "ok" for finalist in tried[tier]):
                break
        return tried

    def _why_none(self, family: str, finalists: Sequence[Finalist]) -> str:
        if over := [finalist for finalist in finalists if finalist.standing == "over a limit"]:
            ends = (min(over, key=_cost), min(over, key=lambda finalist: finalist.area))
            sizes = ", or ".join(dict.fromkeys(map(_takes, ends)))
            return f"In {FAMILIES[family]}, a core that is accurate enough takes {sizes}."
        return why_none(family, finalists, self.clock_ns, self.problems[0].budget)

    def _verdict(
        self, finalists: Mapping[str, Sequence[Finalist]], best: Mapping[str, Finalist]
    ) -> str:
        if not best:
            lead = "Nothing meets the budget and the limits."
        else:
            winner, *others = sorted(best, key=lambda family: (_cost(best[family]), family == "vp"))
            against = " and ".join(f"{_takes(best[f])} in {FAMILIES[f]}" for f in others)
            against = against and f", against {against}"
            name = FAMILIES[winner]
            lead = f"{capitalized(name)} wins, with {_takes(best[winner])}{against}."
        causes = (self._why_none(f, finalists[f]) for f in FAMILIES if f not in best)
        return " ".join([lead, *causes, *[BY_BLOCK_NOTE] * self.counts_by_block])

    def _front(self, family: str, tier: int) -> list[FrontPoint]:
        return [{**p, "dsps": tier} for p in front_points(self._shortlists, family, tier)]

    def run(self) -> tuple[SearchResult, dict[str, Mvm]]:
        tried = {family: self._tried(family) for family in FAMILIES}
        finalists = {f: [each for tier in tried[f].values() for each in tier] for f in FAMILIES}
        best = simulated_best(finalists, _cost)
        result: SearchResult = {
            "metric": self.problems[0].metric,
            "budget_db": self.problems[0].budget,
            "library": FPGAS[self.family].title,
            "area_unit": "LUTs",
            "clock_ns": self.clock_ns,
            "verdict": self._verdict(finalists, best),
            "minimize": "dsps",
            "best_dsps": {f: best[f].dsps if f in best else None for f in FAMILIES},
            "best_area": {f: best[f].area if f in best else None for f in FAMILIES},
            "best_power_mw": dict.fromkeys(FAMILIES),
            "finalists": finalists,
            "fronts": {f: [p for tier in tried[f] for p in self._front(f, tier)] for f in FAMILIES},
        }
        return result, confirmed_designs(self.problems[0], best)
