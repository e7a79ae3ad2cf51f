"""The modules of a CMAC array, in fixed point or in floats."""

from collections.abc import Iterator

from varpoint.generator.cores.encoder import Encoding, encoder_modules, encodings
from varpoint.generator.cores.multiplier import (
    fixed_lane_modules,
    float_lane_modules,
    lane_clocking,
    lane_name,
)
from varpoint.generator.cores.nets import LANE, cmac_nets
from varpoint.generator.cores.sums import SUM_TEMPLATES, LastAdder, last_adder
from varpoint.generator.module import Module, core_module, module
from varpoint.generator.plan.operand_word import word_widths
from varpoint.generator.plan.registers import Registers
from varpoint.models.designs.cmac import FloatPlan
from varpoint.models.designs.plan import AnyPlan, FixedPlan


def _array_modules(
    plan: AnyPlan, encoded: dict[str, Encoding], last_adders: list[LastAdder]
) -> Iterator[Module]:
    """Floats are not `encoded`."""
    p, r = plan.pipeline, Registers.of(plan)
    taken, added = p.start("operands"), p.start("accumulate")
    context = {"nets": cmac_nets(plan), "r": r, "is_float": not encoded}
    context |= {"taken": taken, "added": added}
    yield core_module(
        plan,
        "cmac",
        "cores/cmac",
        "dotp",
        lane=LANE,
        lane_name=lane_name(plan),
        lane_clocking=lane_clocking(plan),
        sum_template=SUM_TEMPLATES.of(plan.sum),
        last_adders=last_adders,
        **context,
    )
    words = {
        key: (encoded[key].held if encoded else r).cross(p.at("convert"), {f"{key}_word": width})
        for key, width in zip("yw", word_widths(plan), strict=True)
    }
    flags = {key: r.cross(p.through("convert"), {f"{key}_small": 1}) for key in "yw"}
    context |= {"encoded": encoded, "words": words, "flags": flags}
    yield module("cores/cmac_array", plan.name, "other", plan=plan, **context)


def cmac_modules(plan: FixedPlan) -> list[Module]:
    encoded = {each.key: each for each in encodings(plan, Registers.of(plan))}
    adders = [last_adder(plan, (f"total{s}", f"sum{s}_q", f"carry{s}_q")) for s in plan.suffixes]
    lanes = [*encoder_modules(plan), *fixed_lane_modules(plan)]
    return [*lanes, *_array_modules(plan, encoded, adders)]


def float_cmac_modules(plan: FloatPlan) -> list[Module]:
    return [*float_lane_modules(plan), *_array_modules(plan, {}, [])]
