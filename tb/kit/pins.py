"""A design's ports on a simulator's signals: writing a stream to them, and reading one back."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from varpoint.models.designs.packing import from_text, to_words
from varpoint.models.designs.streams import Port, Stream, clocks_in
from varpoint.models.errors import InputError

# A signal's name for each port that has another one, or None for a port that is to be left alone.
Names = Mapping[str, str | None]


class Pin(NamedTuple):
    """With `copies`, the signal holds that port of so many instances, side by side."""

    port: Port
    signal: Any
    copies: int

    @property
    def whole(self) -> Port:
        return replace(self.port, lanes=self.port.lanes * self.copies)


def pins_of(
    scope: Any, ports: Iterable[Port], names: Names | None = None, copies: int = 1
) -> list[Pin]:
    pins = []
    for port in ports:
        if (name := (names or {}).get(port.name, port.name)) is None:
            continue
        try:
            signal = scope[name]
        except KeyError:
            raise InputError(
                f"error: {scope._path} has no signal {name}; map {port.name} in `names`"
            ) from None
        if (found := len(signal)) != port.bits * copies:
            raise InputError(f"error: {name} has {found // copies} bits, not {port.bits}")
        pins.append(Pin(port, signal, copies))
    return pins


class Writer:
    """Puts a stream on the inputs, one clock at a time; a port that stays is not written."""

    def __init__(self, pins: list[Pin]) -> None:
        self.pins = pins
        self.driven: tuple[int, ...] = (-1,) * len(pins)

    def beats(self, stream: Stream) -> list[tuple[int, ...]]:
        """Each copy of the design takes the next of the stream's rows."""
        words = []
        for pin in self.pins:
            shape = (-(-clocks_in(stream) // pin.copies), pin.whole.lanes)
            words.append(to_words(pin.whole, np.resize(stream[pin.port.name], shape)))
        return list(zip(*words, strict=True))

    def drive(self, beat: tuple[int, ...]) -> None:
        for pin, word, before in zip(self.pins, beat, self.driven, strict=True):
            if word != before:
                pin.signal.value = word
        self.driven = beat


class Sampler:
    """Keeps what the signals hold, X and Z included."""

    def __init__(self, pins: list[Pin]) -> None:
        self.samples: list[tuple[Pin, list[str]]] = [(pin, []) for pin in pins]

    def sample(self) -> None:
        for pin, words in self.samples:
            words.append(str(pin.signal.value))

    def drain(self, rows: int | None = None) -> tuple[Stream, Stream]:
        """The values since the last call, and a mask of their bits that are neither 0 nor 1."""
        seen, unknown = {}, {}
        for pin, words in self.samples:
            name, both = pin.port.name, from_text(pin.whole, words)
            seen[name], unknown[name] = (a.reshape(-1, pin.port.lanes)[:rows] for a in both)
            words.clear()
        return seen, unknown
