"""Places and routes a design on an ECP5, or says why it does not fit."""

import json
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypedDict

from varpoint.models.designs.design import Design
from varpoint.models.designs.mvm import Mvm
from varpoint.models.errors import ToolError, ToolTimeout
from varpoint.synth.fpga.families import RESOURCE_TITLES, Resource
from varpoint.synth.fpga.mapping import (
    NETLIST,
    Usage,
    all_luts,
    ecp5_netlist,
    usage_by_block,
    usage_of,
)
from varpoint.toolchain.cache import cached_json, file_digest, workspace
from varpoint.toolchain.nextpnr import LOG, nextpnr_version, run_nextpnr
from varpoint.toolchain.progress import say

# As nextpnr counts them.
CAPACITIES: dict[str, dict[Resource, int]] = {
    "25k": {"luts": 24_288, "flip_flops": 24_288, "dsps": 28, "brams": 56},
    "45k": {"luts": 43_848, "flip_flops": 43_848, "dsps": 72, "brams": 108},
    "85k": {"luts": 83_640, "flip_flops": 83_640, "dsps": 156, "brams": 208},
}
BELS: dict[str, Resource] = {
    "TRELLIS_COMB": "luts",
    "TRELLIS_FF": "flip_flops",
    "MULT18X18D": "dsps",
    "DP16KD": "brams",
}
# One aim for all runs, so that a result does not hang on the clock that it is compared with.
AIM_MHZ = 200
# With its usual weights, the placer leaves registers far from their DSP blocks.
FOR_TIMING = ("--placer-heap-timingweight", "50", "--placer-heap-critexp", "5")
REPORT = "report.json"


class Device(NamedTuple):
    size: str
    seed: int

    @property
    def title(self) -> str:
        return f"ECP5-{self.size.removesuffix('k')}"


class Shortage(TypedDict):
    resource: Resource
    needed: int
    available: int


class Routed(TypedDict):
    """Without a clock if it does not fit."""

    fmax_mhz: float | None
    limiting_path: str | None
    shortages: list[Shortage]


class Implemented(NamedTuple):
    usage: Usage
    routed: Routed


def shortages(needs: Mapping[Resource, int], device: Device) -> list[Shortage]:
    return [
        {"resource": resource, "needed": needs[resource], "available": available}
        for resource, available in CAPACITIES[device.size].items()
        if needs.get(resource, 0) > available
    ]


def _unrouted(short: list[Shortage]) -> Routed:
    return {"fmax_mhz": None, "limiting_path": None, "shortages": short}


def _needs(usage: Usage) -> dict[Resource, int]:
    return {resource: usage[resource] for resource in BELS.values()} | {"luts": all_luts(usage)}


def _register_of(cell: str) -> str:
    """Yosys names a cell for a signal nearby, and adds the types of the cells between."""
    return re.sub(r"_(TRELLIS|LUT4|CCU2C|MULT18|DP16|PFUMX|L6MUX).*|\$.*", "", cell)


def _result(folder: Path) -> Routed:
    report = json.loads((folder / REPORT).read_text())
    (clock,) = report["fmax"].values()
    paths = (p for p in report["critical_paths"] if "async" not in p["from"] + p["to"])
    first, *_, last = next(paths)["path"]
    ends = (_register_of(end["to"]["cell"]) for end in (first, last))
    path = "from {} to {}".format(*ends)
    return {"fmax_mhz": round(clock["achieved"], 2), "limiting_path": path, "shortages": []}


def _route(design: Design, device: Device) -> Routed:
    """Out of context: a core has more ports than a package has pins."""
    netlist = ecp5_netlist(design)
    arguments = [f"--{device.size}", "--package", "CABGA381", "--speed", "6", "--out-of-context"]
    arguments += ["--freq", str(AIM_MHZ), "--timing-allow-fail", "--seed", str(device.seed % 2**31)]
    arguments += [*FOR_TIMING, "--json", NETLIST, "--report", REPORT]

    def run() -> Routed:
        say(f"{design.name}: placing and routing on an {device.title}")
        with workspace("route") as folder:
            shutil.copyfile(netlist, folder / NETLIST)
            try:
                run_nextpnr(arguments, folder)
            except ToolError as error:
                # Packing adds LUTs to Yosys's, so a core may only then turn out too large.
                used = re.findall(r"(\w+): +(\d+)/", (folder / LOG).read_text(errors="replace"))
                short = shortages({BELS[bel]: int(n) for bel, n in used if bel in BELS}, device)
                if isinstance(error, ToolTimeout) or not short:
                    raise
                return _unrouted(short)
            return _result(folder)

    return cached_json("routed", (file_digest(netlist), arguments, nextpnr_version()), run)


def implement(design: Design, device: Device) -> Implemented:
    """Flattening a large core takes long and saves no DSP block, so those are counted first."""
    usage = usage_by_block(design, "ecp5")
    if not shortages({"dsps": usage["dsps"]}, device):
        usage = usage_of(design, "ecp5")
    short = shortages(_needs(usage), device)
    return Implemented(usage, _unrouted(short) if short else _route(design, device))


def _fold_that_fits(design: Mvm, usage: Usage, short: list[Shortage]) -> int | None:
    """Each DOTP that a fold saves takes its multipliers and its adders with it."""

    def fits(fold: int) -> bool:
        for shortage in short:
            resource = shortage["resource"]
            in_dotps = sum(usage["breakdown"][group][resource] for group in ("rm", "dotp"))
            if (
                shortage["needed"] - in_dotps * (1 - design.protocol.turns / fold)
                > shortage["available"]
            ):
                return False
        return True

    folds = (n for n in range(design.protocol.turns + 1, design.users + 1) if design.users % n == 0)
    return next(filter(fits, folds), None)


def why_too_large(design: Design, usage: Usage, short: list[Shortage], device: Device) -> str:
    needs = ", and ".join(
        f"{s['needed']:,} {RESOURCE_TITLES[s['resource']]}, where there are {s['available']:,}"
        for s in short
    )
    advice = "Use fewer users, or narrower formats."
    if isinstance(design, Mvm):
        if fold := _fold_that_fits(design, usage, short):
            advice = f"Try fold = {fold}, with which a vector takes {fold} clocks."
        else:
            advice = f"Even fold = {design.users} seems too large, so it needs to shrink too."
    return f"{design.name} does not fit an {device.title}: it needs {needs}. {advice}"
