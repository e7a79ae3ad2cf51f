"""Places a module's registers. Python names what crosses each cut, and a template lays that out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from varpoint.generator.plan.syntax import bits, clocks
from varpoint.models.designs.pipeline import Cuts, Pipeline
from varpoint.models.designs.plan import AnyPlan
from varpoint.models.designs.protocol import Protocol
from varpoint.models.designs.streams import ENABLE


class Held(NamedTuple):
    name: str
    source: str
    width: int


class Bank(NamedTuple):
    """The registers of one cut."""

    cut: str
    enable: str | None
    signals: list[Held]


class Clocking(NamedTuple):
    """`enable` names the signal without which no register of a module changes."""

    enable: str | None = None
    is_async: bool = False

    @staticmethod
    def of(protocol: Protocol) -> "Clocking":
        return Clocking(ENABLE if protocol.has_enable else None, protocol.is_async)

    @property
    def guard(self) -> str:
        return f" if ({self.enable})" if self.enable else ""

    @property
    def always(self) -> str:
        """What starts a block of registers that have no reset."""
        return f"always_ff @(posedge clk_i){self.guard}"

    @property
    def edges(self) -> str:
        """Those of a block that has a reset."""
        return "@(posedge clk_i or negedge rst_ni)" if self.is_async else "@(posedge clk_i)"

    @property
    def ports(self) -> str:
        return "  input  logic clk_i" + (f"\n  input  logic {ENABLE}" if self.enable else "")

    @property
    def pins(self) -> dict[str, str]:
        return {"clk_i": "clk_i", **({ENABLE: self.enable} if self.enable else {})}


@dataclass(frozen=True)
class Registers:
    """`cuts` are all that fall inside the module. If it is `enabled`, each has a bit of enable_i,
    so that a muted product leaves them still. `banks` are the registers that `cross` placed."""

    pipeline: Pipeline = field(default_factory=Pipeline)
    cuts: Cuts = ()
    enabled: bool = False
    clock: Clocking = field(default_factory=Clocking)
    banks: tuple[Bank, ...] = ()
    delayed: Mapping[str, str] = field(default_factory=dict)

    @staticmethod
    def of(plan: AnyPlan, cuts: Cuts = (), in_lane: bool = False) -> "Registers":
        holds = in_lane and plan.feed.holds
        return Registers(plan.pipeline, cuts, holds, Clocking.of(plan.protocol))

    def __getitem__(self, signal: object) -> str:
        """The signal's name after the cuts that it has crossed so far."""
        return self.delayed.get(str(signal), str(signal))

    def latest(self, signals: Iterable[object]) -> list[str]:
        return [self[signal] for signal in signals]

    def cross(self, cuts: Cuts, widths: Mapping[str, int], enable: str = "") -> "Registers":
        """The registers that delay these signals at these cuts."""
        return replace(self, banks=()).also(cuts, widths, enable)

    def also(self, cuts: Cuts, widths: Mapping[str, int], enable: str = "") -> "Registers":
        """As `cross`, for registers that are laid out together with the ones before."""
        banks, delayed = list(self.banks), dict(self.delayed)
        for cut in cuts if widths else ():
            signals, stage = [], self.pipeline.due(cut)
            for signal, width in widths.items():
                name = f"{signal.removesuffix('_i').removesuffix('_q')}_q{stage}"
                signals.append(Held(name, delayed.get(signal, signal), width))
                delayed[signal] = name
            own = f"enable_i[{self.cuts.index(cut)}]" if self.enabled else None
            banks.append(Bank(cut, enable or own, signals))
        return replace(self, banks=tuple(banks), delayed=delayed)

    @property
    def ports(self) -> str:
        if not self.cuts:
            return ""
        enable = (
            f"  input  logic {bits(len(self.cuts))} enable_i // bit n: its register n takes data"
        )
        return f"{self.clock.ports}\n{enable if self.enabled else ''}"

    def pins(self, cuts: Cuts) -> dict[str, str]:
        """What gives a child with these cuts its clock and its enables."""
        if not cuts:
            return {}
        enables = (
            f"enable_i[{self.cuts.index(cuts[-1])}:{self.cuts.index(cuts[0])}]"
            if self.enabled
            else ""
        )
        return self.clock.pins | ({"enable_i": enables} if enables else {})

    @property
    def timing(self) -> str:
        """For the module's header."""
        return f"Latency: {clocks(len(self.cuts))}" if self.cuts else "Combinational"


class Adder(NamedTuple):
    """`target` = `first` + `second` + `constant`. If `held` has registers, they lie between the
    `half` low bits, whose sum has `spare` bits for its carries, and the others."""

    target: str
    first: str
    second: str
    width: int
    constant: int
    half: int
    spare: int
    held: Registers


def adder(
    r: Registers,
    block: str,
    signals: tuple[str, str, str],
    width: int,
    half: int,
    constant: int = 0,
) -> Adder:
    """The last adder of a block of steps. `signals` are its target and its two rows."""
    _, first, second = signals
    spare, high = 2 if constant % (1 << half) else 1, width - half
    crossing = {f"{first}_low": half + spare, f"{first}_high": high, f"{second}_high": high}
    held = r.cross(r.pipeline.at(f"{block}.add_low"), crossing)
    return Adder(*signals, width, constant, half, spare, held)
