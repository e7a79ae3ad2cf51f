"""What the search may build from a pair of operands, and a quick estimate of each build's size."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from varpoint.models.arith.dsp_plan import Family
from varpoint.models.designs.mvm import Mvm
from varpoint.models.designs.rules import CM_OPTIONS, FEWEST_RECODED_BITS
from varpoint.models.designs.variants import packed_for
from varpoint.models.errors import InputError
from varpoint.synth.analysis.cost_model import (
    Prices,
    adder_levels_for,
    estimate_area,
    with_likely_cuts,
)
from varpoint.synth.fpga.cost_model import dsp_blocks, estimate_luts


def _with_cm_options(design: Mvm, truncated: int) -> Iterator[Mvm]:
    """With each set of the options that change no result, of those that apply."""
    for switches in itertools.product((False, True), repeat=len(CM_OPTIONS)):
        options: dict[str, Any] = dict(zip(CM_OPTIONS, switches, strict=True))
        if (truncated or design.plan.multipliers.cm.is_fused) and options["fused_products"]:
            continue  # it is fused in any case
        with suppress(InputError):
            yield replace(design, truncated_bits=truncated or None, **options)


class Pricing(ABC):
    # Muting costs logic and saves only power, and clamping saves nothing in a DSP block.
    is_for_fpga: ClassVar[bool] = False

    @abstractmethod
    def forms(self, design: Mvm) -> Iterator[Mvm]:
        """The designs that `builds` starts from."""

    @abstractmethod
    def builds(self, form: Mvm, truncated: int) -> Iterator[Mvm]: ...

    @abstractmethod
    def size(self, design: Mvm) -> float: ...

    def tier(self, design: Mvm) -> int:
        """Sizes are compared only within a tier."""
        return 0


@dataclass(frozen=True)
class CellPricing(Pricing):
    prices: Prices
    clock_ns: float

    def forms(self, design: Mvm) -> Iterator[Mvm]:
        yield with_likely_cuts(design, self.prices, self.clock_ns)

    def builds(self, form: Mvm, truncated: int) -> Iterator[Mvm]:
        levels = adder_levels_for(form, self.prices, self.clock_ns)
        return _with_cm_options(replace(form, adder_levels=levels), truncated)

    def size(self, design: Mvm) -> float:
        return estimate_area(design.plan, self.prices)


@dataclass(frozen=True)
class FpgaPricing(Pricing):
    """Multipliers are packed into DSP blocks, or built of LUTs from recoded weights. A size is in
    LUTs, and a tier is a number of DSP blocks."""

    family: Family
    is_for_fpga: ClassVar[bool] = True

    def forms(self, design: Mvm) -> Iterator[Mvm]:
        if not design.clamp_weights:
            yield packed_for(design, self.family)
        if design.plan.multipliers.cm.w.width >= FEWEST_RECODED_BITS:
            yield replace(design, recode_weights=True)

    def builds(self, form: Mvm, truncated: int) -> Iterator[Mvm]:
        if not form.packing:
            yield from (d for d in _with_cm_options(form, truncated) if d.recode_weights)
        elif not truncated:
            yield form

    def size(self, design: Mvm) -> float:
        return estimate_luts(design.plan, self.family)

    def tier(self, design: Mvm) -> int:
        return dsp_blocks(design.plan)
