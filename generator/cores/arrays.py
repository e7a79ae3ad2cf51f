"""The modules of the clocked designs: the MVM and the two CMAC arrays."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from varpoint.generator.cores.operators import (
    float_modules,
    fxp2vp_modules,
    multiplier_modules,
    vp2fxp_modules,
)
from varpoint.generator.module import Group, Module, module
from varpoint.generator.plan import partial_products
from varpoint.generator.plan.dsp_logic import DspLogic
from varpoint.generator.plan.operand_word import operand_words
from varpoint.generator.plan.registers import Clocking, Registers
from varpoint.models.arith.carry_save import rows_by_level
from varpoint.models.arith.dsp_plan import DSP_WIDTHS
from varpoint.models.designs.cmac import Cmac, FloatCmac
from varpoint.models.designs.datapath import Datapath
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.mvm import Mvm
from varpoint.models.designs.operators import Fxp2Vp, Multiplier, Vp2Fxp
from varpoint.models.designs.pipeline import Cuts, Pipeline


class ModuleList:
    """Collects modules from the leaves up. Each template sees the names of those before it."""

    def __init__(self, design: MatrixDesign, **context: object) -> None:
        self.design = design
        self.modules: list[Module] = []
        absent = dict.fromkeys(("fxp2vp_y", "fxp2vp_w", "y_prepare", "w_prepare"))
        self.context = {"d": design, "p": design.pipeline, "terms": design.terms} | absent | context

    def name(self, role: str) -> str:
        return f"{self.design.name}_{role}"

    def registers(self, cuts: Cuts = (), in_lane: bool = False) -> Registers:
        design = self.design
        holds = in_lane and design.holds_muted
        return Registers(design.pipeline, cuts, holds, Clocking.of(design.protocol))

    def adopt(self, role: str, modules: Iterable[Module]) -> None:
        self.modules += modules
        self.context[role] = self.modules[-1].name

    def _render(self, template: str, name: str, group: Group | None, **extra: object) -> Module:
        return module(template, name, group, **(self.context | {"r": self.registers()} | extra))

    def add(self, role: str, template: str, group: Group | None = None, **extra: object) -> None:
        self.adopt(role, [self._render(template, self.name(role), group, **extra)])

    def add_lane(self, cm_template: str) -> None:
        self.add("cm", cm_template, r=self.registers(self.design.pipeline.in_cm, in_lane=True))
        self.add("sp_cm" if self.design.cspade else "cm_stage", "cores/lane")
        self.context["lane"] = self.modules[-1].name

    def finish(self, template: str) -> list[Module]:
        top = self.registers()
        if top.clock.enable and not top.clock.is_async:
            # A synchronous reset is a clock like any other, whatever the enable.
            top.clock = Clocking("advance")
        return [*self.modules, self._render(template, self.design.name, "other", r=top)]


def converters_of(design: Datapath) -> dict[str, Fxp2Vp]:
    """The FXP2VPs of a core, as designs of their own, by role."""
    return {
        role: Fxp2Vp(
            name=f"{design.name}_{role}",
            input=operand.port,
            output=operand.vp,
            rounding=operand.rounding,
            shared_exponent=operand.shared and design.complex,
            block=operand.block,
        )
        for role, operand in (("fxp2vp_y", design.y_operand), ("fxp2vp_w", design.w_operand))
        if operand.vp
    }


def shifter_of(design: Datapath) -> Vp2Fxp | None:
    if not design.cm.shifts:
        return None
    source = design.cm.shifted
    return Vp2Fxp(name=f"{design.name}_vp2fxp", input=source, output=source.exact_fxp())


def converter_cuts(pipeline: Pipeline) -> Cuts:
    """Those that fall inside an FXP2VP."""
    return pipeline.at("convert.fit", "convert.select")


def _add_multipliers(design: Datapath, rtl: ModuleList) -> None:
    cm, pipeline = design.cm, design.pipeline
    inner = pipeline.inside("multiply")
    if not cm.is_fused:
        # Separate RMs share the sum of y's parts, so the CM holds that.
        inner = tuple(cut for cut in inner if cut != "multiply.pre_add")
    has_rows = bool(inner or design.partial_products or cm.leaves_rows)
    is_plain = not (has_rows or design.recode_weights or pipeline.through("multiply"))
    rtl.context |= {"rm_cuts": inner, "vp_mul": None}
    if cm.dsp:
        rtl.add(
            "rms",
            "multipliers/dsp_rms",
            "rm",
            r=rtl.registers(inner, in_lane=True),
            logic=DspLogic(cm.dsp, *operand_words(design)),
            dsp_widths=DSP_WIDTHS[cm.dsp.family],
        )
        return
    if cm.shifts_each and is_plain:
        multiplier = Multiplier(name=rtl.name("vp_mul"), a=cm.y, b=cm.w)
        rtl.adopt("vp_mul", multiplier_modules(multiplier, design.name))
        return
    for plan in reversed(cm.multipliers):
        y, w = plan.products[0].y, plan.products[0].w
        role = "rms" if cm.is_fused else "rm_y_sum" if y.width > cm.y.width else "rm"
        whole = "fused_rms" if cm.is_fused else "recoded_rm" if design.recode_weights else "rm"
        rtl.add(
            role,
            f"multipliers/{'carry_save_rm' if has_rows else whole}",
            "rm",
            r=rtl.registers(inner, in_lane=True),
            block="multiply",
            cm=cm,
            carry_bits=operand_words(design)[1].carry_bits,
            plan=plan,
            reduction=cm.reduction(plan),
            a_width=y.width,
            b_width=w.width,
        )


def _datapath(design: Datapath) -> ModuleList:
    """Converters, the test for small entries, and the CM with its registers."""
    y, w = operand_words(design)
    pipeline = design.pipeline
    rtl = ModuleList(design, y=y, w=w, y_width=y.width, w_width=w.width, is_float=False)
    rtl.context |= {"converter_cuts": converter_cuts(pipeline), "rows": partial_products}
    for role, converter in converters_of(design).items():
        rtl.adopt(role, fxp2vp_modules(converter, rtl.registers(converter_cuts(pipeline))))
    if shifter := shifter_of(design):
        registers = rtl.registers(pipeline.inside("shift"), in_lane=True)
        rtl.adopt("vp2fxp", vp2fxp_modules(shifter, registers))
    if design.cspade:
        width = max(design.y.width, design.w.width)
        rtl.add("small", "converters/small", width=width, parts=design.parts)
    for key, word in (("y", y), ("w", w)):
        if word.is_prepared:
            rtl.add(f"{key}_prepare", "converters/prepare", key=key, word=word)
    _add_multipliers(design, rtl)
    rtl.add_lane("multipliers/cm")
    return rtl


class TreeLevel(NamedTuple):
    nodes: int
    odd: bool
    registered: bool


def _tree_levels(design: Mvm) -> Iterator[TreeLevel]:
    terms = design.blocks
    for step in (step for step in design.pipeline.steps if step.block == "sum"):
        yield TreeLevel(-(-terms // 2), terms % 2 == 1, step.name in design.pipeline.cuts)
        terms = -(-terms // 2)


def bank_width(design: Mvm) -> int:
    """A word holds a row's operand words, which of its entries are small, and its gain."""
    gain = design.row_gain.width if design.row_gain else 0
    return design.blocks * operand_words(design)[1].width + design.antennas * design.cspade + gain


