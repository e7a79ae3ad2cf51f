"""generate."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from varpoint import defaults
from varpoint.cli.answer import Answer
from varpoint.generator.delivery.files import delivery_files
from varpoint.generator.design_file import load_design
from varpoint.generator.names import rival_name
from varpoint.models.designs.design import Design
from varpoint.tb.run.plan import Plan
from varpoint.tb.run.standalone import standalone_files
from varpoint.toolchain.output import files_by_owner, outdated_files, write_folder
from varpoint.toolchain.progress import logger

TESTBENCH_VECTORS = 200


def _place_in(folder: Path, name: str) -> tuple[str, dict[str, list[str]]]:
    """The design's owner in the folder's ledger, and the files of each other design there."""
    held = files_by_owner(folder)
    owners: dict[str, str] = {}
    for owner, files in held.items():
        # Each design has a file list under its own name.
        if owner.startswith("generate"):
            owners |= {file.removesuffix(".f"): owner for file in files if file.endswith(".f")}
    own = owners.pop(name, f"generate {name}" if owners else "generate")
    return own, {other: held[owner] for other, owner in owners.items()}


def _users_own(options: Namespace, name: str) -> list[str]:
    """The first release wrote no such files, so users may keep their own under these names."""
    if options.force:
        return []
    written = {file for files in files_by_owner(options.output).values() for file in files}
    later = (f"{name}.xdc", f"{name}_yosys.tcl")
    return [file for file in later if file not in written and (options.output / file).is_file()]


def generate(options: Namespace) -> Answer:
    design = load_design(options.design)
    if not options.testbench:
        return _deliver(options, design, None)
    with TemporaryDirectory(prefix="varpoint-") as folder:
        bench = standalone_files(Plan(design, TESTBENCH_VECTORS), Path(folder))
        return _deliver(options, design, bench)


def _deliver(options: Namespace, design: Design, bench: dict[str, str | Path] | None) -> Answer:
    files = delivery_files(design, axi=options.axi, testbench=bench, clock_ns=options.clock_ns)
    spared = _users_own(options, design.name)
    files = {name: text for name, text in files.items() if name not in spared}
    owner, neighbours = _place_in(options.output, design.name)
    removed = outdated_files(options.output, files, owner)
    shared = sorted(
        name
        for name in {name for held in neighbours.values() for name in held} & set(files)
        if (options.output / name).read_bytes() != str(files[name]).encode()
    )
    write_folder(options.output, files, owner, options.force)
    if shared:
        logger.warning(
            f"varpoint: warning: {options.output} also holds the design "
            f"{', '.join(map(repr, neighbours))}; its other files stay, but {', '.join(shared)} "
            f"now describe '{design.name}'. Give each design its own folder to keep both whole"
        )
    data = {
        "top": design.name,
        "folder": options.output,
        "written": list(files),
        "removed": removed,
        "latency": design.latency,
    }
    start = options.output / "datasheet.md"
    lines = [f"{design.name}: {design.summary}", f"Wrote {len(files)} files; start with {start}"]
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
