"""The stage that multiplies: one CM for each block of antennas."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from varpoint.models.arith.cm_plan import CmPlan
from varpoint.models.arith.dsp_plan import DspPlan
from varpoint.models.arith.terms import Terms
from varpoint.models.designs.pipeline import Register, Step
from varpoint.models.designs.stages.stage import Stage, adder_steps, compressor_steps, shifter_steps
from varpoint.models.formats import FXP
from varpoint.models.formats.base import NumberFormat, WordFormat
from varpoint.models.formats.floats import FLP
from varpoint.models.formats.integers import Array

COMBINE = Step("combine", "adds the real products")


def _ending_in_product(steps: Sequence[Step], register: Register) -> list[Step]:
    """A register after a CM's last step is the product register."""
    *earlier, last = steps
    product = Step("product", "completes the product", register)
    return [*earlier, last._replace(register="never"), product]


def dsp_steps(plan: DspPlan) -> list[Step]:
    steps = [
        Step("multiply.operands", "brings the operands to the DSP blocks"),
        Step("multiply.dsp", "multiplies in the DSP blocks", "usually"),
        *(
            Step(f"multiply.packed_sum{level + 1}", "one level of the sum of packed products")
            for level in range(plan.packed_levels)
        ),
        Step("multiply.unpack", "takes the fields apart, and combines them"),
        *(
            Step(f"multiply.sum{level + 1}", "one level of the block's sum")
            for level in range(plan.unpacked_levels)
        ),
    ]
    return [*steps[:-1], steps[-1]._replace(name="multiply")]


def _logic_steps(cm: CmPlan) -> Iterator[Step]:
    if cm.three_multipliers:
        yield Step("multiply.pre_add", "adds the parts of y")
    yield Step("multiply.rows", "forms the partial products")
    yield from compressor_steps("multiply", cm.levels)
    if cm.added_width:
        yield from adder_steps("multiply", cm.added_width, "optional")


class Multipliers(Stage):
    @property
    @abstractmethod
    def result(self) -> WordFormat:
        """The format of a product as it enters the sum."""

    @property
    def terms(self) -> Terms:
        """The words that hold a product."""
        return Terms.whole(self.result.width)


@dataclass(frozen=True)
class FixedMultipliers(Multipliers):
    """A CM's result is `exact` before it is rounded to `product`. `register` says whether one
    follows it."""

    cm: CmPlan
    exact: FXP
    product: FXP
    register: Register = "usually"

    @property
    def result(self) -> FXP:
        return self.product

    @property
    def terms(self) -> Terms:
        return self.cm.open_terms or super().terms

    @property
    def dropped(self) -> int:
        return self.exact.width - self.product.width

    @property
    def can_leave_open(self) -> bool:
        """Whether its last addition could be left to the tree: nothing may follow that addition."""
        cm = self.cm
        shifts_last = cm.shifts and (cm.shared_exponent or not cm.is_complex)
        return not (self.dropped or shifts_last or cm.packing)

    @property
    def steps(self) -> list[Step]:
        cm = self.cm
        shifts = shifter_steps("shift", cm.shifter, "the exponents")
        steps = [
            *(dsp_steps(cm.dsp) if cm.dsp else _logic_steps(cm)),
            *(shifts if cm.shifts_each else ()),
            *[COMBINE] * cm.combines,
            *(shifts if cm.shifts_sums else ()),
        ]
        return _ending_in_product(steps, self.register)

    @property
    def formats(self) -> dict[str, NumberFormat]:
        return {"Product": self.product}

    @property
    def rules(self) -> list[str]:
        truncated, block = self.cm.truncated, len(self.cm.entries)
        truncation = (
            "A significand of W is a sum of radix-4 digits from -1 to 2, below a top digit "
            "from -2 to 2. Each digit's product with a significand of y is rounded to the "
            f"nearest multiple of {1 << truncated}, with ties to even."
        )
        blocks = f"A product is the sum over a block of {block} antennas."
        return [truncation] * bool(truncated) + [blocks] * (block > 1)


@dataclass(frozen=True)
class FloatMultipliers(Multipliers):
    flp: FLP

    @property
    def result(self) -> FLP:
        return self.flp

    @property
    def steps(self) -> list[Step]:
        return _ending_in_product([Step("multiply", "multiplies and rounds"), COMBINE], "usually")

    @property
    def formats(self) -> dict[str, NumberFormat]:
        return {"Operands and products": self.flp}

    def products(self, w: Array, y: Array) -> Array:
        """The rounded complex products of values that broadcast, with the parts first."""
        rounded = self.flp.round
        real = rounded(y[0] * w[0]) - rounded(y[1] * w[1])
        imaginary = rounded(y[0] * w[1]) + rounded(y[1] * w[0])
        return rounded(np.stack([real, imaginary]))
