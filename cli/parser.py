"""The commands and their flags. Nothing heavy is imported here, so that --help is quick."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn, TypeAlias

from varpoint import defaults
from varpoint.cli import arguments as shared
from varpoint.cli.arguments import listed, real, whole, with_default
from varpoint.cli.flag_rules import idle_flags

Command: TypeAlias = Callable[[str, str, str], argparse.ArgumentParser]

DESIGN_HELP = "a preset's name (see: varpoint presets) or a TOML design file"


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _with_list(meaning: str, values: Sequence[float]) -> str:
    return f"{meaning} (default: {','.join(f'{value:g}' for value in values)})"


def _add_designs(parser: argparse.ArgumentParser, without: str | None = None) -> None:
    """`without` says what is done with none, if that is allowed."""
    text = f"{DESIGN_HELP}; with none, {without}" if without else DESIGN_HELP
    parser.add_argument("designs", nargs="*" if without else "+", metavar="DESIGN", help=text)


def _hardware_commands(command: Command) -> None:
    generate = command("generate", "generate:generate", "write a design's RTL and delivery files")
    generate.add_argument("design", metavar="DESIGN", help=DESIGN_HELP)
    shared.add_output(generate, None)
    generate.add_argument("--axi", action="store_true", help="add an AXI4-Stream wrapper")
    generate.add_argument(
        "--testbench", action="store_true", help="add vectors and a SystemVerilog bench"
    )
    shared.add_clock(generate, "the clock period in the SDC and XDC files")

    weights = command("weights", "weights:weights", "turn your W into the words to load")
    weights.add_argument("design", metavar="DESIGN", help=DESIGN_HELP)
    weights.add_argument(
        "file", type=Path, metavar="FILE", help=".npy, .npz, .mat, .h5, .keras or .safetensors"
    )
    weights.add_argument("--weights", metavar="NAME", help="that file's variable for W")
    weights.add_argument(
        "--covariance",
        metavar="NAME",
        help="its variable for the mean of y y^H; or FILE or FILE:NAME",
    )
    weights.add_argument("--inputs", metavar="NAME", help="or vectors of y, given in the same way")
    weights.add_argument("--axes", help="W's axes, such as MUB; with --inputs both, such as UB,NB")
    weights.add_argument(
        "--w-scaling",
        choices=("row", "global", "none"),
        default="row",
        help="scale each row of W (default), all by one number, or not at all",
    )
    weights.add_argument(
        "--level",
        type=shared.real(1e-30, 1e30),
        metavar="X",
        help="with a row_gain: make the results X times W y (default: 1)",
    )
    shared.add_output(weights, "weights")

    sim = command("sim", "simulate:sim", "check RTL against the bit-accurate model")
    _add_designs(sim)
    sim.add_argument(
        "--sim",
        type=str.lower,
        choices=("verilator", "icarus"),
        default="verilator",
        help=with_default("the simulator"),
    )
    sim.add_argument("--fast", action="store_true", help="the batch path on Verilator, not cocotb")
    shared.add_channels(sim, None)
    shared.add_samples(sim)
    sim.add_argument(
        "--vectors",
        type=whole(0),
        metavar="N",
        help=f"check at least so many vectors (default: {defaults.SIM_VECTORS}; "
        "fewer on Icarus and for a cmac)",
    )
    sim.add_argument("--rtl", type=Path, metavar="DIR", help="check these files, not fresh ones")
    sim.add_argument("--waves", action="store_true", help="write a trace and a GTKWave save file")
    sim.add_argument(
        "--window",
        type=shared.window,
        metavar="START:STOP",
        help=f"the clocks to trace (default: 0:{defaults.TRACED_CLOCKS})",
    )
    sim.add_argument("--open", action="store_true", help="open the waves in GTKWave")
    sim.add_argument("--no-replay", action="store_true", help="do not trace a failure")
    shared.add_output(sim, "waves")

    prove = command(
        "prove", "verify:prove", "prove a design's properties, and that edited RTL equals it"
    )
    prove.add_argument("design", metavar="DESIGN", help=DESIGN_HELP)
    prove.add_argument(
        "--rtl", type=Path, metavar="DIR", help="prove these files equal to the design"
    )

    mutate = command(
        "mutate", "verify:mutate", "seed faults and count those that the bench catches"
    )
    _add_designs(mutate, "a set of small cores and converters")
    mutate.add_argument("--axi", action="store_true", help="seed the faults in its AXI wrapper")
    mutate.add_argument(
        "--faults",
        type=whole(1, 10_000),
        default=150,
        metavar="N",
        help=with_default("faults for each design"),
    )
    shared.add_seed(mutate)

    regress = command(
        "regress", "verify:regress", "run designs x simulators x seeds, sweeps, proofs and coverage"
    )
    _add_designs(regress, "every preset and the sweeps")
    regress.add_argument(
        "--seeds",
        type=listed(whole(0)),
        metavar="LIST",
        help=_with_list("the seeds to run", defaults.REGRESSION_SEEDS),
    )
    regress.add_argument("--sim", choices=("verilator", "icarus"), help="only this simulator")
    regress.add_argument(
        "--quick", action="store_true", help="small cores, one seed and short sweeps"
    )
    suites = ("sim", "prove", "code-coverage", "operator-sweep", "core-sweep")
    regress.add_argument(
        "--suite", action="append", choices=suites, help="only this suite; may be repeated"
    )
    shared.add_output(regress, "regress")


def _link_commands(command: Command) -> None:
    channels = command("channels", "link:channels", "describe channels, or save them as .npz")
    channels.add_argument(
        "channels", metavar="C", help="los, nlos, or a .npy, .npz, .mat or .h5 file"
    )
    shared.add_file_layout(channels)
    shared.add_seed(channels)
    shared.add_size(channels)
    channels.add_argument(
        "--drops",
        type=whole(1),
        metavar="N",
        help=f"channel matrices to take (default: the file's, or {defaults.SAVED_DROPS})",
    )
    channels.add_argument("-o", "--output", type=Path, metavar="FILE.npz", help="save them here")
    shared.add_force(channels)

    densities = command(
        "densities", "link:densities", "the densities of Re y and Re W in both domains"
    )
    nmse = command("nmse", "link:nmse", "quantization error against width in both domains")
    nmse.add_argument(
        "--bits",
        type=listed(whole(2, 24)),
        default=list(defaults.NMSE_BITS),
        metavar="LIST",
        help=_with_list("the widths to try", defaults.NMSE_BITS),
    )
    for study, name in ((densities, "densities"), (nmse, "nmse")):
        shared.add_channels(study)
        shared.add_size(study)
        study.add_argument(
            "--samples",
            "--drops",
            type=whole(1),
            default=defaults.NMSE_SAMPLES,
            metavar="N",
            help=with_default("products to draw"),
        )
        study.add_argument(
            "--snr-db",
            type=real(-50, 100),
            default=defaults.NMSE_SNR_DB,
            metavar="X",
            help=with_default("the signal-to-noise ratio"),
        )
        shared.add_workers(study)
        shared.add_output(study, name)

    ber = command(
        "ber", "link:ber", "bit error rates, and each design's loss against floating point"
    )
    _add_designs(ber, "floating point alone")
    shared.add_size(ber)
    shared.add_power_saving(ber)
    ber.add_argument(
        "--snr",
        type=listed(real(-50, 100)),
        metavar="LIST",
        help="the SNRs in dB, as -4,0,4 or -4:2:16 (default: around the target)",
    )
    ber.add_argument("--rtl", action="store_true", help="take the results from the compiled RTL")

    thresholds = command(
        "thresholds",
        "link:thresholds",
        "sweep the thresholds of power saving: muted share against loss",
    )
    thresholds.add_argument(
        "design", metavar="DESIGN", nargs="?", default="b-vp", help=with_default(DESIGN_HELP)
    )
    for key, usual in (("y", [8, 12, 16, 24]), ("w", [1 / 64, 1 / 32, 1 / 16])):
        thresholds.add_argument(
            f"--{key}-thresholds",
            type=listed(real(0)),
            default=usual,
            metavar="LIST",
            help=_with_list(f"the thresholds to try for {key.replace('w', 'W')}", usual),
        )

    floats = command(
        "floats", "link:floats", "the smallest float array that matches a design's loss"
    )
    floats.add_argument(
        "design", metavar="DESIGN", nargs="?", default="b-vp", help=with_default(DESIGN_HELP)
    )
    for study, name in ((ber, "ber"), (thresholds, "thresholds"), (floats, "floats")):
        shared.add_channels(study)
        shared.add_link(study)
        shared.add_output(study, name)


def _silicon_commands(command: Command) -> None:
    synth = command("synth", "silicon:synth", "area and critical path, or an FPGA's resources")
    power = command("power", "silicon:power", "power from gate-level switching activity")
    for parser in (synth, power):
        _add_designs(parser)
        shared.add_library(parser)
    shared.add_channels(power, None)
    shared.add_samples(power)
    shared.add_power_saving(power)
    power.add_argument(
        "--no-glitches", action="store_true", help="simulate the gates without their delays"
    )
    synth.add_argument(
        "--netlist", type=Path, metavar="DIR", help="write each netlist and its constraints here"
    )
    shared.add_fpga(synth, routes=True)
    shared.add_force(synth)

    pipeline = command("pipeline", "silicon:pipeline", "place a core's registers for a clock")
    pipeline.add_argument("design", metavar="DESIGN", help=DESIGN_HELP)
    shared.add_library(pipeline)
    shared.add_fpga(pipeline, routes=True)
    pipeline.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE.toml",
        help="the design file to write",
    )
    shared.add_force(pipeline)

    search = command(
        "search",
        "explore:search",
        "the smallest VP and fixed-point cores within an accuracy budget",
    )
    shared.add_channels(search, None, several=True)
    shared.add_size(search)
    shared.add_samples(search)
    search.add_argument(
        "--max-loss-db", type=real(1e-3, 10), metavar="X", help="the budget, with --channels"
    )
    search.add_argument(
        "--max-nmse-db", type=real(-120, 0), metavar="X", help="the budget, with --samples"
    )
    search.add_argument(
        "--domain",
        choices=("beamspace", "antenna", "any"),
        default="beamspace",
        help=with_default("where the equalizer works"),
    )
    search.add_argument(
        "--minimize",
        choices=("area", "power"),
        default="area",
        help=with_default("what to make least"),
    )
    search.add_argument(
        "--weight-rounding",
        choices=("plain", "shaped"),
        help="shaped rounds W as a whole (default: shaped for channels, plain for samples)",
    )
    shared.add_link(search)
    shared.add_library(search)
    shared.add_fpga(search, routes=False)
    for key, what in (("dsps", "DSP blocks"), ("luts", "LUTs")):
        search.add_argument(
            f"--max-{key}", type=whole(0), metavar="N", help=f"with --fpga: at most so many {what}"
        )
    shared.add_output(search, "search")

    report = command(
        "report", "explore:report", "every result of the paper, redone, on one HTML page"
    )
    report.add_argument(
        "--los", default="los", metavar="C", help="line-of-sight channels (default: built in)"
    )
    report.add_argument(
        "--nlos",
        default="nlos",
        metavar="C",
        help="channels without a line of sight (default: built in)",
    )
    shared.add_file_layout(report)
    shared.add_seed(report)
    shared.add_library(report)
    report.add_argument(
        "--quick", action="store_true", help="small cores and few drops: a trial of the flow"
    )
    shared.add_output(report, "report")


def command_parser() -> Parser:
    parser = Parser(
        prog="varpoint",
        description="Generate, verify and measure Variable Point (VP) hardware.",
        epilog=(
            "Exit status: 0 for a pass, 1 for a failed check, 2 for bad input or a missing tool."
        ),
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.add_argument("--json", action="store_true", help="print one JSON object")
        added.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        added.set_defaults(handler=handler, usual=added.get_default, command=name)
        return added

    _hardware_commands(command)
    _link_commands(command)
    _silicon_commands(command)
    command("presets", "housekeeping:presets", "list the built-in designs")
    command("doctor", "housekeeping:doctor", "show which tools are installed")
    cache = command("cache", "housekeeping:cache", "show or clear the cache")
    cache.add_argument("--clear", action="store_true", help="delete every entry")
    return parser


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = command_parser()
    options = parser.parse_args(shared.join_numbers(arguments))
    given = {key for key, value in vars(options).items() if value != options.usual(key)}
    for message, is_refused in sorted(
        idle_flags(options.command, options, given), key=lambda m: -m[1]
    ):
        if is_refused:
            parser.error(message)
        print(f"varpoint: warning: {message}, so it has no effect here", file=sys.stderr)
    if getattr(options, "fpga", None) and options.handler.startswith("silicon:"):
        options.handler = f"fpga:{options.handler.partition(':')[2]}"
    return options
