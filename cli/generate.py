"""generate and library."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from varpoint import defaults
from varpoint.cli.answer import Answer
from varpoint.generator.delivery.files import delivery_files
from varpoint.generator.delivery.folder import deliver, users_own
from varpoint.generator.design_file import load_design
from varpoint.generator.library import library_files
from varpoint.generator.names import rival_name
from varpoint.models.designs.design import Design
from varpoint.tb.run.plan import Plan
from varpoint.tb.run.standalone import standalone_files
from varpoint.toolchain.output import write_folder
from varpoint.toolchain.progress import logger

TESTBENCH_VECTORS = 200


def generate(options: Namespace) -> Answer:
    design = load_design(options.design)
    if not options.testbench:
        return _deliver(options, design, None)
    with TemporaryDirectory(prefix="varpoint-") as folder:
        bench = standalone_files(Plan(design, TESTBENCH_VECTORS), Path(folder))
        return _deliver(options, design, bench)


def _deliver(options: Namespace, design: Design, bench: dict[str, str | Path] | None) -> Answer:
    spared = [] if options.force else users_own(design.name, options.output)
    flags = {"axi": options.axi, "clock_ns": options.clock_ns}
    written = list(files := delivery_files(design, testbench=bench, without=spared, **flags))
    removed, neighbours, shared = deliver(design.name, files, options.output, options.force)
    if shared:
        logger.warning(
            f"varpoint: warning: {options.output} also holds the design "
            f"{', '.join(map(repr, neighbours))}; its other files stay, but {', '.join(shared)} "
            f"now describe '{design.name}'. Give each design its own folder to keep both whole"
        )
    data = {
        "top": design.name,
        "folder": options.output,
        "written": written,
        "removed": removed,
        "latency": design.latency,
    }
    start = options.output / "datasheet.md"
    lines = [f"{design.name}: {design.summary}", f"Wrote {len(written)} files; start with {start}"]
    if spared:
        lines.append(f"Kept what varpoint did not write: {', '.join(spared)}; --force overwrites.")
    if removed:
        lines.append(f"Removed what it no longer has: {', '.join(removed)}")
    if rival := rival_name(design.name, (name[:-3] for name in files if name.endswith(".sv"))):
        logger.warning(
            f"varpoint: warning: a core named '{rival[0]}' may declare the module {rival[1]} too, "
            "and then the two cannot be compiled together; another name avoids that"
        )
    if design.clocked and options.clock_ns < defaults.CLOCK_NS:
        lines.append(
            f"The constraints ask for {options.clock_ns:g} ns, which generate does not check: "
            "varpoint synth does, and varpoint pipeline places the registers that it needs."
        )
    return Answer(data, lines)


def library(options: Namespace) -> Answer:
    write_folder(options.output, files := library_files(), "library", options.force)
    start, listed = options.output / "README.md", options.output / "varpoint.f"
    line = f"Wrote {len(files)} files; start with {start}. {listed} has the order of the sources."
    return Answer({"folder": options.output, "written": list(files)}, [line])
