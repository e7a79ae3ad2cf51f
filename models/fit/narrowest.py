"""The narrowest format of each kind that meets a budget. A sample of the signal chooses each
format, and the whole signal then confirms it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from varpoint.models.errors import InputError
from varpoint.models.fit.lists import Costs
from varpoint.models.fit.signal import Signal
from varpoint.models.formats import FLP, FXP, VP
from varpoint.models.formats.base import NumberFormat
from varpoint.models.formats.floats import MAX_EXPONENT_BITS, MAX_MANTISSA_BITS
from varpoint.models.formats.integers import FLOAT_BITS, MAX_WIDTH, RealRounding, checked_rounding

MOST_INDEX_BITS, MOST_EXPONENTS = 6, 96
# A list is of use down to so many octaves below the quietest group's RMS.
OCTAVES_BELOW_RMS = 4
# A float's largest value is tried down to so many octaves below the peak.
OCTAVES_CLIPPED = 12
# An estimate from a part of the values may be too high by this factor.
ESTIMATE_MARGIN = 1.1
TRIES_AT_A_WIDTH, WIDTHS_BEYOND = 8, 2
PORT_GUARD_BITS = (2, 4, 8, 16)


class Fit(NamedTuple):
    """`bits` are those of one real part, with any index. `nmse_db` is the worst group's."""

    format: NumberFormat
    bits: int
    nmse_db: float


@dataclass(frozen=True)
class Fits:
    """A kind is None if no format of up to 53 bits meets the budget. `port` is a fixed-point input
    from which a converter to the VP format still does. `curves` has each kind's best at each width,
    with an error that is estimated from a sample."""

    vp: Fit | None
    fxp: Fit | None
    flp: Fit | None
    port: FXP | None
    curves: dict[str, list[Fit]]


Choices = Iterator[tuple[NumberFormat, float]]


def _in_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio else -math.inf


