"""How large a core is, from its keys alone: so that what cannot fit is refused before any work."""

from typing import NamedTuple

from varpoint.models.designs.design import Design
from varpoint.models.designs.matrix import MatrixDesign


class Size(NamedTuple):
    """Of real numbers. `bank_bits` are those of one dot-product unit's weights."""

    multipliers: int = 0
    partial_products: int = 0
    weights: int = 0
    stored_bits: int = 0
    bank_bits: int = 0

    def __str__(self) -> str:
        return f"{self.multipliers:,} multipliers and {self.stored_bits:,} stored bits"


def size_of(design: Design) -> Size:
    """Nothing for a converter or another operator, as none is large."""
    if not isinstance(design, MatrixDesign):
        return Size()
    y_bits, w_bits = design.y_format.width, design.w_format.width
    if operands := design.plan.encoder.operands:
        y_bits, w_bits = (operand.format.width for operand in operands)
    protocol, units = design.protocol, design.plan.units
    multipliers = units * protocol.lanes * design.parts**2
    weights = protocol.matrices * design.users * protocol.lanes * design.parts
    stored = weights * w_bits
    return Size(multipliers, multipliers * y_bits * w_bits, weights, stored, stored // units)
