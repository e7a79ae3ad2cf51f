"""What follows a DOTP's sum: a gain for its row, and rounding into the output format."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varpoint.models.arith.cm_plan import CmPlan, cm_plan
from varpoint.models.errors import InputError
from varpoint.models.formats import FXP, VP
from varpoint.models.formats.integers import MAX_WIDTH, Bools, Ints, rescale


@dataclass(frozen=True)
class Scaler:
    source: FXP
    gain: FXP | None = None
    output: FXP | None = None

    def check(self) -> None:
        if self.gain and (width := self.source.width + self.gain.width) > MAX_WIDTH:
            raise InputError(
                f'row_gain = "{self.gain}": times a sum in {self.source} it needs {width} bits, '
                f"and the limit is {MAX_WIDTH}; lower sum_fraction"
            )
        if self.gain and self.gain.width < 2:
            raise InputError(f'row_gain = "{self.gain}": one bit holds no positive gain')
        if not -self.result.width < self.dropped < self.exact.width:
            fate = "would round to zero" if self.dropped > 0 else "but zero would saturate"
            raise InputError(f'output = "{self.output}": every result in {self.exact} {fate}')

    @cached_property
    def exact(self) -> FXP:
        """The sum times the gain, with every bit."""
        if not self.gain:
            return self.source
        return FXP(self.source.width + self.gain.width, self.source.fraction + self.gain.fraction)

    @property
    def result(self) -> FXP:
        return self.output or self.exact

    @property
    def dropped(self) -> int:
        """The fraction bits that the output lacks; below zero, those that it adds."""
        return self.exact.fraction - self.result.fraction

    @property
    def multiplier(self) -> CmPlan:
        assert self.gain
        factors = (VP(self.source.width, [0]), VP(self.gain.width, [0]))
        return cm_plan(*factors, "array", (("",),), False, False, False, 0, None)

    def __call__(self, sums: Ints, gains: Ints | None) -> tuple[Ints, Bools]:
        """For ... x parts, and gains that broadcast with the leading axes: the results, and where
        a part saturated."""
        exact = sums * gains[..., None] if self.gain and gains is not None else sums
        if not self.output:
            return exact, np.zeros(sums.shape[:-1], bool)
        results, fits = rescale(exact, -self.dropped, self.output.width, "nearest")
        return results, np.asarray(~fits.all(axis=-1))
