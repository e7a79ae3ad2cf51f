"""How one entry of y or W is packed on its way to the multipliers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from varpoint.generator.templates import concat
from varpoint.models.integers import Ints
from varpoint.models.operand import Operand


class Field(NamedTuple):
    suffix: str
    lsb: int
    width: int


class ConverterGroup(NamedTuple):
    """The parts that one FXP2VP converts, and the bit ranges that it drives."""

    suffix: str
    parts: slice
    significands: str
    index: str


@dataclass(frozen=True)
class OperandWord:
    """From the low bits up: each part's significand and index, or both and their shared index."""

    operand: Operand
    suffixes: tuple[str, ...]

    @property
    def index_bits(self) -> int:
        return self.operand.at_multiplier.index_bits

    @property
    def _sharing(self) -> dict[str, tuple[str, ...]]:
        """Each index's suffix, and the parts that it serves."""
        if self.operand.shared:
            return {"": self.suffixes}
        return {suffix: (suffix,) for suffix in self.suffixes}

    @property
    def fields(self) -> list[Field]:
        widths: dict[str, int] = {}
        for owner, parts in self._sharing.items():
            widths |= {f"{part}_m": self.operand.at_multiplier.width for part in parts}
            widths |= {f"{owner}_idx": self.index_bits} if self.index_bits else {}
        starts = np.cumsum([0, *widths.values()]).tolist()
        return [Field(name, starts[n], width) for n, (name, width) in enumerate(widths.items())]

    @property
    def width(self) -> int:
        return sum(field.width for field in self.fields)

    @property
    def groups(self) -> list[ConverterGroup]:
        groups = []
        stride = self.width // len(self._sharing)
        for n, (owner, parts) in enumerate(self._sharing.items()):
            lsb, top = n * stride, (n + 1) * stride - 1
            significands = f"[{top - self.index_bits}:{lsb}]"
            index = f"[{top}:{top - self.index_bits + 1}]" if self.index_bits else ""
            groups.append(ConverterGroup(owner, slice(n, n + len(parts)), significands, index))
        return groups

    def text(self, key: str) -> str:
        return concat(key + field.suffix for field in reversed(self.fields))

    def field_values(self, raw: Ints) -> dict[str, Ints]:
        """What the model puts in each field, for raw entries ... x parts."""
        significand, index = self.operand.convert(raw)
        values = {"_idx": index[..., 0]}
        for n, part in enumerate(self.suffixes):
            values |= {f"{part}_m": significand[..., n], f"{part}_idx": index[..., n]}
        return {field.suffix: values[field.suffix] for field in self.fields}
