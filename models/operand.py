"""One operand of a matrix-vector product."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from varpoint.models.convert import fxp2vp
from varpoint.models.formats import FXP, VP
from varpoint.models.integers import Ints


@dataclass(frozen=True)
class Operand:
    """How y or W gets from its port to the multipliers."""

    port: FXP
    vp: VP | None = None
    rounding: Literal["floor", "nearest"] = "floor"
    shared: bool = False

    @property
    def at_multiplier(self) -> VP:
        """Fixed point is VP with a list of one entry."""
        return self.vp or VP(self.port.width, [self.port.fraction])

    def convert(self, raw: Ints) -> tuple[Ints, Ints]:
        if self.vp is None:
            return raw, np.zeros_like(raw)
        return fxp2vp(raw, self.port, self.vp, rounding=self.rounding, shared=self.shared)

    def values(self, raw: Ints) -> Ints:
        """What the multipliers see, in units of the finest step."""
        if self.vp is None:
            return raw
        significand, index = self.convert(raw)
        finest = self.vp.exponents[0]
        return significand * np.take([1 << (finest - f) for f in self.vp.exponents], index)
