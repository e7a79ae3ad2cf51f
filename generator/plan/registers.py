"""Places a module's registers: a template names what crosses a cut, and reads it back delayed."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from varpoint.generator.plan.syntax import bits, clocks
from varpoint.models.designs.pipeline import Cuts, Pipeline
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
    def pins(self) -> list[str]:
        return [".clk_i(clk_i)", *([f".{ENABLE}({self.enable})"] if self.enable else [])]

    def connections(self, indent: int) -> str:
        return "\n".join(" " * indent + pin for pin in self.pins)


FREE_RUNNING = Clocking()


class Registers:
    """`cuts` are all that fall inside the module. If it is `enabled`, each has a bit of enable_i,
    so that a muted product leaves them still."""

    def __init__(
        self,
        pipeline: Pipeline | None = None,
        cuts: Cuts = (),
        enabled: bool = False,
        clock: Clocking = FREE_RUNNING,
    ) -> None:
        self.clock = clock
        self.pipeline, self.cuts, self.enabled = pipeline or Pipeline(), cuts, enabled
        self._latest: dict[str, str] = {}

    def __getitem__(self, signal: str) -> str:
        """The signal's name after the cuts that it has crossed so far."""
        return self._latest.get(signal, signal)

    def latest(self, signals: Iterable[str]) -> list[str]:
        return [self[signal] for signal in signals]

    def cross(self, cuts: Cuts, widths: Mapping[str, int], enable: str | None = None) -> list[Bank]:
        banks = []
        for cut in cuts if widths else ():
            stage = self.pipeline.due(cut)
            signals = [
                Held(
                    f"{signal.removesuffix('_i').removesuffix('_q')}_q{stage}", self[signal], width
                )
                for signal, width in widths.items()
            ]
            self._latest |= {
                signal: held.name for signal, held in zip(widths, signals, strict=True)
            }
            own = f"enable_i[{self.cuts.index(cut)}]" if self.enabled else None
            banks.append(Bank(cut, enable or own, signals))
        return banks

    @property
    def ports(self) -> str:
        if not self.cuts:
            return ""
        enable = (
            f"  input  logic {bits(len(self.cuts))} enable_i // bit n: its register n takes data"
        )
        return f"{self.clock.ports}\n{enable if self.enabled else ''}"

    def connections(self, cuts: Cuts, indent: int) -> str:
        """The lines that give a child with these cuts its clock and its enables."""
        if not cuts:
            return ""
        lines = self.clock.pins
        if self.enabled:
            lines.append(
                f".enable_i(enable_i[{self.cuts.index(cuts[-1])}:{self.cuts.index(cuts[0])}])"
            )
        return "\n".join(" " * indent + line for line in lines)

    @property
    def timing(self) -> str:
        """For the module's header."""
        return f"Latency: {clocks(len(self.cuts))}" if self.cuts else "Combinational"
