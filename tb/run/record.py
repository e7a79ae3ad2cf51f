"""Replays a plan from its start, with a window of clocks traced."""

from collections.abc import Mapping
from pathlib import Path

from varpoint.tb.run.batch import CompiledRtl
from varpoint.tb.run.launch import SimulatorName, run_bench_in, simulator_command
from varpoint.tb.run.plan import Plan
from varpoint.tb.stimuli.traffic import PERIOD_NS, chunks_until
from varpoint.toolchain.verilator import Features

# The start comes at run time, so that one build serves every window.
ICARUS_DUMPER = """`timescale 1ns / 1ps
module varpoint_dumper;
  longint start;
  initial if ($value$plusargs("start=%d", start)) begin
    #(start) $dumpfile("trace.vcd");
    $dumpvars(0, {top});
  end
endmodule
"""


def record(
    plan: Plan, sources: Mapping[str, str], simulator: SimulatorName, window: range, folder: Path
) -> Path:
    top, sources = plan.top.name, plan.with_harness(sources)
    if simulator == "icarus":
        sources = {**sources, "varpoint_dumper.sv": ICARUS_DUMPER.format(top=top)}
        command = simulator_command(sources, [top, "varpoint_dumper"], simulator, plan.seed)
        run_bench_in(folder, [*command, f"+start={window.start * PERIOD_NS}"], plan, window.stop)
    else:
        rtl = CompiledRtl(plan.top, sources, features=Features(trace=True, vpi=False))
        for _ in rtl.exchange(
            chunks_until(plan.chunks(), window.stop), folder, plan.seed, window.start
        ):
            pass
    return folder / "trace.vcd"
