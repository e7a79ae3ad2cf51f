"""The modules of a lane: the RMs, the shifter, the CM that joins them, and the CM's registers."""

from collections.abc import Iterator

from varpoint.generator.cores.nets import CM, cm_nets, widths_of
from varpoint.generator.cores.operators import float_modules, multiplier_modules, vp2fxp_modules
from varpoint.generator.module import Group, Module, core_module
from varpoint.generator.plan.dsp_logic import DspLogic
from varpoint.generator.plan.operand_word import operand_words, word_widths
from varpoint.generator.plan.registers import Registers
from varpoint.generator.plan.row_sums import Rows
from varpoint.models.arith.cm_plan import CmPlan
from varpoint.models.arith.dsp_plan import DSP_WIDTHS
from varpoint.models.arith.multiplier_plan import MultiplierPlan, RowStyle
from varpoint.models.designs.cmac import FloatPlan
from varpoint.models.designs.operators import Multiplier, Vp2Fxp
from varpoint.models.designs.pipeline import Cuts
from varpoint.models.designs.plan import AnyPlan, FixedPlan


def shifter_of(plan: FixedPlan) -> Vp2Fxp | None:
    source = (cm := plan.multipliers.cm).shifted
    return (
        Vp2Fxp(name=f"{plan.name}_vp2fxp", input=source, output=source.exact_fxp())
        if cm.shifts
        else None
    )


def rm_module(
    plan: FixedPlan, role: str, group: Group | None, cm: CmPlan, own: MultiplierPlan, r: Registers
) -> Module:
    """One of a CM's multiplier modules. A register inside it needs its rows spelled out."""
    template = "fused_rms" if cm.is_fused else "recoded_rm" if cm.style.is_recoded else "rm"
    if r.cuts or cm.leaves_rows or cm.style in (RowStyle.ARRAY, RowStyle.BOOTH):
        template = "carry_save_rm"
    first, (y, w) = own.products[0], operand_words(plan)
    context = {"rows": Rows(cm, own, r), "cm": cm, "r": r, "y": y, "w": w}
    context |= {"a_width": first.y.width, "b_width": first.w.width}
    return core_module(plan, role, f"multipliers/{template}", group, **context)


def _rm_cuts(plan: FixedPlan) -> Cuts:
    """Separate RMs share the sum of y's parts, so the register after that sum is the CM's."""
    outside = () if plan.multipliers.cm.is_fused else ("multiply.pre_add",)
    return tuple(cut for cut in plan.pipeline.inside("multiply") if cut not in outside)


def _has_vp_multipliers(plan: FixedPlan) -> bool:
    """The paper's form: a module that multiplies two significands and joins their indices."""
    cm = plan.multipliers.cm
    is_plain = cm.style is RowStyle.PLAIN and not (cm.dsp or plan.pipeline.through("multiply"))
    return cm.shifts_each and is_plain


def _rm_modules(plan: FixedPlan) -> Iterator[Module]:
    cm, r = plan.multipliers.cm, Registers.of(plan, _rm_cuts(plan), in_lane=True)
    if cm.dsp:
        logic, widths = DspLogic(cm.dsp, *operand_words(plan)), DSP_WIDTHS[cm.dsp.family]
        yield core_module(plan, "rms", "multipliers/dsp_rms", "rm", r=r, logic=logic, widths=widths)
    elif _has_vp_multipliers(plan):
        yield from multiplier_modules(
            Multiplier(name=f"{plan.name}_vp_mul", a=cm.y, b=cm.w), plan.name
        )
    else:
        for own in reversed(cm.multipliers):
            takes_sum = own.products[0].y.width > cm.y.width
            role = "rms" if cm.is_fused else "rm_y_sum" if takes_sum else "rm"
            yield rm_module(plan, role, "rm", cm, own, r)


def _cm_module(plan: FixedPlan) -> Module:
    cm, p, nets, (y, w) = plan.multipliers.cm, plan.pipeline, cm_nets(plan), operand_words(plan)
    r, sums = Registers.of(plan, p.in_cm, in_lane=True), widths_of(nets.sums)
    before_shift = p.through("multiply", "combine") if cm.shifts_sums else p.through("multiply")
    indices = r.cross(before_shift, y.widths("y", "idx") | w.widths("w", "idx"))
    form, held = "four", {}
    if cm.is_fused:
        form, held["multiply"] = "fused", r.cross(p.at("multiply"), sums)
    elif cm.three_multipliers:
        factors = y.widths("y", "_m") | {"y_sum_m": cm.y.width + 1} | w.widths("w", "_m")
        products = dict.fromkeys(("common", "term_re", "term_im"), nets.sums[0].width)
        form, held["pre_add"] = "three", r.cross(p.at("multiply.pre_add"), factors)
        held["multiply"] = r.cross(p.at("multiply"), products)
    for term in nets.terms:
        held[term.product.name] = r.cross(p.at("multiply"), widths_of([term.product]))
        if cm.shifts_each:
            held[term.shifted.name] = r.cross(p.at("shift"), widths_of([term.shifted]))
    return core_module(
        plan,
        "cm",
        "multipliers/cm",
        form=form,
        cm=cm,
        y=y,
        w=w,
        r=r,
        nets=nets,
        indices=indices,
        held=held,
        added=held.get("multiply", r).cross(p.at("combine"), sums),
        has_vp_multipliers=_has_vp_multipliers(plan),
        rm_clocking=r.pins(_rm_cuts(plan)),
        shifter_clocking=r.pins(p.inside("shift")),
    )


def lane_name(plan: AnyPlan) -> str:
    return "sp_cm" if plan.mutes else "cm_stage"


def lane_clocking(plan: AnyPlan) -> dict[str, str]:
    """The pins that clock a lane, if it has registers."""
    has_registers = plan.feed.holds or plan.pipeline.in_cm or plan.pipeline.at("product")
    return Registers.of(plan).clock.pins if has_registers else {}


def _lane_module(plan: AnyPlan, **context: object) -> Module:
    p, (y_width, w_width) = plan.pipeline, word_widths(plan)
    context |= {"y_width": y_width, "w_width": w_width, "cm_label": CM, "r": Registers.of(plan)}
    context |= {"inner": len(p.in_cm), "holds_product": bool(p.at("product"))}
    return core_module(plan, lane_name(plan), "cores/lane", None, **context)


def fixed_lane_modules(plan: FixedPlan) -> Iterator[Module]:
    if shifter := shifter_of(plan):
        yield from vp2fxp_modules(shifter, Registers.of(plan, plan.pipeline.inside("shift"), True))
    yield from _rm_modules(plan)
    yield _cm_module(plan)
    yield _lane_module(plan, w=operand_words(plan)[1])


def float_lane_modules(plan: FloatPlan) -> Iterator[Module]:
    flp, r = plan.multipliers.flp, Registers.of(plan, plan.pipeline.in_cm, in_lane=True)
    yield from float_modules(plan.name, flp).values()
    terms = {f"term{y}{w}": flp.width for y in plan.suffixes for w in plan.suffixes}
    yield core_module(plan, "cm", "float/flp_cm", flp=flp, r=r.cross(r.cuts, terms))
    yield _lane_module(plan)
