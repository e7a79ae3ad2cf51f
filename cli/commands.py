"""The table of commands and their flags. Nothing heavy is imported, so that --help is quick."""

from pathlib import Path
from typing import NamedTuple

from varpoint import defaults
from varpoint.cli.arguments import listed, real, whole, window
from varpoint.cli.flags import (
    ARRAYS,
    CHANNELS_HELP,
    DESIGN,
    DESIGN_HELP,
    DESIGNS,
    DRAWS,
    FILE_LAYOUT,
    FORCE,
    FPGA,
    LEVEL,
    LIBERTY,
    LIBRARY,
    LINK,
    MINIMIZE,
    OF_LIBRARY,
    ONE_CONDITION,
    POWER_SAVING,
    ROUTING,
    SAMPLE_FILES,
    SAMPLES,
    SEED,
    SIMULATORS,
    SIZE,
    SIZES,
    SNR,
    SUITES,
    USUAL_DESIGN,
    USUAL_SEEDS,
    Flag,
    channels,
    clock,
    conditions,
    designs,
    flag,
    output,
    platform,
)


class Command(NamedTuple):
    handler: str  # MODULE:NAME of its function in this package
    summary: str
    example: str  # the words after its name


COMMANDS: dict[Command, list[Flag]] = {
    Command(
        "generate:generate", "write a design's RTL and delivery files", "b-vp -o my_core --axi"
    ): [
        DESIGN,
        flag("-o --output DIR", "output folder", Path, required=True),
        FORCE,
        flag("--axi", "add an AXI4-Stream wrapper"),
        flag("--testbench", "add vectors and a SystemVerilog bench"),
        clock("the clock period in the SDC and XDC files"),
    ],
    Command(
        "generate:library",
        "write the SystemVerilog modules that take formats as parameters",
        "-o vp",
    ): [
        flag("-o --output DIR", "output folder", Path, required=True),
        FORCE,
    ],
    Command(
        "fit:fit",
        "the narrowest number formats for one signal",
        "capture.bin --type int16 --max-nmse-db -40",
    ): [
        flag("file FILE", "an array file, CSV or text columns, or raw samples", Path),
        flag("--max-nmse-db X", "the budget", real(-300, 0), required=True),
        flag("--group N", "hold the budget on each run of N samples", whole(1)),
        flag("--rounding", "how values are rounded", ("nearest", "floor"), "nearest"),
        flag("--variable NAME", "an array file's variable"),
        flag("--columns LIST", "a text file's column, or those of I and Q, by name or from 1"),
        flag("--type --dtype TYPE", "that of a raw file's I and Q, such as int16, cf32 or cu8"),
        *output("fit"),
    ],
    Command("weights:weights", "turn your W into the words to load", "b-vp w.npy -o words"): [
        DESIGN,
        flag("file FILE", f".npy, {ARRAYS} or .safetensors", Path),
        flag("--weights NAME", "that file's variable for W"),
        flag("--channel NAME", "its variable for the channel H; or FILE or FILE:NAME"),
        flag("--noise-power X", "with --channel: y's covariance is H H^H plus X times I", real(0)),
        flag("--covariance NAME", "or the mean of y y^H, given in the same way"),
        flag("--inputs NAME", "or vectors of y, given in the same way"),
        flag("--axes AXES", "W's axes, such as MUB; with --inputs both, such as UB,NB"),
        flag(
            "--w-scaling",
            "scale each row of W, all by one number, or not at all (default: the design's, or row)",
            ("row", "global", "none"),
        ),
        flag(
            "--level X",
            "with a row_gain: make the results X times W y (default: 1)",
            real(1e-30, 1e30),
        ),
        *output("weights"),
    ],
    Command(
        "simulate:sim", "check RTL against the bit-accurate model", "b-vp --vectors 1000 --waves"
    ): [
        flag(
            "designs DESIGN", f"{DESIGN_HELP}; {OF_LIBRARY}; or library for a short set", nargs="+"
        ),
        flag("--sim", "the simulator", SIMULATORS, "verilator", type=str.lower),
        flag("--fast", "the batch path on Verilator, not cocotb"),
        *channels(),
        *SAMPLES,
        flag(
            "--vectors N",
            f"check at least so many vectors (default: {defaults.SIM_VECTORS}; fewer on Icarus "
            "and for a cmac)",
            whole(0),
        ),
        flag("--rtl DIR", "check these files, not fresh ones", Path),
        flag("--waves", "write a trace and a GTKWave save file"),
        flag(
            "--window START:STOP",
            f"the clocks to trace (default: 0:{defaults.TRACED_CLOCKS})",
            window,
        ),
        flag("--open", "open the waves in GTKWave"),
        flag("--no-replay", "do not trace a failure"),
        *output("waves"),
    ],
    Command(
        "verify:prove",
        "prove a design's properties, and that edited RTL equals it",
        "b-vp --rtl my_core",
    ): [
        flag("design DESIGN", f"{DESIGN_HELP}; {OF_LIBRARY}"),
        flag("--rtl DIR", "prove these files equal to the design", Path),
    ],
    Command(
        "verify:mutate", "seed faults and count those that the bench catches", "fxp2vp --faults 25"
    ): [
        designs("a set of small cores and converters"),
        flag("--axi", "seed the faults in its AXI wrapper"),
        flag("--faults N", "faults for each design", whole(1, 10_000), 150),
        SEED,
    ],
    Command(
        "verify:regress",
        "run designs x simulators x seeds, sweeps, proofs and coverage",
        "b-vp --quick",
    ): [
        designs("every preset and the sweeps"),
        flag("--seeds LIST", f"the seeds to run (default: {USUAL_SEEDS})", listed(whole(0))),
        flag("--sim", "only this simulator", SIMULATORS),
        flag("--quick", "small cores, one seed and short sweeps"),
        flag("--suite", "only this suite; may be repeated", SUITES, action="append"),
        *output("regress"),
    ],
    Command(
        "link:channels", "describe channels, or save them as .npz", "los --drops 200 -o los.npz"
    ): [
        flag("channels C", CHANNELS_HELP),
        *FILE_LAYOUT,
        *SIZE,
        flag(
            "--drops N",
            f"channel matrices to take (default: the file's, or {defaults.SAVED_DROPS})",
            whole(1),
        ),
        flag("-o --output FILE.npz", "save them here", Path),
        FORCE,
    ],
    Command("link:densities", "the densities of Re y and Re W in both domains", "--channels los"): [
        *DRAWS,
        *output("densities"),
    ],
    Command(
        "link:nmse",
        "quantization error against width in both domains",
        "--channels nlos --bits 6,8",
    ): [
        flag("--bits LIST", "the widths to try", listed(whole(2, 24)), list(defaults.NMSE_BITS)),
        *DRAWS,
        *output("nmse"),
    ],
    Command(
        "ber:ber",
        "bit error rates, and each design's loss against floating point",
        "a-fxp b-vp --channels nlos",
    ): [
        designs("floating point alone"),
        *SIZE,
        *POWER_SAVING,
        flag(
            "--snr LIST",
            "the SNRs in dB, as -4,0,4 or -4:2:16 (default: around the target)",
            listed(SNR),
        ),
        flag("--rtl", "take the results from the compiled RTL"),
        *channels("los"),
        *conditions(0.0),
        flag("--max-loss-db X", "exit 1 if a design's worst loss is above this", real(1e-3, 100)),
        *output("ber"),
    ],
    Command(
        "link:thresholds",
        "sweep the thresholds of power saving: muted share against loss",
        "b-vp --y-thresholds 8,16",
    ): [
        USUAL_DESIGN,
        flag("--y-thresholds LIST", "the thresholds to try for y", SIZES, [8, 12, 16, 24]),
        flag("--w-thresholds LIST", "the thresholds to try for W", SIZES, [1 / 64, 1 / 32, 1 / 16]),
        *channels("los"),
        *ONE_CONDITION,
        *LINK,
        *output("thresholds"),
    ],
    Command(
        "link:floats",
        "the smallest float array that matches a design's loss",
        "b-vp --channels nlos",
    ): [
        USUAL_DESIGN,
        *channels("los"),
        *ONE_CONDITION,
        *LINK,
        *output("floats"),
    ],
    Command(
        "silicon:synth",
        "area and critical path, or an FPGA's resources",
        "b-fxp b-vp --liberty cells.lib",
    ): [
        designs("only that of --rtl"),
        flag(
            "--rtl FILE",
            "your own RTL: sources, .f lists or folders",
            Path,
            nargs="+",
            action="extend",
        ),
        flag("--top NAME", "its top module"),
        flag("--parameter NAME=VALUE", "set a parameter of that; may be repeated", action="append"),
        *LIBRARY,
        flag("--netlist DIR", "write each netlist and its constraints here", Path),
        FPGA,
        *ROUTING,
        SEED,
        FORCE,
    ],
    Command(
        "silicon:power",
        "power from gate-level switching activity",
        "b-vp --liberty cells.lib --power-saving",
    ): [
        DESIGNS,
        *LIBRARY,
        *channels(),
        *SAMPLES,
        *POWER_SAVING,
        LEVEL,
        flag("--no-glitches", "simulate the gates without their delays"),
    ],
    Command(
        "pipeline:pipeline",
        "place a core's registers for a clock",
        "b-vp --liberty cells.lib --clock-ns 5 -o fast.toml",
    ): [
        DESIGN,
        *LIBRARY,
        *platform(),
        MINIMIZE,
        *channels(text=", for the power (default: los)"),
        *SAMPLES,
        FPGA,
        *ROUTING,
        flag("-o --output FILE.toml", "the design file to write", Path, required=True),
        FORCE,
    ],
    Command(
        "layout:layout",
        "area, slack and power after OpenROAD has laid a design out",
        "my_eq.toml --liberty cells.lib --lef lef_folder -o chip",
    ): [
        DESIGN,
        flag("--liberty FILE", LIBERTY, Path, action="extend", nargs="+", required=True),
        *LIBRARY[1:],
        *platform(required=True),
        flag("--route", "detailed also routes and extracts", ("global", "detailed"), "global"),
        *channels(text=", for the power (default: los)"),
        *SAMPLES,
        *POWER_SAVING,
        LEVEL,
        *output("layout"),
    ],
    Command(
        "explore:search",
        "the smallest core of each number format within an accuracy budget",
        "--channels los --max-loss-db 0.15 -o found",
    ): [
        *channels(text="; may be repeated", action="append"),
        flag(
            "--antennas B", "the core's columns; with --samples, it takes them in tiles", whole(1)
        ),
        SIZE[1],
        flag("--samples FILE", f"{SAMPLE_FILES}; may be repeated", action="append"),
        flag("--weights NAME", "that file's variable for the weights; a * matches many layers"),
        SAMPLES[2],
        flag("--max-loss-db X", "the budget, with --channels", real(1e-3, 10)),
        flag("--max-nmse-db X", "the budget, with --samples", real(-120, 0)),
        flag(
            "--domain",
            "where the equalizer works (default: beamspace, or that of --design)",
            ("beamspace", "antenna", "any"),
        ),
        MINIMIZE,
        flag(
            "--weight-rounding",
            "shaped rounds W as a whole (default: shaped for channels, plain for samples)",
            ("plain", "shaped"),
        ),
        *conditions(defaults.LEVEL_RANGE_DB),
        flag("--design DESIGN", "take the size, the domain and a receiver's keys from this design"),
        *LIBRARY,
        FPGA,
        flag("--max-dsps N", "with --fpga: at most so many DSP blocks", whole(0)),
        flag("--max-luts N", "with --fpga: at most so many LUTs", whole(0)),
        *output("search"),
    ],
    Command(
        "network:network",
        "the smallest cores that run a whole language model, and how well",
        "--liberty cells.lib --clock-ns 5 -o cores",
    ): [
        flag(
            "model MODEL",
            "a GPT-2: its name on Hugging Face, or a folder",
            default=defaults.MODEL,
            nargs="?",
        ),
        flag("--text FILE", "the text to run (default: Python's language reference)", Path),
        flag("--max-kl X", "the budget: mean KL divergence from floats", real(1e-6, 10), 0.01),
        flag("--tokens N", "tokens to confirm on, and as many to test on", whole(64, 65536), 1024),
        flag("--antennas B", "the core's columns", whole(1), defaults.LAYER_COLUMNS),
        flag("--users U", "the core's rows", whole(1), defaults.USERS),
        flag("--matrices N", "the tiles that it stores", whole(1), defaults.STORED_TILES),
        *LIBRARY,
        SEED,
        *output("network"),
    ],
    Command(
        "explore:report", "every result of the paper, redone, on one HTML page", "--quick -o report"
    ): [
        flag("--los C", "line-of-sight channels (default: built in)", default="los"),
        flag("--nlos C", "channels without a line of sight (default: built in)", default="nlos"),
        *FILE_LAYOUT,
        *LIBRARY,
        flag("--quick", "small cores and few drops: a trial of the flow"),
        *output("report"),
    ],
    Command("housekeeping:presets", "list the built-in designs", "--json"): [],
    Command("housekeeping:examples", "write the manual's examples", "-o examples"): [
        flag("-o --output DIR", "output folder", Path, required=True),
        FORCE,
    ],
    Command("housekeeping:doctor", "show which tools are installed", ""): [],
    Command("housekeeping:cache", "show or clear the cache", "--clear"): [
        flag("--clear", "delete every entry")
    ],
}
