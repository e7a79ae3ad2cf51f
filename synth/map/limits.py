"""The largest design that can be mapped."""

from varpoint.models.designs.design import Design
from varpoint.models.designs.size import size_of
from varpoint.models.errors import InputError
from varpoint.toolchain.memory import require_memory

MAX_CELLS = 12_000_000
# Measured on a bank of 300,000 bits, and rounded down.
BYTES_PER_BANK_BIT = 6_000


def check_cells(name: str, cells: int, how: str = "maps to") -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{name} {how} {cells:,} cells, past the limit of {MAX_CELLS:,} for timing and "
            "gate-level simulation; measure it with fewer antennas, users or matrices"
        )


def check_mappable(design: Design) -> None:
    """Before any work. A stored bit takes at least one cell, and so does a partial product."""
    size = size_of(design)
    check_cells(design.name, size.partial_products + size.stored_bits, f"has {size}: at least")
    require_memory(BYTES_PER_BANK_BIT * size.bank_bits, f"{design.name} has {size}; mapping it")
