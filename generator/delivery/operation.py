"""The figures in a datasheet's operating conditions."""

import math
from typing import NamedTuple

from varpoint.models.designs.matrix import MatrixDesign


class Operation(NamedTuple):
    """y saturates from `y_reach` on, which is `headroom_db` above the RMS that the uplink gives."""

    y_reach: float
    headroom_db: float
    raw_rms: int | None
    w_peak: float


def operation_of(design: MatrixDesign) -> Operation:
    y, encoder = design.y_format, design.plan.encoder
    reach, raw_rms = y.value_of_bits(y.extremes[1]), None
    if encoder.operands:
        reach, raw_rms = (
            encoder.operands[0].reach,
            round(design.y_rms / encoder.operands[0].port.step),
        )
    peak = encoder.largest_exact_weight if design.shapes_weights else design.w_peak
    return Operation(reach, 20 * math.log10(reach / design.y_rms), raw_rms, peak)
