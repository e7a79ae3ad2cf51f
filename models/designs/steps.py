"""The steps that the blocks of a core fall into."""

from collections.abc import Iterable, Iterator, Sequence

from varpoint.models.arith.dsp_plan import DspPlan
from varpoint.models.designs.pipeline import Register, Step

# A shorter adder gains too little from a register in its middle.
FEWEST_SPLIT_BITS = 8

INPUT = Step("input", "takes the beat", "always")


def converter_steps(chooses: bool, rounds: bool, prepares: bool) -> Iterator[Step]:
    """`chooses` an exponent or a small entry; `rounds` to nearest; `prepares` W's stored form."""
    if chooses:
        yield Step("convert.fit", "finds each entry's exponent")
    if rounds:
        yield Step("convert.select", "selects the significands")
    if prepares:
        yield Step("convert.round", "finishes the significands")
    yield Step("convert", "completes the operands, and flags the small ones")


def compressor_steps(block: str, levels: int) -> list[Step]:
    work = "one level of full adders, with no carry running"
    return [Step(f"{block}.compress{level + 1}", work) for level in range(levels)]


def adder_steps(block: str, width: int, last: Register) -> Iterator[Step]:
    if width >= FEWEST_SPLIT_BITS:
        yield Step(f"{block}.add_low", "adds the low half of the last two rows")
    yield Step(block, "adds the last two rows", last)


def multiplier_steps(pre_adds: bool, levels: int, added_width: int | None) -> Iterator[Step]:
    """Without `added_width`, the result stays in two rows."""
    if pre_adds:
        yield Step("multiply.pre_add", "adds the parts of y")
    yield Step("multiply.rows", "forms the partial products")
    yield from compressor_steps("multiply", levels)
    if added_width:
        yield from adder_steps("multiply", added_width, "optional")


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


def shifter_steps(levels: int) -> Iterator[Step]:
    work = "one level of the shift by the exponents"
    yield from (Step(f"shift.level{level}", work) for level in range(1, levels))
    yield Step("shift", "completes the shift by the exponents")


def ending_in_product(steps: Sequence[Step], register: Register = "usually") -> list[Step]:
    """A register after a CM's last step is the product register."""
    *earlier, last = steps
    return [
        *earlier,
        last._replace(register="never"),
        Step("product", "completes the product", register),
    ]


def every(count: int, steps: Iterable[Step]) -> Iterator[Step]:
    """`steps`, with a usual register after each `count` of them."""
    for number, step in enumerate(steps, 1):
        yield step if number % count else step._replace(register="usually")
