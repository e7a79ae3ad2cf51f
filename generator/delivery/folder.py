"""Writes a design's files into a folder that may hold the user's own, and other designs."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from varpoint.generator.delivery.companions import companion_names
from varpoint.toolchain.output import files_by_owner, outdated_files, write_folder


class Delivered(NamedTuple):
    """`taken_over` belonged to the designs `neighbours`."""

    removed: list[str]
    neighbours: list[str]
    taken_over: list[str]


def users_own(name: str, folder: Path) -> list[str]:
    """Earlier releases wrote no such files, so users may keep their own under these names."""
    later = {f"{name}.xdc", f"{name}_yosys.tcl", *companion_names(name)}
    foreign = later.difference(*files_by_owner(folder).values())
    return sorted(file for file in foreign if (folder / file).is_file())


def deliver(name: str, files: Mapping[str, str | Path], folder: Path, force: bool) -> Delivered:
    held, owners = files_by_owner(folder), dict[str, str]()
    for owner in (owner for owner in held if owner.startswith("generate")):
        # Each design has a file list under its own name.
        owners |= {file.removesuffix(".f"): owner for file in held[owner] if file.endswith(".f")}
    own = owners.pop(name, f"generate {name}" if owners else "generate")
    theirs = {file for owner in owners.values() for file in held[owner]} & set(files)
    changed = sorted(f for f in theirs if (folder / f).read_bytes() != str(files[f]).encode())
    removed = outdated_files(folder, files, own)
    write_folder(folder, files, own, force)
    return Delivered(removed, list(owners), changed)
