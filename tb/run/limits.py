"""The largest design that can be simulated."""

from varpoint.models.designs.design import Design
from varpoint.models.designs.size import size_of
from varpoint.toolchain.memory import require_memory

# Measured on Verilator's build of 16,384 multipliers, and rounded down.
BYTES_PER_MULTIPLIER = 60_000
# The model keeps each weight as an int64.
BYTES_PER_WEIGHT = 8


def check_modelled(design: Design) -> None:
    size = size_of(design)
    require_memory(BYTES_PER_WEIGHT * size.weights, f"{design.name} has {size}; its model")


def check_buildable(design: Design) -> None:
    size = size_of(design)
    needed = BYTES_PER_MULTIPLIER * size.multipliers + BYTES_PER_WEIGHT * size.weights
    require_memory(needed, f"{design.name} has {size}; simulating it")
