"""What is proved of each design. The properties speak of values, and share no template with RTL."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from varpoint.generator.cores.arrays import converter_cuts, converters_of, shifter_of
from varpoint.generator.kinds import rtl_of
from varpoint.generator.plan.dsp_logic import DspLogic, packed_operand
from varpoint.generator.plan.operand_word import operand_words
from varpoint.generator.plan.registers import Registers
from varpoint.generator.plan.syntax import verilog_templates, with_parts
from varpoint.models.arith.dsp_plan import DspPlan
from varpoint.models.designs.cmac import Cmac, FloatCmac
from varpoint.models.designs.datapath import Datapath
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.mvm import Mvm
from varpoint.models.designs.operators import FloatUnit, Fxp2Vp, Multiplier, Operator, Vp2Fxp
from varpoint.models.designs.steps import dsp_steps
from varpoint.models.designs.streams import Port
from varpoint.models.formats.fixed import FXP
from varpoint.models.formats.variable import VP

Sources: TypeAlias = Mapping[str, str]

CONTROL_BLOCKS, CONTROL_USERS, MOST_CONTROL_ANTENNAS = 3, 2, 9
BEAT_BLOCKS, BEAT_DOTPS, MOST_BANK_WORDS, MOST_TURNS = 2, 2, 6, 4
SUM_BLOCKS = 256


@dataclass(frozen=True)
class Goal:
    """Each output of the module `properties` is a claim: one bit that is high, or two halves that
    are equal. The claims hold at `clock`, from any state of the RTL; or, with `steps`, always, by
    an induction that deep. No claim rests on the values of `free_wires`, so they may be any."""

    subject: str
    sources: Sources
    properties: str
    clock: int = 0
    steps: int = 0
    free_wires: tuple[str, ...] = ()
    # In place of properties: the core whose clock enable is to stop every register.
    paused: MatrixDesign | None = None


def _properties(template: str, **context: object) -> str:
    return verilog_templates("tb").render(f"{template}_properties.sv", **context)


def _scale(fxp: FXP, vp: VP) -> dict[str, int]:
    """A unit of half the finest step, and a width in which nothing overflows."""
    unit = max(fxp.fraction, *vp.exponents) + 1
    return {
        "unit": unit,
        "width": unit + max(fxp.width - fxp.fraction, vp.width - min(vp.exponents)) + 3,
    }


def fxp2vp_goals(design: Fxp2Vp, edited: Sources | None) -> Iterator[Goal]:
    inverse = Vp2Fxp(name="varpoint_inverse", input=design.output, output=design.input)
    scale = _scale(design.input, design.output)
    text = _properties("fxp2vp", d=design, inverse=inverse.name, **scale)
    yield Goal(design.name, {**(edited or rtl_of(design)), **rtl_of(inverse)}, text)


def vp2fxp_goals(design: Vp2Fxp, edited: Sources | None) -> Iterator[Goal]:
    text = _properties("vp2fxp", d=design, **_scale(design.output, design.input))
    yield Goal(design.name, edited or rtl_of(design), text)


def multiplier_goals(design: Multiplier, edited: Sources | None) -> Iterator[Goal]:
    yield Goal(design.name, edited or rtl_of(design), _properties("multiplier", d=design))


def _delay_goal(
    subject: str,
    sources: Sources,
    modules: tuple[str, str],
    ports: Sequence[Port],
    registers: Registers,
) -> Goal:
    """The first of `modules` gives what the second, which has no registers, gives at once."""
    cut, uncut = modules
    text = _properties("delay", cut=cut, uncut=uncut, ports=ports, r=registers)
    return Goal(subject, sources, text, steps=len(registers.cuts) + 2)


def _converter_goals(
    goals: Callable[[Any, Sources | None], Iterator[Goal]],
    converter: Operator,
    sources: Sources,
    registers: Registers,
) -> Iterator[Goal]:
    if not registers.cuts:
        yield from goals(converter, sources)
        return
    uncut = replace(converter, name=f"{converter.name}_uncut")
    yield from goals(uncut, None)
    both = {**sources, **rtl_of(uncut)}
    yield _delay_goal(
        converter.name, both, (converter.name, uncut.name), converter.ports, registers
    )


def _products(design: Datapath) -> tuple[dict[str, int], int]:
    """The signals of a CM that hold the results of its multipliers, with their widths; and the
    stage that they are in."""
    cm, pipeline, width = design.cm, design.pipeline, design.real_product.width
    if cm.is_fused or design.three_multipliers:
        sums = dict.fromkeys(with_parts("sum", design), cm.multiplication.width)
        return sums, pipeline.end("multiply" if cm.is_fused else "combine")
    ending = "_m" if cm.shifts_each else ""
    terms = (f"term{a}{b}{ending}" for a in design.suffixes for b in design.suffixes)
    return dict.fromkeys(terms, width), pipeline.end("multiply")


def _packed_goals(
    design: Datapath, plan: DspPlan, subject: str, sources: Sources
) -> Iterator[Goal]:
    """Each link starts from any values of the signals at which the one before ends."""
    (y, w), pipeline = operand_words(design), design.pipeline
    logic, steps = DspLogic(plan, y, w), [step.name for step in dsp_steps(plan)]
    groups = range(len(plan.groups))
    totals = [logic.packed_sum(product, n)[0] for product in plan.form.products for n in groups]
    unpacking = len(steps) - plan.unpacked_levels - 1
    links = [("products", unpacking - 1, []), ("fields", unpacking, totals)]
    if plan.unpacked_levels:
        links.append(("groups", -1, [n for r in plan.results for n in logic.unpacked_sum(r)]))
    context = {"d": design, "y": y, "w": w, "L": len(pipeline.in_cm), "logic": logic}
    start = 0
    for link, step, free in links:
        clock = pipeline.end(steps[step]) - pipeline.due("operands")
        text = _properties(
            "packed",
            link=link,
            clocks_before=clock - start,
            packed_operand=packed_operand,
            **context,
        )
        yield Goal(subject, sources, text, clock, free_wires=tuple(f"dut.u_rms.{n}" for n in free))
        start = clock


def _cm_goals(design: Datapath, sources: Sources) -> Iterator[Goal]:
    """First the multipliers, by algebra; then what the CM makes of any products, by SAT."""
    (y, w), pipeline = operand_words(design), design.pipeline
    subject = f"{design.name}_cm at {design.cm.y.width} x {design.cm.w.width} bits"
    last = len(pipeline.in_cm)
    products, stage = ({}, 0) if design.cm.leaves_rows else _products(design)
    clock = stage - pipeline.due("operands") if products else last
    context = {"d": design, "y": y, "w": w, "products": products, "multiplied": clock, "L": last}
    if design.cm.dsp:
        yield from _packed_goals(design, design.cm.dsp, subject, sources)
    else:
        yield Goal(subject, sources, _properties("cm", of_multipliers=True, **context), clock)
    if products:
        text, free = (
            _properties("cm", of_multipliers=False, **context),
            map("dut.{}".format, products),
        )
        yield Goal(subject, sources, text, last, free_wires=tuple(free))


def _datapath_goals(design: Datapath, edited: Sources | None) -> Iterator[Goal]:
    sources, pipeline = edited or rtl_of(design), design.pipeline
    yield from _cm_goals(design, sources)
    for converter in converters_of(design).values():
        registers = Registers(pipeline, converter_cuts(pipeline))
        yield from _converter_goals(fxp2vp_goals, converter, sources, registers)
    if shifter := shifter_of(design):
        registers = Registers(pipeline, pipeline.inside("shift"), design.holds_muted)
        yield from _converter_goals(vp2fxp_goals, shifter, sources, registers)


def _control_goal(template: str, design: MatrixDesign, edited: Sources | None) -> Goal:
    # The solver's work grows with the antennas.
    blocks = CONTROL_BLOCKS - (CONTROL_BLOCKS * design.block_size > MOST_CONTROL_ANTENNAS)
    small = design.at_most(blocks, CONTROL_USERS)
    subject = f"{small.name} at {small.antennas} x {small.users}"
    text = _properties(template, d=small, operand_words=operand_words)
    return Goal(subject, edited or rtl_of(small), text, steps=small.latency + 3)


def _array_goals(design: MatrixDesign, edited: Sources | None, is_float: bool) -> Iterator[Goal]:
    """The control, whatever the CMs give; then one CMAC at its own size, for any products."""
    outputs = (f"*.{unit}{part}_o" for unit in ("u_cm.p", "u_cmac.s") for part in design.suffixes)
    yield replace(_control_goal("cmac", design, edited), free_wires=tuple(outputs))
    sources, products = edited or rtl_of(design.at_most(design.antennas, 1)), "dut.products*"
    after = design.latency - design.pipeline.start("accumulate") - 1
    for of_sums, clock in ((True, 1), (False, after)):
        context = {"is_float": is_float, "of_sums": of_sums, "after_sum": after}
        text = _properties("accumulator", d=design, **context)
        yield Goal(f"{design.name}_cmac", sources, text, clock, free_wires=(products,))


def cmac_goals(design: Cmac, edited: Sources | None) -> Iterator[Goal]:
    yield from _array_goals(design, edited, is_float=False)
    yield from _datapath_goals(design, edited)


def _product_ports(design: Mvm) -> list[str]:
    return [f"{word.name}{part}_o" for word in design.terms.words for part in design.suffixes]


def _with_small_bank(design: Mvm, blocks: int) -> Mvm:
    """In a larger bank, a count that is a power of two becomes two, and any other three."""
    matrices, turns = design.matrices, design.turns
    if design.bank_depth > MOST_BANK_WORDS or turns > MOST_TURNS:
        matrices = matrices and min(matrices, 2 + (matrices.bit_count() > 1))
        turns = min(turns, 2 + (turns.bit_count() > 1))
    users = turns * min(design.dotps, BEAT_DOTPS)
    core = design.changed(matrices=matrices, fold=design.fold and turns, users=users)
    return core.at_most(blocks, users)


def _sum_goals(design: Mvm, edited: Sources | None) -> Iterator[Goal]:
    core = _with_small_bank(design, SUM_BLOCKS)
    sources, (y, w) = edited or rtl_of(core), operand_words(core)
    subject, pipeline = f"{core.name}_dotp at {core.antennas} antennas", core.pipeline
    # A carry-save tree has its last register behind the signal `sum`, and a plain one before it.
    after = len(pipeline.at("sum")) if core.carry_save else 0
    before = core.summed - pipeline.due("product") - after
    context = {"d": core, "y": y, "w": w, "before_sum": before, "after_sum": after}
    lanes = tuple(f"*.u_lane.{word}" for word in _product_ports(core))
    text = _properties("dotp", of_sums=True, **context)
    yield Goal(subject, sources, text, before, free_wires=lanes)
    sums = tuple(f"dut.{name}" for name in with_parts("sum", core))
    text = _properties("dotp", of_sums=False, **context)
    yield Goal(subject, sources, text, after, free_wires=sums)


def _scaler_goals(design: Mvm, edited: Sources | None) -> Iterator[Goal]:
    """First the products, by algebra; then what becomes of any products, by SAT."""
    sources, pipeline = edited or rtl_of(design), design.pipeline
    multiplied = len(pipeline.inside("scale"))
    after = pipeline.latency - design.summed - multiplied
    subject, exact = f"{design.name}_scaler", with_parts("dut.exact", design)
    text = _properties("scaler", d=design, of_products=True, multiplied=multiplied)
    yield Goal(subject, sources, text, multiplied)
    text = _properties("scaler", d=design, of_products=False, after=after)
    yield Goal(subject, sources, text, after, free_wires=tuple(exact))


def receiver_goals(design: Mvm, edited: Sources | None) -> Iterator[Goal]:
    """Which operands reach the lanes, and where the results go, whatever lies between."""
    small = _with_small_bank(design, BEAT_BLOCKS)
    sources, subject = edited or rtl_of(small), f"{small.name} at {small.antennas} x {small.users}"
    subject += "".join(
        f", {key} = {n}" for key in ("matrices", "fold") if (n := getattr(small, key))
    )
    free = ("*.u_dotp.s*_o", *("*.u_scaler.s*_o",) * small.scales)
    # Each induction is as deep as the registers that its claims speak of.
    # A reset that loses a row brings back the one before, so that load must be in sight too.
    loads = 2 if design.async_reset else 1
    depths = {
        True: small.pipeline.due("operands") + loads * small.turns + 1,
        False: small.latency + 2,
    }
    for of_rows, steps in depths.items():
        text = _properties("beats", d=small, operand_words=operand_words, of_rows=of_rows)
        yield Goal(subject, sources, text, steps=steps, free_wires=free)
    if design.clock_enable:
        yield Goal(subject, sources, "", paused=small)
    if design.scales:
        yield from _scaler_goals(design, edited)


def mvm_goals(design: Mvm, edited: Sources | None) -> Iterator[Goal]:
    """The control is proved whatever the converters, the CMs and the trees give. A core with the
    keys for a receiver has the lanes of one without, so they are proved in that."""
    plain = design.without_receiver_keys
    if is_fitted := plain.ports != design.ports or bool(design.clock_enable):
        yield from receiver_goals(design, edited)
    products = (f"*.u_cm.{port}" for port in _product_ports(design))
    free = ("dut.y_operands", "dut.w_operands", *products, "*.u_dotp.s*_o")
    control = _control_goal("mvm", plain, None if is_fitted else edited)
    subject = control.subject + ", for its lanes" * is_fitted
    yield replace(control, subject=subject, free_wires=free)
    if design.cspade:
        text = _properties("small", d=design)
        yield Goal(f"{design.name}_small", edited or control.sources, text)
    yield from _sum_goals(design, edited)
    yield from _datapath_goals(design, edited)


def float_goals(design: FloatCmac | FloatUnit, edited: Sources | None) -> Iterator[Goal]:
    sources, flp = edited or rtl_of(design), design.flp
    for module, free in (("flp_add", ()), ("flp_mul", ("dut.product",)), ("rm", ())):
        text = _properties("float", name=design.name, module=module, flp=flp)
        yield Goal(f"{design.name}_{module} in {flp}", sources, text, free_wires=free)


def float_cmac_goals(design: FloatCmac, edited: Sources | None) -> Iterator[Goal]:
    yield from _array_goals(design, edited, is_float=True)
    yield from float_goals(design, edited)
