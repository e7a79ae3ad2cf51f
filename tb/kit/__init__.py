"""For your own cocotb bench: drive, watch and check a core or an operator inside your own top."""

from varpoint.models.designs.library_units import ComplexMultiplier, Mac, with_registers
from varpoint.tb.kit.driver import Driver
from varpoint.tb.kit.monitor import Monitor, Scoreboard
from varpoint.tb.kit.words import Tdata, pack, unpack

__all__ = [
    "ComplexMultiplier",
    "Driver",
    "Mac",
    "Monitor",
    "Scoreboard",
    "Tdata",
    "pack",
    "unpack",
    "with_registers",
]
