"""Test vectors and a plain SystemVerilog bench, for simulators that have no Python."""

import numpy as np

from varpoint.generator.module import BANNER, TIMESCALE
from varpoint.generator.plan.syntax import verilog_templates
from varpoint.models.designs.expectation import Expectation
from varpoint.models.designs.packing import to_bits
from varpoint.models.designs.streams import READY, VALID_OUT, Port, advances
from varpoint.tb.run.plan import Plan


def standalone_files(plan: Plan) -> dict[str, str]:
    design = plan.design
    ready = [port for port in design.outputs if port.name == READY]
    due = Port(VALID_OUT, "output", 1, "a result is due")
    fields = [*design.inputs, due, *design.results, *ready]
    width = sum(port.bits for port in fields)
    expect, results = Expectation(design), 0
    lines: list[str] = []
    for _, stream in plan.chunks():
        values = stream | expect(stream)
        results += int(values[VALID_OUT][advances(stream)].sum())
        bits = np.hstack([to_bits(port, values[port.name]) for port in reversed(fields)])
        octets = np.packbits(bits, axis=1, bitorder="little")[:, ::-1]
        lines += [row.tobytes().hex()[-width // 4 :] + "\n" for row in octets]
    bench = verilog_templates("tb").render(
        "standalone.sv", d=design, ready=ready, clocks=len(lines), results=results, width=width
    )
    return {
        f"{design.name}_tb.sv": BANNER.partition("\n")[0] + "\n\n" + TIMESCALE + bench,
        f"{design.name}_vectors.hex": "".join(lines),
    }
