"""Benches, scoreboard, waves and proofs. Simulators load only when one of these is called."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from varpoint.generator.design_file import load_design
from varpoint.models.designs.design import Design

if TYPE_CHECKING:
    from varpoint.tb.run.batch import CompiledRtl

__all__ = ["compile_rtl", "interactive", "run_cocotb"]


def _loaded(design: Design | str | os.PathLike[str]) -> Design:
    return load_design(design) if isinstance(design, str | os.PathLike) else design


def compile_rtl(design: Design | str | os.PathLike[str]) -> "CompiledRtl":
    """The design's RTL, compiled, with the model's `predict` and `evaluate`."""
    from varpoint.tb.run.batch import CompiledRtl

    return CompiledRtl(_loaded(design))


def interactive(design: Design | str | os.PathLike[str]) -> Any:
    """The design's RTL as a pyverilator object."""
    from varpoint.tb.run.prompt import pyverilator_object

    return pyverilator_object(_loaded(design))


def run_cocotb(
    design: Design | str | os.PathLike[str],
    bench: str,
    folder: str | os.PathLike[str],
    simulator: Literal["verilator", "icarus"] = "verilator",
) -> bool:
    """Whether the cocotb tests of the module `bench` pass on the design's AXI4-Stream wrapper. They
    run in `folder`, which gets their log."""
    from varpoint.tb.run.launch import run_own_bench

    return run_own_bench(_loaded(design), bench, Path(folder).resolve(), simulator)