def _add_scaler(design: Mvm, rtl: ModuleList) -> None:
    pipeline, scaler = design.pipeline, design.scaler
    if scaler.gain:
        cm, inner = scaler.multiplier, pipeline.inside("scale")
        (plan,) = cm.multipliers
        rtl.add(
            "gain_rm",
            "multipliers/carry_save_rm" if inner else "multipliers/rm",
            r=rtl.registers(inner),
            block="scale",
            cm=cm,
            carry_bits=0,
            plan=plan,
            reduction=cm.reduction(plan),
            a_width=cm.y.width,
            b_width=cm.w.width,
        )
    rtl.add("scaler", "cores/scaler", r=rtl.registers(pipeline.through("scale", "output")))


def mvm_modules(design: Mvm) -> list[Module]:
    rtl = _datapath(design)
    if design.carry_save:
        cuts = tuple(cut for cut in design.pipeline.inside("sum") if "compress" in cut)
        rtl.context["tree_cuts"] = cuts
        levels = rows_by_level(design.tree_rows)
        rtl.add("adder_tree", "cores/carry_save_tree", r=rtl.registers(cuts), levels=levels)
    elif design.tree_levels:
        rtl.add("adder_tree", "cores/adder_tree", levels=list(_tree_levels(design)))
    if design.has_bank:
        rtl.add("bank", "cores/bank", width=bank_width(design))
    rtl.add("dotp", "cores/dotp", "dotp")
    if design.scales:
        _add_scaler(design, rtl)
    return rtl.finish("cores/mvm")


def cmac_modules(design: Cmac) -> list[Module]:
    rtl = _datapath(design)
    rtl.add("cmac", "cores/cmac", "dotp")
    return rtl.finish("cores/cmac_array")


def float_cmac_modules(design: FloatCmac) -> list[Module]:
    word = 2 * design.flp.width
    rtl = ModuleList(
        design, flp=design.flp, is_float=True, y=None, w=None, y_width=word, w_width=word
    )
    for role, part in float_modules(design.name, design.flp).items():
        rtl.adopt(role, [part])
    rtl.add_lane("float/flp_cm")
    rtl.add("cmac", "cores/cmac", "dotp")
    return rtl.finish("cores/cmac_array")
