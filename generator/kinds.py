"""The one table of design kinds: a model class and the function that renders its modules."""

from collections.abc import Callable
from typing import Any, NamedTuple

from varpoint.generator import array_rtl, operator_rtl
from varpoint.generator.module import Module
from varpoint.models.cmac import Cmac, FloatCmac
from varpoint.models.design import Design
from varpoint.models.mvm import Mvm
from varpoint.models.operators import FloatUnit, Fxp2Vp, Multiplier, Vp2Fxp


class Kind(NamedTuple):
    model: type[Design]
    modules: Callable[[Any], list[Module]]


KINDS = {
    "mvm": Kind(Mvm, array_rtl.mvm_modules),
    "cmac": Kind(Cmac, array_rtl.cmac_modules),
    "float_cmac": Kind(FloatCmac, array_rtl.float_cmac_modules),
    "fxp2vp": Kind(Fxp2Vp, operator_rtl.fxp2vp_modules),
    "vp2fxp": Kind(Vp2Fxp, operator_rtl.vp2fxp_modules),
    "multiplier": Kind(Multiplier, operator_rtl.multiplier_modules),
    "float_unit": Kind(FloatUnit, operator_rtl.float_unit_modules),
}


def kind_of(design: Design) -> str:
    return next(name for name, kind in KINDS.items() if type(design) is kind.model)


def modules_of(design: Design) -> list[Module]:
    """The design's modules in compile order; the top is last."""
    return KINDS[kind_of(design)].modules(design)


def rtl_of(design: Design) -> dict[str, str]:
    """File name -> SystemVerilog, in compile order."""
    return {module.file: module.text for module in modules_of(design)}
