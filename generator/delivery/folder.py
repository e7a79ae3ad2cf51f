"""Writes a design's files into a folder that may hold the user's own, and other designs."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from varpoint.toolchain.output import files_by_owner, outdated_files, write_folder


class Delivered(NamedTuple):
    """`spared` are the user's own files. `taken_over` belonged to the designs `neighbours`."""

    written: list[str]
    removed: list[str]
    spared: list[str]
    neighbours: list[str]
    taken_over: list[str]


def deliver(name: str, files: Mapping[str, str | Path], folder: Path, force: bool) -> Delivered:
    held, owners = files_by_owner(folder), dict[str, str]()
    for owner in (owner for owner in held if owner.startswith("generate")):
        # Each design has a file list under its own name.
        owners |= {file.removesuffix(".f"): owner for file in held[owner] if file.endswith(".f")}
    own = owners.pop(name, f"generate {name}" if owners else "generate")
    # The first release wrote no such files, so users may keep their own under these names.
    later = {f"{name}.xdc", f"{name}_yosys.tcl"}.difference(*held.values())
    spared = sorted(file for file in later if (folder / file).is_file() and not force)
    files = {file: text for file, text in files.items() if file not in spared}
    theirs = {file for owner in owners.values() for file in held[owner]} & set(files)
    changed = sorted(f for f in theirs if (folder / f).read_bytes() != str(files[f]).encode())
    removed = outdated_files(folder, files, own)
    write_folder(folder, files, own, force)
    return Delivered(list(files), removed, spared, list(owners), changed)
