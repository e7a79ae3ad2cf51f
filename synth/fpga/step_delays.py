"""An estimate of each step's delay on an FPGA, from its levels of LUTs, its carries and wires."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import cast

from varpoint.models.arith.dsp_plan import Family, blocks_for
from varpoint.models.arith.operand import Operand
from varpoint.models.designs.cmac import FloatCmac
from varpoint.models.designs.datapath import Datapath
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.mvm import Mvm
from varpoint.models.formats.integers import index_width
from varpoint.synth.fpga.cost_model import dsp_blocks
from varpoint.synth.fpga.families import FPGAS, Delays

# A wire's delay grows slowly with the area that it crosses. `far` holds for so many products.
SMALL_CORE = 16
# The levels of LUTs, and the adders, in a float multiplication and in a float addition.
FLOAT_PRODUCT, FLOAT_SUM = (4, 2), (10, 4)
XC7_CASCADE_NS = 1.3
# A deeper bank may become a block RAM, whose output is slow.
LUT_RAM_WORDS = 32
# With more DSP blocks in use, nextpnr no longer gets every register near its block.
ECP5_ROOMY_DSPS, ECP5_CROWDED_NS = 80, 2.5


@dataclass(frozen=True)
class _Costs:
    design: MatrixDesign
    family: Family

    @property
    def ns(self) -> Delays:
        return FPGAS[self.family].delays

    def logic(self, inputs: int) -> float:
        return self.ns.lut * max(
            math.ceil(math.log(max(inputs, 1), FPGAS[self.family].lut_inputs)), 1
        )

    def select(self, choices: int) -> float:
        return self.logic(choices + index_width(choices)) if choices > 1 else 0.0

    def adder(self, width: int) -> float:
        return self.ns.adder + width * self.ns.carry_bit

    def addition(self, terms: int, width: int) -> float:
        """Yosys reduces the terms to two with full adders."""
        levels = math.ceil(math.log(terms / 2, 1.5)) if terms > 2 else 0
        return levels * self.ns.lut + self.adder(width) if terms > 1 else 0.0

    @cached_property
    def crowding(self) -> float:
        design = self.design
        blocks = self.design.lanes * design.parts**2
        if isinstance(design, Datapath) and design.packing:
            blocks = dsp_blocks(design)
        return ECP5_CROWDED_NS * (self.family == "ecp5" and blocks > ECP5_ROOMY_DSPS)

    def product(self, first: int, second: int) -> float:
        return (
            self.ns.dsp
            + self.crowding
            + self.addition(blocks_for(self.family, first, second), first + second)
        )

    def wire(self, products: float) -> float:
        return self.ns.far * math.pow(products / SMALL_CORE, 0.25)

    @property
    def compare(self) -> float:
        return self.adder(max(self.design.y_format.width, self.design.w_format.width))

    @property
    def across(self) -> float:
        return self.wire(self.design.lanes)


def _converter(costs: _Costs, design: Datapath, operand: Operand, prepares: bool) -> list[float]:
    """Finding the exponent, selecting, rounding, and preparing the stored form."""
    width = operand.at_multiplier.width
    preparing = costs.adder(width + 1) * prepares
    if not operand.vp:
        return [0.0, 0.0, 0.0, preparing]
    entries, sharing = (
        len(operand.vp.exponents),
        design.parts * operand.block if operand.shared else 1,
    )
    rounds = operand.rounding == "nearest"
    tested = sharing * max(operand.port.width - width * (not rounds) + 1, 1)
    fitting = costs.logic(tested) + costs.ns.lut
    return [fitting, costs.select(entries + 1), costs.adder(width) * rounds, preparing]


def _converter_delays(costs: _Costs, design: Datapath) -> dict[str, float]:
    prepares_w = design.three_multipliers or design.recode_weights or bool(design.packing)
    y = _converter(costs, design, design.y_operand, bool(design.packing))
    w = _converter(costs, design, design.w_operand, prepares_w)
    names = ("convert.fit", "convert.select", "convert.round", "convert")
    present, delays, waiting = {step.name for step in design.steps}, dict[str, float](), 0.0
    for name, own in zip(names, map(max, y, w), strict=True):
        waiting += own
        if name in present:
            delays[name], waiting = waiting, 0.0
    if design.cspade:
        # The test for small entries runs beside the step after the first.
        beside = list(delays)[1]
        delays[beside] = max(delays[beside], costs.compare + 2 * costs.ns.lut)
    return delays


def _multiplier_delays(costs: _Costs, design: Datapath) -> dict[str, float]:
    cm, ns = design.cm, costs.ns
    names = [step.name for step in design.cm_steps if step.block == "multiply"]
    if plan := cm.dsp:
        products = plan.form.products
        packed = costs.adder(max(map(plan.product_width, products)))
        unpacked = costs.adder(plan.result_width)
        return {name: packed if "packed_sum" in name else unpacked for name in names} | {
            "multiply.operands": 0.0,
            "multiply.dsp": max(costs.product(*plan.operand_widths(p)) for p in products),
        }
    width = cm.multipliers[0].width
    delays = dict.fromkeys(names, 0.0) | {"multiply.pre_add": costs.adder(cm.y.width + 1)}
    if design.recode_weights:
        levels = {name: ns.lut for name in names if "compress" in name}
        return delays | levels | {"multiply.rows": 2 * ns.lut, "multiply": costs.adder(width)}
    terms = len(cm.multiplication.products) // design.parts + cm.three_multipliers
    whole = costs.product(cm.y.width + cm.three_multipliers, cm.w.width + cm.three_multipliers)
    return delays | {"multiply.rows": whole + costs.addition(terms, width) * cm.is_fused}


def _datapath_delays(costs: _Costs, design: Datapath) -> dict[str, float]:
    cm, width = design.cm, design.product_format.width
    delays = _converter_delays(costs, design) | _multiplier_delays(costs, design)
    shifts = [step.name for step in design.cm_steps if step.block == "shift"]
    for name, stage in zip(shifts, cm.shifter.stages, strict=False):
        delays[name] = costs.select(len(stage.shifts))
    if shifts and cm.shifter.amounts:
        delays[shifts[0]] += costs.logic(cm.shifted.index_bits)
    exact = design.exact_product_format.width
    delays["combine"] = costs.adder(exact)
    delays["product"] = costs.logic(exact - width + 1) * design.rounds_products
    delays["accumulate"] = costs.adder(design.sum_format.width) + costs.ns.lut
    for level, step in enumerate((s for s in design.steps if s.block == "sum"), 1):
        # The terms of a high level lie far apart.
        reach = costs.wire(design.block_size << level) - costs.wire(1)
        delays[step.name] = costs.adder(width + level) + reach
    if isinstance(design, Mvm):
        scaler = design.scaler
        if design.row_gain:
            delays["scale.rows"] = costs.product(
                design.kept_sum_format.width, design.row_gain.width
            )
        delays["output.round"] = costs.adder(scaler.exact.width)
        delays["output"] = costs.logic(2 * scaler.exact.width) + costs.ns.lut
    return delays


def _float_delays(costs: _Costs, design: FloatCmac) -> dict[str, float]:
    significand = design.flp.mantissa_bits + 1
    product, total = (
        luts * costs.ns.lut + adders * costs.adder(2 * significand)
        for luts, adders in (FLOAT_PRODUCT, FLOAT_SUM)
    )
    return {
        "convert": costs.adder(design.flp.width) + costs.ns.lut,
        "multiply": product + costs.product(significand + 1, significand + 1),
        "combine": total,
        "accumulate": total + costs.ns.lut,
    }


def chaining_delay(step: str, family: Family) -> float:
    """What a step takes more if no register lies before it. Yosys then turns a tree of packed sums
    into a chain through the DSP blocks' own adders."""
    level = re.fullmatch(r"multiply\.packed_sum(\d)", step)
    if not level or family != "xc7":
        return 0.0
    return XC7_CASCADE_NS * ((1 << int(level[1]) - 1) - 1)


def step_delays(design: MatrixDesign, family: Family) -> dict[str, float]:
    """In ns, for each step of a design whose sums are not in carry-save form."""
    costs = _Costs(design, family)
    if isinstance(design, Datapath):
        own = _datapath_delays(costs, design)
    else:
        own = _float_delays(costs, cast(FloatCmac, design))
    delays = {step.name: own.get(step.name, 0.0) for step in design.steps}
    names = list(delays)
    # Ports, the threshold's limit and the row count; then the enables, which reach a whole row.
    delays["input"] += costs.compare + costs.ns.lut
    delays["convert"] = max(delays["convert"], costs.across)
    delays["broadcast" if "broadcast" in delays else "operands"] += costs.across
    delays["operands"] += costs.ns.lut * design.cspade
    # All the lanes share y, and W may come from a RAM and be muted.
    reading = costs.ns.ram * (isinstance(design, Mvm) and design.bank_depth > LUT_RAM_WORDS)
    muting = 2 * costs.ns.lut * design.zeroes_muted
    delays[names[names.index("operands") + 1]] += max(costs.across, reading) + muting
    delays[names[min(names.index("product") + 1, len(names) - 1)]] += (
        costs.ns.lut * design.holds_muted
    )
    return delays
