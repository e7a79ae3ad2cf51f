"""Checks that a folder's manifest, file lists and datasheet describe the RTL that is checked."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from varpoint.generator.delivery.axi import wrapper_name
from varpoint.generator.delivery.companions import companion_files
from varpoint.generator.delivery.files import MANIFEST, manifest_of
from varpoint.models.designs.design import Design
from varpoint.tb.stimuli.handshakes import Promises
from varpoint.toolchain.verilog_syntax import code_of

DATASHEET = "datasheet.md"
# What a user's tools build when they are given no other target.
BUILD_TARGETS = ("default", "synth", "lint")


def text_of(path: Path) -> str:
    return path.read_text(encoding="utf-8-sig", errors="replace")


def promises_in(folder: Path) -> Promises:
    """What its datasheet, if it has one, says of the wrapper."""
    path = folder / DATASHEET
    text = " ".join(text_of(path).split()) if path.is_file() else ""
    latency = re.search(r"its latency is (\d+) clocks", text)
    return Promises(
        int(latency[1]) if latency else None, "Every output comes from a register" in text
    )


def _manifest_faults(
    design: Design, saved: Mapping[str, Any], files: Sequence[str]
) -> Iterator[str]:
    """Keys that a release did not write yet may be missing, and descriptions may differ."""
    due: Mapping[str, Any] = manifest_of(design, files, has_wrapper=True)
    for key in ("kind", "latency", "cuts", "axi_top"):
        if key in saved and saved[key] != due[key]:
            yield f"{MANIFEST}: {key} is {saved[key]!r}, but the design's is {due[key]!r}"
    ports = saved.get("ports", due["ports"])
    if not isinstance(ports, list) or len(ports) != len(due["ports"]):
        yield f"{MANIFEST}: ports must list the design's {len(due['ports'])} ports"
        return
    for listed, port in zip(ports, due["ports"], strict=True):
        for key in (key for key in port if key != "description"):
            if (found := listed.get(key) if isinstance(listed, dict) else None) != port[key]:
                yield f"{MANIFEST}: {key} of {port['name']} is {found!r}, not {port[key]!r}"
                break


class Checked(NamedTuple):
    """With `in_order`, the order of the `files` matters. A list may name `companions` or not."""

    files: Sequence[str]
    in_order: bool
    companions: set[str]


def _list_faults(
    place: str, listed: Sequence[str], due: Checked, may_add: bool = False
) -> Iterator[str]:
    names, checked = ([os.path.normpath(name) for name in each] for each in (listed, due.files))
    names = [name for name in names if name not in due.companions]
    if not may_add and (extra := [name for name in names if name not in checked]):
        yield f"{place}: names {', '.join(extra)}, which {MANIFEST} does not"
    if missing := [name for name in checked if name not in names]:
        yield f"{place}: leaves out {', '.join(missing)}, which {MANIFEST} names"
    elif due.in_order and [name for name in names if name in checked] != checked:
        yield f"{place}: lists the files in another order than {MANIFEST}, and they define macros"


def _core_sources(core: Mapping[str, Any], target: Mapping[str, Any]) -> Iterator[str]:
    """The files of a FuseSoC target that a tool would take for RTL, and the cores that it needs."""
    for name in (*target.get("filesets", ()), *target.get("filesets_append", ())):
        fileset = core["filesets"][re.sub(r".*\((.*)\)", r"\1", name).strip()]
        yield from fileset.get("depend", ())
        for entry in (*fileset.get("files", ()), *fileset.get("files_append", ())):
            ((file, keys),) = (entry if isinstance(entry, dict) else {entry: {}}).items()
            if re.search("(?i)verilog|vhdl", (fileset | keys).get("file_type", "")):
                yield file
    yield from target.get("generate", ())


def _core_faults(design: Design, path: Path, checked: Checked) -> Iterator[str]:
    tops = (design.name, wrapper_name(design))
    try:
        core = yaml.safe_load(path.read_text(encoding="utf-8-sig").partition("\n")[2])
        for name, target in core["targets"].items():
            top, place = target.get("toplevel"), f"{path.name}, target {name}"
            if name in BUILD_TARGETS and top not in (*tops, None):
                yield f"{place}: its toplevel is {top}, not {' or '.join(tops)}"
            is_bench = top not in tops and name not in BUILD_TARGETS
            yield from _list_faults(place, [*_core_sources(core, target)], checked, is_bench)
    except (OSError, ValueError, yaml.YAMLError, AttributeError, KeyError, TypeError):
        yield f"{path.name}: is no FuseSoC core whose targets and filesets can be read"


def _statements(text: str) -> list[str]:
    return " ".join(code_of(text)).split(";")


def _own_companions(design: Design, folder: Path) -> Iterator[tuple[str, bool]]:
    """Those that varpoint wrote, and whether each still holds. A package may lack constants."""
    for name, due in companion_files(design, with_top=True).items():
        if (path := folder / name).is_file() and (text := text_of(path)).startswith(due[:20]):
            held, right = _statements(text), _statements(due)
            yield name, set(held) <= set(right) if name.endswith(".sv") else held == right


def delivery_faults(
    design: Design, folder: Path, manifest: Mapping[str, Any], files: Sequence[str], in_order: bool
) -> list[str]:
    faults, companions = (
        list(_manifest_faults(design, manifest, files)),
        dict(_own_companions(design, folder)),
    )
    faults += [
        f"{name}: is not the design's; generate it again"
        for name, holds in companions.items()
        if not holds
    ]
    checked = Checked(files, in_order, companions.keys() - files)
    if (path := folder / f"{design.name}.f").is_file():
        listed = re.sub(r"(//|#).*", "", text_of(path)).split()
        faults += _list_faults(path.name, listed, checked)
    if (path := folder / f"{design.name}.core").is_file():
        faults += _core_faults(design, path, checked)
    if (path := folder / DATASHEET).is_file():
        stated = re.search(r"^Latency: (\d+) clocks", text_of(path), re.MULTILINE)
        if stated and int(stated[1]) != design.latency:
            faults.append(f"{path.name}: states a latency of {stated[1]}, not {design.latency}")
    return faults
