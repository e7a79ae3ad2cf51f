"""The smallest custom float whose CMAC array loses no more than a given design."""

import itertools
from dataclasses import replace

import numpy as np

from varpoint import defaults
from varpoint.models.designs.cmac import FloatCmac
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.link.uplink import Reception
from varpoint.studies.link.ber import ber, float_crossing
from varpoint.studies.link.blocks import Link, LinkSettings
from varpoint.studies.link.counting import Contender, w_peaks
from varpoint.studies.link.crossing import LossRecord, loss_of
from varpoint.studies.workers import LOCAL, Workers

EXPONENT_BITS = (4, 3, 5)
MANTISSA_BITS = range(3, 13)
PAPER_WIDTHS = (4, 9)
Y_SCALES_LOG2 = range(-7, 1)


class FloatPoint(LossRecord):
    exponent_bits: int
    mantissa_bits: int
    bias: int
    y_scale_log2: int
    matches: bool


class FloatsResult(LinkSettings):
    design: str
    target: float
    design_loss_db: float | None
    design_note: str | None
    paper: FloatPoint
    smallest: FloatPoint | None
    points: list[FloatPoint]


def float_keys(point: FloatPoint) -> tuple[int, int, int, int]:
    """As `float_array` takes them."""
    return point["exponent_bits"], point["mantissa_bits"], point["bias"], point["y_scale_log2"]


def float_array(
    like: MatrixDesign, exponent_bits: int, mantissa_bits: int, bias: int, y_scale_log2: int
) -> FloatCmac:
    return FloatCmac(
        name=f"cmac_e{exponent_bits}m{mantissa_bits}",
        antennas=like.antennas,
        users=like.users,
        domain=like.domain,
        cspade=like.cspade,
        weight_rounding=like.weight_rounding,
        exponent_bits=exponent_bits,
        mantissa_bits=mantissa_bits,
        bias=bias,
        y_scale_log2=y_scale_log2,
    )


def _best_placed(
    like: MatrixDesign, exponent_bits: int, reception: Reception, w_peak: float | None
) -> FloatCmac:
    """The bias and the scale of y that give the least error, so that the rival is at its best."""
    exact, top = reception.float_estimates(), (1 << exponent_bits) - 1

    def error(design: FloatCmac) -> float:
        operands = reception.operands(design, w_peak)
        estimates = operands.estimates(design, design.predict(operands.w, operands.y))
        return float(np.mean(np.abs(estimates - exact) ** 2))

    placings = itertools.product(range(max(top - 7, 0), top + 1), Y_SCALES_LOG2)
    return min(
        (float_array(like, exponent_bits, PAPER_WIDTHS[1], *placing) for placing in placings),
        key=error,
    )


def float_sweep(
    link: Link, design: MatrixDesign, target: float = defaults.TARGET_BER, workers: Workers = LOCAL
) -> FloatsResult:
    centre = float_crossing(link, target, workers)
    snrs = [round(centre) + offset for offset in (-1.5, 0.0, 1.5)]
    few = replace(link, drops=min(link.drops, 128), vectors=2)
    reception = Reception(next(few.blocks()[0].transmissions()), centre)
    w_peak = w_peaks(link, [centre], workers)[0][design.domain]
    rival = ber(link, {design.name: Contender(design)}, target, snrs, workers)["designs"][
        design.name
    ]
    points: dict[tuple[int, int], FloatPoint] = {}

    def matches(array: FloatCmac) -> bool:
        widths = (array.exponent_bits, array.mantissa_bits)
        if widths not in points:
            result = ber(link, {array.name: Contender(array)}, target, snrs, workers)["designs"][
                array.name
            ]
            loss, allowed = result["loss_db"], rival["loss_db"]
            points[widths] = {
                "exponent_bits": array.exponent_bits,
                "mantissa_bits": array.mantissa_bits,
                "bias": array.bias,
                "y_scale_log2": array.y_scale_log2,
                **loss_of(result),
                "matches": loss is not None and allowed is not None and loss <= allowed,
            }
        return points[widths]["matches"]

    for exponent_bits in EXPONENT_BITS:
        array = _best_placed(design, exponent_bits, reception, w_peak)
        # Start at the paper's widths, and later at the least total that has matched so far.
        totals = [sum(widths) for widths, point in points.items() if point["matches"]]
        start = min(totals) - exponent_bits if totals else PAPER_WIDTHS[1]
        array = replace(array, mantissa_bits=max(start, MANTISSA_BITS[0]))
        step = -1 if matches(array) or totals else 1
        while matches(array) == (step < 0) and array.mantissa_bits + step in MANTISSA_BITS:
            array = replace(array, mantissa_bits=array.mantissa_bits + step)
    matching = [widths for widths, point in points.items() if point["matches"]]
    smallest = min(matching, key=lambda widths: (sum(widths), widths[1]), default=None)
    return {
        **link.settings(),
        "design": design.name,
        "target": target,
        "design_loss_db": rival["loss_db"],
        "design_note": rival["note"],
        "paper": points[PAPER_WIDTHS],
        "smallest": points[smallest] if smallest else None,
        "points": [points[widths] for widths in sorted(points)],
    }