class _Chooser:
    """Knows the best formats for the groups that it has drawn so far."""

    def __init__(self, signal: Signal, budget: float, rounding: RealRounding) -> None:
        self.signal, self.budget, self.rounding = signal, budget, rounding
        self.groups = signal.usual_groups()
        self.draw, self._costs = signal.draw(self.groups), dict[int, Costs]()

    def costs(self, width: int) -> Costs:
        if width not in self._costs:
            signal, rms = self.signal, math.log2(self.signal.quietest_rms)
            # One step coarser than the peak needs, as rounding may carry.
            coarsest = width - 2 - signal.top
            finest = max(width - 1 + OCTAVES_BELOW_RMS, 1 - math.log2(self.budget) / 2) - rms
            finest = min(math.ceil(finest), coarsest + MOST_EXPONENTS)
            if exact := signal.exact_format:
                finest = max(min(finest, exact.fraction), coarsest)
            exponents = range(finest, coarsest - 1, -1)
            self._costs[width] = Costs.of(self.draw, width, exponents, self.rounding)
        return self._costs[width]

    def vp(self, bits: int) -> Choices:
        for index_bits in range(min(MOST_INDEX_BITS, bits - 2) + 1):
            costs = self.costs(bits - index_bits)
            yield costs.best_list(1 << index_bits)
            if len(costs.exponents) <= 1 << index_bits:
                return

    def fxp(self, bits: int) -> Choices:
        vp, error = self.costs(bits).best_list(1)
        yield FXP(bits, vp.exponents[0]), error

    def flp(self, bits: int) -> Choices:
        octaves = self.signal.top - math.log2(self.signal.quietest_rms * math.sqrt(self.budget))
        for exponent_bits in range(2, MAX_EXPONENT_BITS + 1):
            if not 1 <= (mantissa_bits := bits - 1 - exponent_bits) <= MAX_MANTISSA_BITS:
                continue
            least = math.inf
            for clipped in range(OCTAVES_CLIPPED):
                bias = (1 << exponent_bits) - 1 - self.signal.top + clipped
                number = FLP(exponent_bits, mantissa_bits, bias)
                error = self.draw.worst(number.rounded(self.draw.values, self.rounding))
                if error > ESTIMATE_MARGIN * (least := min(least, error)):
                    break
                yield number, error
            if 1 << exponent_bits > octaves + OCTAVES_BELOW_RMS + 2:
                return

    def tried(self, choices: Callable[[int], Choices], bits: int) -> tuple[Fit, bool] | None:
        """The best of that width, and whether all of the signal confirms it. The groups that fail
        it join the drawn ones, and the choice is made again."""
        for _ in range(TRIES_AT_A_WIDTH):
            if not (offered := list(choices(bits))):
                return None
            number, error = min(offered, key=lambda choice: choice[1])
            if error > self.budget * (1 + 1e-9 if self.draw.is_whole else ESTIMATE_MARGIN):
                break
            errors = self.signal.errors(partial(number.rounded, rounding=self.rounding))
            if (error := float(errors.max())) <= self.budget:
                return Fit(number, bits, _in_db(error)), True
            failing = np.setdiff1d(np.flatnonzero(errors > self.budget), self.groups, True)
            if not len(failing):
                break
            worst = failing[np.argsort(-errors[failing])[: self.signal.groups_at_once // 4]]
            self.groups = np.append(self.groups, worst)
            self.draw, self._costs = self.signal.draw(self.groups), {}
        return Fit(number, bits, _in_db(error)), False

    def narrowest(self, choices: Callable[[int], Choices]) -> tuple[Fit | None, list[Fit]]:
        curve = []
        for bits in range(2, FLOAT_BITS + 1):
            if not (found := self.tried(choices, bits)):
                continue
            curve.append(found[0])
            if found[1]:
                for more in range(bits + 1, min(bits + WIDTHS_BEYOND, FLOAT_BITS) + 1):
                    best = sorted(choices(more), key=lambda choice: choice[1])[:1]
                    curve += [Fit(number, more, _in_db(error)) for number, error in best]
                return found[0], curve
        return None, curve

    def _through(self, port: FXP, vp: VP) -> float:
        errors = self.signal.errors(lambda x: vp.rounded(port.rounded(x, "nearest"), self.rounding))
        return float(errors.max())

    def port_for(self, vp: VP) -> FXP | None:
        if self.signal.exact_format:
            return self.signal.exact_format
        for guard in PORT_GUARD_BITS:
            fraction = vp.exponents[0] + guard
            if (width := self.signal.top + 1 + fraction) > MAX_WIDTH:
                break
            if self._through(port := FXP(width, fraction), vp) <= self.budget:
                return port
        return None


def fit_format(
    x: ArrayLike, max_nmse_db: float, group: int | None = None, rounding: RealRounding = "nearest"
) -> Fits:
    """The narrowest formats in which the real or complex samples `x` have a normalized mean
    square error of at most `max_nmse_db`. With `group`, that holds on each run of so many samples,
    one after the other. The result has `vp`, `fxp` and `flp`, each with its `format`, its `bits`
    and its `nmse_db`; or None, if no format of that kind meets the budget."""
    checked_rounding(rounding)
    if not isinstance(max_nmse_db, Real) or not -300 <= max_nmse_db <= 0:
        raise InputError(f"max_nmse_db = {max_nmse_db!r}: must be from -300 to 0, such as -40")
    chooser = _Chooser(Signal(x, group), 10 ** (float(max_nmse_db) / 10), rounding)
    kinds = {"fxp": chooser.fxp, "flp": chooser.flp, "vp": chooser.vp}
    found = {kind: chooser.narrowest(choices) for kind, choices in kinds.items()}
    vp, fxp, flp = (found[kind][0] for kind in ("vp", "fxp", "flp"))
    port = chooser.port_for(cast(VP, vp.format)) if vp else None
    return Fits(vp, fxp, flp, port, {kind: curve for kind, (_, curve) in found.items()})
