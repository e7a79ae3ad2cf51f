"""Drives a core clock by clock through pyverilator."""

from pathlib import Path

from varpoint.generator import load_design
from varpoint.tb import interactive

design = load_design(Path(__file__).with_name("real_layer.toml"))
core = interactive(design)

core.io.rst_ni = 0
core.clock.tick()
core.io.rst_ni = core.io.valid_i = core.io.lw_i = 1
for row in range(design.users):
    core.io.x_i = int(design.w.encode(0.25 * (row + 1)))  # lane 0; the other lanes are zero
    core.clock.tick()

core.io.lw_i = 0
core.io.x_i = int(design.y.encode(3.0))
for _ in range(design.latency):
    core.clock.tick()
    core.io.valid_i = 0

width = design.output_format.width
results = [int(core.io.s_o) >> (width * user) & (1 << width) - 1 for user in range(design.users)]
print(f"valid_o = {int(core.io.valid_o)}, s = {design.output_format.decode(results).tolist()}")
