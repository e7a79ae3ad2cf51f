"""Lanes of integers to and from the bits of a port."""

from dataclasses import replace

import numpy as np

from varpoint.models.designs.streams import Port
from varpoint.models.formats.integers import Array, Ints, sign_extend


def storage_bytes(bits: int) -> int:
    """The size of the C++ variable that Verilator keeps a signal in."""
    return next((size for size in (1, 2, 4, 8) if bits <= 8 * size), 4 * -(-bits // 32))


def to_bits(port: Port, values: Ints) -> Array:
    """Clocks x port bits, least significant first."""
    size = storage_bytes(port.width)
    octets = values.astype(f"<u{size}", order="C").view(np.uint8)
    bits = np.unpackbits(octets, bitorder="little").reshape(len(values), port.lanes, 8 * size)
    return bits[..., : port.width].reshape(len(values), port.bits)


def from_bits(port: Port, bits: Array) -> Ints:
    size = storage_bytes(port.width)
    padded = np.zeros((len(bits), port.lanes, 8 * size), dtype=np.uint8)
    padded[..., : port.width] = bits[:, : port.bits].reshape(len(bits), port.lanes, port.width)
    words = np.packbits(padded, bitorder="little").view(f"<u{size}")
    values = words.astype(np.int64).reshape(len(bits), port.lanes)
    return sign_extend(values, port.width) if port.signed else values


def _in_wide_lanes(port: Port, values: Ints) -> tuple[Port, Array]:
    """The same bits, with neighbouring lanes joined, as few long runs copy far more quickly."""
    size, width = storage_bytes(port.width), port.width
    words = values.astype(f"<u{size}", order="C")
    while size < 8 and words.shape[1] % 2 == 0:
        pairs = words.view(f"<u{2 * size}")
        words = pairs & (1 << width) - 1 | pairs >> 8 * size << width
        size, width = 2 * size, 2 * width
    return replace(port, width=width, lanes=words.shape[1]), words


def to_bytes(port: Port, values: Ints) -> Array:
    """Clocks x storage bytes, little-endian."""
    octets = np.packbits(to_bits(*_in_wide_lanes(port, values)), axis=1, bitorder="little")
    padded = np.zeros((len(values), storage_bytes(port.bits)), np.uint8)
    padded[:, : octets.shape[1]] = octets
    return padded


def from_bytes(port: Port, octets: Array) -> Ints:
    return from_bits(port, np.unpackbits(octets, axis=1, bitorder="little"))


def to_words(port: Port, values: Ints) -> list[int]:
    """Each clock's port value as one unsigned integer."""
    data, size = to_bytes(port, values).tobytes(), storage_bytes(port.bits)
    return [int.from_bytes(data[n : n + size], "little") for n in range(0, len(data), size)]


def from_text(port: Port, words: list[str]) -> tuple[Ints, Ints]:
    """The lanes of binary strings, and a mask of the bits that are neither 0 nor 1."""
    digits = np.frombuffer("".join(words).encode(), np.uint8).reshape(len(words), port.bits)[
        :, ::-1
    ]
    ones = digits == ord("1")
    return from_bits(port, ones), from_bits(port, ~ones & (digits != ord("0")))
