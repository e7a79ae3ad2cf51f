"""Raw values to and from the bits of a port, and of the AXI4-Stream wrapper's TDATA."""

from collections.abc import Iterable
from dataclasses import replace
from typing import SupportsInt

import numpy as np
from numpy.typing import ArrayLike

from varpoint.generator.delivery.axi import AxiLayout
from varpoint.models.designs.design import Design
from varpoint.models.designs.packing import from_text, to_words
from varpoint.models.designs.streams import Port
from varpoint.models.errors import InputError, suggest
from varpoint.models.formats.complex_values import raw_parts
from varpoint.models.formats.integers import Ints, checked_ints


def known(name: str, names: Iterable[str], what: str) -> str:
    if name not in (choices := list(names)):
        raise InputError(f"{what} '{name}'; {suggest(name, choices)}")
    return name


def port_of(design: Design, name: str) -> Port:
    return design.port(known(name, (p.name for p in design.ports), f"{design.name} has no port"))


def rows_for(port: Port, values: ArrayLike) -> Ints:
    """Checked raw values, as clocks x lanes."""
    raw = checked_ints(values, *port.raw_range, f"the values of {port.name}")
    if port.lanes > 1 and raw.shape[-1:] != (port.lanes,):
        raise InputError(f"{port.name} takes {port.lanes} lanes along a last axis, not {raw.shape}")
    return raw.reshape(-1, port.lanes)


def _lanes(port: Port, word: SupportsInt) -> Ints:
    if not 0 <= int(word) < 1 << port.bits:
        raise InputError(f"{port.name} takes an unsigned word of {port.bits} bits, not {word}")
    lanes: Ints = from_text(port, [f"{int(word):0{port.bits}b}"])[0][0]
    return lanes


def pack(design: Design, port: str, values: ArrayLike) -> int:
    """The unsigned integer to put on a port, from the raw value of each of its lanes."""
    own = port_of(design, port)
    if len(rows := rows_for(own, values)) != 1:
        raise InputError(f"{port} takes {own.lanes} values at a time, not {rows.size}")
    return to_words(own, rows)[0]


def unpack(design: Design, port: str, word: SupportsInt) -> Ints:
    """The raw value of each lane of a port, from an unsigned integer or a signal's value."""
    return _lanes(port_of(design, port), word)


class Tdata:
    """The TDATA of one stream of a core's AXI4-Stream wrapper: "s_axis", "s_axis_w" or "m_axis".
    `size` counts its bytes."""

    def __init__(self, design: Design, stream: str) -> None:
        layout = AxiLayout.of(design)
        channels = {channel.name: channel for channel in layout.channels}
        channel = channels[known(stream, channels, f"the wrapper of {design.name} has no stream")]
        self.size, self._name, parts = channel.width // 8, f"{stream}_tdata", layout.design.parts
        # The parts of an entry lie side by side, so each field is like one port of wider lanes.
        slots = channel.slots
        self._fields = [(slots[n], len(slots[n : n + parts])) for n in range(0, len(slots), parts)]

    def pack(self, *fields: ArrayLike) -> int:
        """One beat as an unsigned integer. The fields come in the datasheet's order: a raw vector
        or row, entries x parts, and then any gain. Fields that are left out at the end are zero."""
        if not 0 < len(fields) <= len(self._fields):
            raise InputError(f"{self._name} has {len(self._fields)} fields, not {len(fields)}")
        word = 0
        for values, ((port, lsb, _, size), parts) in zip(fields, self._fields, strict=False):
            raw = checked_ints(raw_parts(values), *port.raw_range, f"the values of {self._name}")
            if np.squeeze(raw).shape != tuple(n for n in (port.lanes, parts) if n > 1):
                raise InputError(f"{self._name} takes {port.lanes} x {parts}, not {raw.shape}")
            padded = replace(port, width=size, lanes=raw.size)
            word |= to_words(padded, raw.reshape(1, -1))[0] << lsb
        return word

    def unpack(self, word: SupportsInt | bytes | bytearray) -> Ints:
        """The first field of one beat, as raw entries x parts. For a result that is all of it."""
        whole = int.from_bytes(word, "little") if isinstance(word, bytes | bytearray) else int(word)
        (port, _, _, size), parts = self._fields[0]
        if whole < 0 or whole >> 8 * self.size:
            raise InputError(f"{self._name} takes one unsigned beat of {self.size} bytes")
        padded = replace(port, width=size, lanes=port.lanes * parts)
        return _lanes(padded, whole % (1 << padded.bits)).reshape(-1, parts)
