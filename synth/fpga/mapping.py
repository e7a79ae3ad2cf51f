"""Yosys's stock flow for an FPGA on the delivered RTL, and the cells that it gives."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TypedDict

from varpoint.generator.kinds import modules_of, rtl_of
from varpoint.generator.module import Group
from varpoint.models.arith.dsp_plan import Family
from varpoint.models.designs.design import Design
from varpoint.synth.fpga.families import FPGAS, RESOURCES, Resource
from varpoint.synth.map.netlist import GROUPS
from varpoint.toolchain.cache import cached
from varpoint.toolchain.progress import say
from varpoint.toolchain.verilator import write_sources
from varpoint.toolchain.yosys import run_yosys, yosys_version

NETLIST, COUNTS = "netlist.json", "counts.json"
# What is gained or lost where the flow optimizes across the blocks' borders.
FLATTENING = "flattening"


class Usage(TypedDict):
    luts: int
    memory_luts: int
    flip_flops: int
    dsps: int
    brams: int
    cells: dict[str, int]
    breakdown: dict[str, dict[Resource, int]]
    latency: int


def _mapped(design: Design, family: Family, flags: str = "") -> Path:
    rtl = rtl_of(design)
    script = [f"read_verilog -sv {' '.join(rtl)}"]
    script += [f"{FPGAS[family].command} -top {design.name}{flags}"]
    script += [f"tee -q -o {COUNTS} stat -json"]
    kept = [COUNTS]
    if family == "ecp5" and not flags:
        script.append(f"write_json {NETLIST}")
        kept.append(NETLIST)

    def build(scratch: Path) -> list[Path]:
        say(f"{design.name}: mapping for {family}{', block by block' if flags else ''}")
        write_sources(scratch, rtl)
        run_yosys(script, scratch)
        return [scratch / name for name in kept]

    return cached("fpga", (list(rtl.items()), script, yosys_version()), build)


def ecp5_netlist(design: Design) -> Path:
    return _mapped(design, "ecp5") / NETLIST


def _cells_by_group(design: Design, folder: Path) -> dict[Group, Counter[str]]:
    listed = json.loads((folder / COUNTS).read_text())["modules"]
    modules = {name.removeprefix("\\"): m["num_cells_by_type"] for name, m in listed.items()}
    own = {module.name: module.group for module in modules_of(design)}
    found = {group: Counter[str]() for group in GROUPS}

    def visit(name: str, copies: int, parents_group: Group) -> None:
        # A module with parameters is called $paramod...\NAME\...
        group = own.get(re.sub(r"^\$paramod[^\\]*\\([^\\]*).*", r"\1", name)) or parents_group
        for cell, count in modules[name].items():
            if cell in modules:
                visit(cell, copies * count, group)
            elif not cell.startswith("$scopeinfo"):
                found[group][cell] += copies * count

    visit(design.name, 1, "other")
    return found


def _usage(design: Design, family: Family, groups: Mapping[Group, Counter[str]]) -> Usage:
    fpga, cells = FPGAS[family], sum(groups.values(), Counter[str]())
    total = fpga.resources(cells)
    return {
        "luts": total["luts"],
        "memory_luts": total["memory_luts"],
        "flip_flops": total["flip_flops"],
        "dsps": total["dsps"],
        "brams": total["brams"],
        "cells": dict(sorted(cells.items())),
        "breakdown": {group: fpga.resources(own) for group, own in groups.items()},
        "latency": design.latency,
    }


def usage_by_block(design: Design, family: Family) -> Usage:
    """With each module mapped on its own, which is quick at any size. It is AMD's stock flow."""
    folder = _mapped(design, family, " -noflatten" if family == "ecp5" else "")
    return _usage(design, family, _cells_by_group(design, folder))


def usage_of(design: Design, family: Family) -> Usage:
    """What the stock flow gives. Where that flattens, the blocks come from a run that does not."""
    by_block = usage_by_block(design, family)
    if family != "ecp5":
        return by_block
    flat = _usage(design, family, _cells_by_group(design, _mapped(design, family)))
    change = {resource: flat[resource] - by_block[resource] for resource in RESOURCES}
    flat["breakdown"] = by_block["breakdown"] | {FLATTENING: change}
    return flat


def all_luts(usage: Usage) -> int:
    return usage["luts"] + usage["memory_luts"]
