"""The one table of design kinds: a model class and the function that renders its modules."""

from collections.abc import Callable
from typing import Any, NamedTuple

from varpoint.generator.cores import cmac, mvm, operators
from varpoint.generator.module import Module, files_of
from varpoint.models.designs.cmac import Cmac, FloatCmac
from varpoint.models.designs.design import Design
from varpoint.models.designs.mvm import Mvm
from varpoint.models.designs.operators import FloatUnit, Fxp2Vp, Multiplier, Vp2Fxp


class Kind(NamedTuple):
    model: type[Design]
    modules: Callable[[Any], list[Module]]


KINDS = {
    "mvm": Kind(Mvm, lambda design: mvm.mvm_modules(design.plan)),
    "cmac": Kind(Cmac, lambda design: cmac.cmac_modules(design.plan)),
    "float_cmac": Kind(FloatCmac, lambda design: cmac.float_cmac_modules(design.plan)),
    "fxp2vp": Kind(Fxp2Vp, operators.fxp2vp_modules),
    "vp2fxp": Kind(Vp2Fxp, operators.vp2fxp_modules),
    "multiplier": Kind(Multiplier, operators.multiplier_modules),
    "float_unit": Kind(FloatUnit, operators.float_unit_modules),
}


def kind_of(design: Design) -> str:
    return next(name for name, kind in KINDS.items() if type(design) is kind.model)


def modules_of(design: Design) -> list[Module]:
    """The design's modules in compile order; the top is last."""
    return KINDS[kind_of(design)].modules(design)


def rtl_of(design: Design) -> dict[str, str]:
    return files_of(modules_of(design))
