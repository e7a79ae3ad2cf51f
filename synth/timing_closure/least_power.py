"""Registers that the clock does not need, but that save power by stopping glitches."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Generic, NamedTuple, TypeAlias

from varpoint.models.arith.entries import NO_MUTING
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.errors import VarpointError
from varpoint.models.link.uplink import Operands
from varpoint.synth.analysis.area import synthesize
from varpoint.synth.analysis.power import measure_power
from varpoint.synth.liberty.cells import Library
from varpoint.synth.timing_closure.search import Core
from varpoint.toolchain.progress import say

Traffic: TypeAlias = Callable[[Core], Operands]

# A change must save more than the measurement's own error.
LEAST_SAVING = 0.01
# A saving is worth telling of if it is this large, and costs no more than this share of the area.
LARGE_SAVING, FEW_PERCENT = 0.15, 0.05


class Weighed(NamedTuple, Generic[Core]):
    design: Core
    area: float
    power_mw: float


def weighed(
    design: Core, library: Library, clock_ns: float, traffic: Traffic[Core]
) -> Weighed[Core]:
    power = measure_power(design, library, clock_ns, traffic(design), NO_MUTING)
    return Weighed(design, synthesize(design, library, clock_ns)["area"], power["power_mw"])


def _ends_of_blocks(design: MatrixDesign) -> list[str]:
    """The steps after which few wires cross, and glitches have had time to build up."""
    steps, plan = [step.name for step in design.pipeline.cuttable], design.plan
    levels = [name for name in steps if name.startswith(("sum.level", "sum.compress"))]
    is_glitchy = plan.mutes or any(not each.is_unchanged for each in plan.encoder.operands)
    wanted = ["operands"] * (is_glitchy and not design.pipeline.at("convert", "broadcast"))
    wanted += ["product", "multiply", *levels[len(levels) // 2 :][:1], "sum", "align"]
    wanted += ["convert.fit"] * bool(plan.spans)
    return [name for name in wanted if name in steps and name not in design.pipeline.cuts]


def _changes(design: Core, step: str) -> Iterator[Core]:
    """With a register after that step; then with the one before it moved there instead."""
    cuts = design.pipeline.cuts
    yield (added := design.with_cuts([*cuts, step]))
    earlier = added.pipeline.cuts[added.pipeline.cuts.index(step) - 1]
    if (moved := design.with_cuts({*cuts, step} - {earlier})) != added:
        yield moved


def with_least_power(
    smallest: Core, library: Library, clock_ns: float, traffic: Traffic[Core]
) -> Weighed[Core]:
    """From the cuts of the least area, each likely register is tried once, and stays if it pays."""
    best = weighed(smallest, library, clock_ns, traffic)
    for step in _ends_of_blocks(smallest):
        say(f"{smallest.name}: trying a register after {step}")
        for design in _changes(best.design, step):
            if not synthesize(design, library, clock_ns)["meets_clock"]:
                break
            tried = weighed(design, library, clock_ns, traffic)
            if tried.power_mw > (1 - LEAST_SAVING) * best.power_mw:
                break
            best = tried
    return best


def saving_note(
    smallest: Core, library: Library, clock_ns: float, traffic: Traffic[Core]
) -> str | None:
    """If a register that costs little would save much of the power. Only those around the
    multipliers are tried, and none where the power cannot be measured."""
    most, cheap = (1 + FEW_PERCENT) * synthesize(smallest, library, clock_ns)["area"], smallest
    for step in (name for name in _ends_of_blocks(smallest) if name in ("operands", "product")):
        result = synthesize(
            design := cheap.with_cuts([*cheap.pipeline.cuts, step]), library, clock_ns
        )
        cheap = design if result["meets_clock"] and result["area"] <= most else cheap
    if not (added := [cut for cut in cheap.pipeline.cuts if cut not in smallest.pipeline.cuts]):
        return None
    with suppress(VarpointError):
        old, new = (weighed(each, library, clock_ns, traffic) for each in (smallest, cheap))
        if (saved := 1 - new.power_mw / old.power_mw) >= LARGE_SAVING:
            return (
                f"A register after {' and '.join(added)} would save {saved:.0%} of the power of "
                f"{smallest.name}, for {new.area / old.area - 1:+.1%} of its area: see "
                "--minimize power."
            )
    return None
