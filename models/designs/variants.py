"""Other ways to build a design, which give the same results."""

from dataclasses import replace
from typing import Any, TypeVar

from varpoint.models.arith.dsp_plan import Family
from varpoint.models.designs.cmac import Cmac
from varpoint.models.designs.datapath import DatapathKeys
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.mvm import Mvm
from varpoint.models.designs.rules import KEYS_OF_LOGIC_MULTIPLIERS

Core = TypeVar("Core", bound=MatrixDesign)


def structures(design: Core, fast: bool = False) -> list[Core]:
    """The forms of its sums and rows that cuts can be chosen for, each with no cuts yet. The `fast`
    ones leave out a tree of whole adders, which is slower than carry-save and no smaller."""
    choices: list[dict[str, Any]] = [{}]
    if isinstance(design, Mvm | Cmac):
        multipliers, is_tree = design.plan.multipliers, isinstance(design, Mvm)
        forms = [None] * (not (fast and is_tree)) + ["sums"]
        forms += ["products"] * (is_tree and multipliers.can_leave_open)
        is_settled = multipliers.cm.style.is_recoded or multipliers.cm.packing
        styles = (None,) if is_settled else (None, "booth")
        choices = [{"carry_save": f, "partial_products": style} for f in forms for style in styles]
    return [replace(design, cuts=None, **keys) for keys in choices]


def packed_for(design: Core, family: Family) -> Core:
    """For an mvm or a cmac. The results are the same, unless it truncates or clamps."""
    usual = {key: getattr(DatapathKeys, key) for key in KEYS_OF_LOGIC_MULTIPLIERS}
    return design.changed(packing=family, carry_save=None, **usual)
