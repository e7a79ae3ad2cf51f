"""Builds with Icarus Verilog."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from varpoint.toolchain.cache import cached, tool_version
from varpoint.toolchain.process import require, run
from varpoint.toolchain.verilator import write_sources


def icarus_version() -> str:
    return tool_version(require("iverilog", "iverilog"), "-V")


def build_image(sources: Mapping[str, str], tops: Sequence[str]) -> Path:
    """The compiled design, for `vvp` to run."""
    flags = ["-g2012", "-f", "options", "-o", "image.vvp", *(f"-s{top}" for top in tops)]

    def build(scratch: Path) -> list[Path]:
        (scratch / "options").write_text("+timescale+1ns/1ps\n")
        command = ["iverilog", *flags, *write_sources(scratch, sources)]
        run("Icarus", command, scratch / "iverilog.log", cwd=scratch)
        return [scratch / "image.vvp"]

    return cached("icarus", (list(sources.items()), flags, icarus_version()), build) / "image.vvp"
