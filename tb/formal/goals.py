"""What is proved of each operator. Properties speak of values, and share no template with RTL."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from varpoint.generator.kinds import rtl_of
from varpoint.generator.plan.registers import Registers
from varpoint.generator.plan.syntax import verilog_templates
from varpoint.models.designs.cmac import FloatCmac
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.operators import FloatUnit, Fxp2Vp, Multiplier, Operator, Vp2Fxp
from varpoint.models.designs.streams import Port
from varpoint.models.formats.fixed import FXP
from varpoint.models.formats.variable import VP

Sources: TypeAlias = Mapping[str, str]


@dataclass(frozen=True)
class Goal:
    """Each output of the module `properties` is a claim: one bit that is high, or two halves that
    are equal. The claims hold at `clock`, from any state of the RTL; or, with `steps`, always, by
    an induction that deep. No claim rests on the values of `free_wires`, so they may be any."""

    subject: str
    sources: Sources
    properties: str
    clock: int = 0
    steps: int = 0
    free_wires: tuple[str, ...] = ()
    # In place of properties: the core whose clock enable is to stop every register.
    paused: MatrixDesign | None = None


def properties(template: str, **context: object) -> str:
    return verilog_templates("tb").render(f"{template}_properties.sv", **context)


def _scale(fxp: FXP, vp: VP) -> dict[str, int]:
    """A unit of half the finest step, and a width in which nothing overflows."""
    unit = max(fxp.fraction, *vp.exponents) + 1
    return {
        "unit": unit,
        "width": unit + max(fxp.width - fxp.fraction, vp.width - min(vp.exponents)) + 3,
    }


def fxp2vp_goals(design: Fxp2Vp, edited: Sources | None) -> Iterator[Goal]:
    inverse = Vp2Fxp(name="varpoint_inverse", input=design.output, output=design.input)
    scale = _scale(design.input, design.output)
    text = properties("fxp2vp", d=design, inverse=inverse.name, **scale)
    yield Goal(design.name, {**(edited or rtl_of(design)), **rtl_of(inverse)}, text)


def vp2fxp_goals(design: Vp2Fxp, edited: Sources | None) -> Iterator[Goal]:
    text = properties("vp2fxp", d=design, **_scale(design.output, design.input))
    yield Goal(design.name, edited or rtl_of(design), text)


def multiplier_goals(design: Multiplier, edited: Sources | None) -> Iterator[Goal]:
    yield Goal(design.name, edited or rtl_of(design), properties("multiplier", d=design))


def _delay_goal(
    subject: str,
    sources: Sources,
    modules: tuple[str, str],
    ports: Sequence[Port],
    registers: Registers,
) -> Goal:
    """The first of `modules` gives what the second, which has no registers, gives at once."""
    cut, uncut = modules
    text = properties("delay", cut=cut, uncut=uncut, ports=ports, r=registers)
    return Goal(subject, sources, text, steps=len(registers.cuts) + 2)


def converter_goals(
    goals: Callable[[Any, Sources | None], Iterator[Goal]],
    converter: Operator,
    sources: Sources,
    registers: Registers,
) -> Iterator[Goal]:
    if not registers.cuts:
        yield from goals(converter, sources)
        return
    uncut = replace(converter, name=f"{converter.name}_uncut")
    yield from goals(uncut, None)
    both = {**sources, **rtl_of(uncut)}
    yield _delay_goal(
        converter.name, both, (converter.name, uncut.name), converter.ports, registers
    )


def float_goals(design: FloatCmac | FloatUnit, edited: Sources | None) -> Iterator[Goal]:
    sources, flp = edited or rtl_of(design), design.flp
    for module, free in (("flp_add", ()), ("flp_mul", ("dut.product",)), ("rm", ())):
        text = properties("float", name=design.name, module=module, flp=flp)
        yield Goal(f"{design.name}_{module} in {flp}", sources, text, free_wires=free)
