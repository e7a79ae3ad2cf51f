"""What a person wants to see in a waveform: buses unpacked by stage, user and antenna, as reals."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from varpoint.generator.plan.operand_word import OperandWord
from varpoint.models.designs.design import Design
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.streams import BAD_MATRIX, TAG_OUT, VALID_OUT, Port, Stream
from varpoint.models.formats import FXP, VP
from varpoint.models.formats.base import WordFormat
from varpoint.tb.debug.signal_map import SignalBits, SignalMap
from varpoint.tb.debug.trace import Codes, Trace

NAN = float("nan")


class Signal(NamedTuple):
    """One value for each clock of the window: real numbers, or labels."""

    groups: tuple[str, ...]
    name: str
    values: Sequence[float] | Sequence[str]


def _reals(codes: Codes, number_format: WordFormat) -> list[float]:
    known = {code: number_format.value_of_bits(code) for code in set(codes) if code is not None}
    return [NAN if code is None else known[code] for code in codes]


def _vp_signals(
    groups: tuple[str, ...], name: str, vp: VP, m: Codes, index: Codes
) -> Iterator[Signal]:
    exponents = vp.exponent_of_code
    scales = [NAN if code is None else 2.0 ** -exponents[code] for code in index]
    yield Signal(groups, name, (np.array(_reals(m, FXP(vp.width, 0))) * scales).tolist())
    if vp.index_bits:
        labels = ["X" if code is None else f"{code}:2^{-exponents[code]}" for code in index]
        yield Signal(groups, f"{name}_exp", labels)


@dataclass(frozen=True)
class View:
    design: Design
    trace: Trace
    window: range
    expected: Stream

    def _codes(self, bits: SignalBits, width: int) -> Codes:
        return self.trace.fields(bits, width, self.window)

    def _port_codes(self, port: Port, lane: int) -> Codes:
        return self._codes(SignalBits(port.name, 0, lane * port.width), port.width)

    def _expected_codes(self, port: Port, lane: int) -> Codes:
        values = self.expected[port.name][:, lane].tolist()
        due = self.expected[VALID_OUT][:, 0]
        return [
            value % (1 << port.width) if is_due else None
            for value, is_due in zip(values, due, strict=True)
        ]

    def at_ports(self) -> Iterator[Signal]:
        yield Signal(("Control",), "clock", [str(clock) for clock in self.window])
        yield from self._results()

    def _results(self) -> Iterator[Signal]:
        due = self.expected[VALID_OUT][:, 0].tolist()
        wrong = np.zeros(len(due), bool)
        if self.design.clocked:
            yield Signal(("Control",), "expected_valid", [str(bit) for bit in due])
            for port in set(self.design.outputs) - set(self.design.results):
                wrong |= np.array(self._port_codes(port, 0)) != self.expected[port.name][:, 0]
            wrong &= np.array(self.window) > 0
        for lane in range(self.design.results[0].lanes):
            for port in (port for port in self.design.results if lane < port.lanes):
                seen, expected = self._port_codes(port, lane), self._expected_codes(port, lane)
                wrong |= [
                    want is not None and got != want
                    for got, want in zip(seen, expected, strict=True)
                ]
                number_format = port.format or FXP(port.width + (not port.signed), 0)
                name = f"{port.stem}_{lane}" if port.lanes > 1 else port.stem
                is_of_user = self.design.clocked and port.name not in (TAG_OUT, BAD_MATRIX)
                groups = ("Results", f"User {lane}") if is_of_user else ("Results",)
                yield Signal(groups, name, _reals(seen, number_format))
                yield Signal(groups, f"{name}_expected", _reals(expected, number_format))
        yield Signal(("Control",), "verdict", np.where(wrong, "MISMATCH", "ok").tolist())

    def operator_values(self, numbers: Mapping[str, VP]) -> Iterator[Signal]:
        """`numbers` holds the format of each pair of VP ports, by the pattern of their names."""
        design = self.design
        for port in design.inputs:
            for lane in range(port.lanes if port.format else 0):
                assert port.format
                yield Signal(
                    ("Values",),
                    f"{port.name}_{lane}",
                    _reals(self._port_codes(port, lane), port.format),
                )
        for pattern, vp in numbers.items():
            port = design.port(pattern.format("m"))
            index = self._index(SignalBits(pattern.format("idx"), 0), vp)
            for lane in range(port.lanes):
                name = f"{pattern.format('value')}_{lane}"
                yield from _vp_signals(("Values",), name, vp, self._port_codes(port, lane), index)

    def _index(self, bits: SignalBits, vp: VP) -> Codes:
        return self._codes(bits, vp.index_bits) if vp.index_bits else [0] * len(self.window)

    def _word(
        self,
        groups: tuple[str, ...],
        name: str,
        word: OperandWord,
        bits: SignalBits,
        shared: tuple[SignalBits, VP] | None = None,
    ) -> Iterator[Signal]:
        """`shared` is an index that lies outside the word, with its format."""
        vp = word.operand.at_multiplier
        fields = {field.suffix: bits._replace(lsb=bits.lsb + field.lsb) for field in word.fields}
        if shared:
            fields["_idx"], vp = shared
        stored = {
            f.suffix: self._codes(fields[f"{f.suffix}_m"], f.width + word.carry_bits)
            for f in word.factors
        }
        for factor in word.factors:
            index = self._index(
                fields.get(f"{factor.suffix}_idx") or fields.get("_idx") or bits, vp
            )
            below = stored[factor.below] if factor.below else [0] * len(self.window)
            m = [
                None if code is None or lower is None else word.meaning(factor, code, lower)
                for code, lower in zip(stored[factor.suffix], below, strict=True)
            ]
            yield from _vp_signals(
                groups, name + factor.suffix, VP(factor.width, vp.exponents), m, index
            )

    def lanes(
        self,
        design: MatrixDesign,
        signals: SignalMap,
        words: tuple[OperandWord, OperandWord] | None,
    ) -> Iterator[Signal]:
        """Each group is named for the stage in which its signals hold a beat's values."""
        names = {0: "muted" if design.plan.feed.zeroes else "held", 1: "live", None: "X"}
        antennas = design.protocol.lanes
        turns, lane_of = design.protocol.turns, signals.lanes(design.plan)
        for antenna, user in itertools.product(range(antennas), range(0, design.users, turns)):
            owner = f"User {user}" if turns == 1 else f"Users {user} to {user + turns - 1} in turn"
            lane, name = lane_of(user, antenna), f"{user}_{antenna}"
            which = (f"Antenna {antenna}",) if design.protocol.beats_per_vector == 1 else ()
            where = (owner, *which)
            # What a block shares is shown with its first antenna.
            starts_block = antenna % design.plan.encoder.block == 0
            if user == 0:
                for part, bits in zip(design.suffixes, lane.y_inputs, strict=True):
                    values = _reals(self._codes(bits, design.y_format.width), design.y_format)
                    yield Signal((_title(bits, "inputs"), *which), f"in{antenna}{part}", values)
                if words and starts_block:
                    groups = (_title(lane.y_word, "FXP2VP"), *which)
                    shared = lane.y_index and (
                        lane.y_index,
                        design.plan.encoder.operands[0].at_multiplier,
                    )
                    yield from self._word(groups, f"y{antenna}", words[0], lane.y_word, shared)
            if words and starts_block:
                groups = (_title(lane.w_word, "weights"), *where)
                yield from self._word(groups, f"w{name}", words[1], lane.w_word)
            if design.plan.mutes:
                states = [names[code] for code in self._codes(lane.live, 1)]
                yield Signal((_title(lane.live, "CSPADE"), owner), f"lane{name}", states)
            for number, part in enumerate(design.suffixes if starts_block else ()):
                values = _reals(
                    self.trace.products(design, lane, number, self.window),
                    design.plan.multipliers.result,
                )
                yield Signal(
                    (_title(lane.products[0][0], "products"), *where), f"p{name}{part}", values
                )


def _title(bits: SignalBits, what: str) -> str:
    return f"Stage {bits.stage}: {what}"
