"""From flags to the objects that several commands take, and the file that -o names."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from varpoint.datafiles.channel_files import ChannelSource
from varpoint.datafiles.sample_files import SampleSource
from varpoint.generator.design_file import design_text
from varpoint.models.arith.entries import NO_MUTING, Thresholds
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.errors import InputError
from varpoint.models.link.uplink import Qam
from varpoint.studies.link.ber import usual_size
from varpoint.studies.link.blocks import Link
from varpoint.toolchain.output import check_signed_file, write_signed_file
from varpoint.toolchain.progress import logger


def channel_source(options: Namespace, name: str | None = None) -> ChannelSource:
    return ChannelSource(name or options.channels, options.variable, options.axes)


def sample_source(options: Namespace) -> SampleSource | None:
    if not options.samples:
        return None
    if options.channels:
        raise InputError("--samples and --channels are two kinds of stimuli; give one")
    return SampleSource(options.samples, options.weights, options.inputs, options.axes)


def link_of(
    options: Namespace, antennas: int | None, users: int | None, name: str | None = None
) -> Link:
    channels = channel_source(options, name).open(antennas, users, options.seed)
    drops, vectors = usual_size(channels, options.drops, options.vectors)
    return Link(
        channels,
        drops,
        vectors,
        options.seed,
        Qam(options.qam),
        options.power_control,
        global_w_scale=options.w_scaling == "global",
        estimated_channel=options.estimated_channel,
    )


def warn_of_idle(options: Namespace, flags: str, cause: str) -> None:
    """For flags whose effect depends on a design or a file. `flag_rules` has the others."""
    for flag in (flag for flag in flags.split() if getattr(options, flag) != options.usual(flag)):
        name = flag.replace("_", "-")
        logger.warning(f"varpoint: warning: --{name} {cause}, so it has no effect here")


def check_power_saving(options: Namespace, designs: Iterable[MatrixDesign]) -> None:
    if not any(design.plan.mutes for design in designs):
        warn_of_idle(options, "power_saving", "needs a design with cspade = true")


def thresholds_of(options: Namespace, design: MatrixDesign) -> Thresholds:
    return (
        design.thresholds(options.y_threshold, options.w_threshold)
        if options.power_saving
        else NO_MUTING
    )


def check_design_output(path: Path, force: bool) -> None:
    if path.suffix.lower() != ".toml":
        raise InputError(
            f"-o {path}: the output is a design file; give it a name that ends in .toml"
        )
    check_signed_file(path, force)


def write_pipelined(options: Namespace, design: MatrixDesign, target: str) -> None:
    note = f"Pipelined for {options.clock_ns:g} ns on {target}."
    write_signed_file(options.output, f"# {note}\n{design_text(design)}", options.force)
