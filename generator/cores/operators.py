"""The modules of the combinational designs. Inside a core, a converter may hold registers."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from varpoint.generator.module import Module, module
from varpoint.generator.plan.bit_ranges import converter_entries
from varpoint.generator.plan.registers import Registers
from varpoint.models.arith.entries import MAX_CM_BLOCK
from varpoint.models.arith.shifter import Shifter, shifter_plan
from varpoint.models.designs.operators import FloatUnit, Fxp2Vp, Multiplier, Vp2Fxp
from varpoint.models.formats.convert import fxp2vp, vp2fxp
from varpoint.models.formats.floats import FLP
from varpoint.models.formats.integers import index_width
from varpoint.models.formats.variable import VP


def fxp2vp_modules(design: Fxp2Vp, registers: Registers | None = None) -> list[Module]:
    entries = converter_entries(design)
    raw = design.input.raw_range[0] // 3
    m, index = fxp2vp(raw, design.input, design.output, rounding=design.rounding)
    lowest_used = min(entry.lsb - entry.rounds for entry in entries)
    checked = [entry for entry in entries if not entry.always_fits]
    saturates, rounds = not entries[-1].always_fits, any(entry.rounds for entry in entries)
    # A large block is laid out by a loop, in which each part has modules and registers of its own.
    r, is_block = registers or Registers(), len(design.entries) > MAX_CM_BLOCK
    parts = ["x"] if is_block else [f"x{part}" for entry in design.entries for part in entry]
    indices = {"idx": bits} if (bits := design.output.index_bits) else {}
    crossing = dict.fromkeys(parts, design.input.width)
    crossing |= {f"{x}_fits": 1 if is_block else len(checked) for x in parts if saturates}
    found, selected = r.pipeline.at("convert.fit"), r.pipeline.at("convert.select")
    fitted = r.cross(found, indices if is_block else crossing | indices)
    render = partial(
        module,
        group="converters",
        d=design,
        r=r,
        entries=entries,
        checked=checked,
        saturates=saturates,
        rounds=rounds,
        fit_flags=[f"{x}_fits" for x in parts],
        fitted=fitted,
        own=r.cross(found, crossing),
        ranges={x: r.cross(selected, {f"{x}_range": design.output.width + rounds}) for x in parts},
        last_index=fitted.cross(selected, indices),
        unused_bits=min(max(lowest_used, 0), design.input.width - 1),
        example={"raw": raw, "m": m, "index": index},
    )
    if not is_block:
        return [render("converters/fxp2vp", design.name)]
    roles = ["fits"] * bool(checked) + ["range"]
    pieces = (render(f"converters/fxp2vp_{role}", f"{design.name}_{role}") for role in roles)
    return [*pieces, render("converters/fxp2vp_block", design.name)]


class ShiftLevel(NamedTuple):
    """`select` shifts `source` by one of `choices`, into `width` bits."""

    source: str
    source_width: int
    select: str
    top_bit: int
    choices: list[str]
    width: int
    held: Registers


def _shift_levels(shifter: Shifter, source: VP, r: Registers) -> Iterator[ShiftLevel]:
    select = {"amount": len(shifter.stages)} if shifter.amounts else {"idx_i": source.index_bits}
    signal, earlier = "m_i", source.width
    for n, (stage, width) in enumerate(shifter.widened(source.width)):
        choices, (selector,) = [f"extended{n} <<< {by}" for by in stage.shifts], r.latest(select)
        cuts = tuple(cut for cut in r.cuts if cut.endswith(f".level{n + 1}"))
        r = r.cross(cuts, select | {f"shifted{n}": width})
        yield ShiftLevel(signal, earlier, selector, stage.lsb + stage.bits - 1, choices, width, r)
        signal, earlier = r[f"shifted{n}"], width


def _has_idle_bit(shifts: Sequence[int]) -> bool:
    """Whether some bit of the index never changes the shift."""
    bits = (1 << place for place in range(index_width(len(shifts))))
    return any(all(s == shifts[code ^ bit] for code, s in enumerate(shifts)) for bit in bits)


def vp2fxp_modules(design: Vp2Fxp, registers: Registers | None = None) -> list[Module]:
    source, target = design.input, design.output
    shifts, stages, amounts = shifter = shifter_plan(source, target)
    r = registers or Registers()
    levels = list(_shift_levels(shifter, source, r))
    m, index = source.raw_range[0] // 3, len(source.exponents) - 1
    converter = module(
        "converters/vp2fxp",
        design.name,
        "converters",
        d=design,
        r=r,
        levels=levels,
        shifted=f"shifted{len(levels) - 1}" if levels else "m_i",
        width=levels[-1].width if levels else source.width,
        amounts=[f"{len(stages)}'d{amount}" for amount in amounts],
        lsb=-min(shifts),
        saturates=source.width + max(shifts) > target.width,
        unused_index=_has_idle_bit(shifts),
        example={"m": m, "index": index, "raw": vp2fxp(m, index, source, target)},
    )
    return [converter]


def multiplier_modules(design: Multiplier, prefix: str | None = None) -> list[Module]:
    rm = module(
        "multipliers/rm",
        f"{prefix or design.name}_rm",
        "rm",
        a_width=design.a.width,
        b_width=design.b.width,
    )
    return [rm, module("multipliers/vp_mul", design.name, d=design, rm=rm.name)]


def float_modules(prefix: str, flp: FLP) -> dict[str, Module]:
    """The float adder and multiplier and their parts, by role and in compile order."""
    names = {role: f"{prefix}_{role}" for role in ("rm", "flp_round", "flp_mul", "flp_add")}
    # A sum's leading one falls at most this far below the carry bit.
    zero_count_bits = index_width(flp.mantissa_bits + 4)
    exponent_top = 2 * ((1 << flp.exponent_bits) - 1) - flp.bias + 2
    align_bits = min(flp.exponent_bits, index_width(flp.mantissa_bits + 3) + 1)
    context = {
        "flp": flp,
        "X": 1 + max(exponent_top.bit_length(), flp.exponent_bits + 1, zero_count_bits),
        "align_steps": [{"bit": bit, "shift": 1 << bit} for bit in range(align_bits)],
        "normal_steps": [1 << bit for bit in reversed(range(zero_count_bits))],
    }
    return {"rm": module("float/flp_rm", names["rm"], "rm", flp=flp)} | {
        role: module(f"float/{role}", names[role], None, **context, **names)
        for role in list(names)[1:]
    }


def float_unit_modules(design: FloatUnit) -> list[Module]:
    parts = float_modules(design.name, design.flp)
    names = {role: part.name for role, part in parts.items()}
    return [*parts.values(), module("float/float_unit", design.name, None, d=design, **names)]
