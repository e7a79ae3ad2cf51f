"""Test vectors and a plain SystemVerilog bench, for simulators that have no Python."""

from pathlib import Path

import numpy as np

from varpoint.generator.module import BANNER, TIMESCALE
from varpoint.generator.plan.syntax import verilog_templates
from varpoint.models.designs.expectation import Expectation
from varpoint.models.designs.packing import to_bits
from varpoint.models.designs.streams import (
    READY,
    VALID_OUT,
    advances,
    clocks_in,
    flag_port,
    select,
)
from varpoint.tb.run.limits import check_modelled
from varpoint.tb.run.plan import Plan

CLOCKS_AT_ONCE = 256


def standalone_files(plan: Plan, folder: Path) -> dict[str, str | Path]:
    """The vectors may take gigabytes, so they go straight to a file in `folder`."""
    check_modelled(plan.design)
    design = plan.design
    ready = [port for port in design.outputs if port.name == READY]
    due = flag_port(VALID_OUT, "output", "a result is due")
    fields = [*design.inputs, due, *design.results, *ready]
    width = sum(port.bits for port in fields)
    expect, results, clocks, vectors = Expectation(design), 0, 0, folder / "vectors.hex"
    with vectors.open("w") as file:
        for _, chunk in plan.chunks():
            for start in range(0, clocks_in(chunk), CLOCKS_AT_ONCE):
                stream = select(chunk, slice(start, start + CLOCKS_AT_ONCE))
                values = stream | expect(stream)
                results += int(values[VALID_OUT][advances(stream)].sum())
                bits = np.hstack([to_bits(port, values[port.name]) for port in reversed(fields)])
                octets = np.packbits(bits, axis=1, bitorder="little")[:, ::-1]
                file.writelines(row.tobytes().hex()[-width // 4 :] + "\n" for row in octets)
            clocks += clocks_in(chunk)
    bench = verilog_templates("tb").render(
        "standalone.sv", d=design, ready=ready, clocks=clocks, results=results, width=width
    )
    return {
        f"{design.name}_tb.sv": BANNER.partition("\n")[0] + "\n\n" + TIMESCALE + bench,
        f"{design.name}_vectors.hex": vectors,
    }
