"""The RTL under test: freshly rendered, or the files in a folder, edited or not."""

import itertools
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from varpoint.generator.delivery.axi import wrapped_rtl, wrapper_name
from varpoint.generator.delivery.files import MANIFEST
from varpoint.generator.kinds import rtl_of
from varpoint.models.designs.design import Design
from varpoint.models.designs.streams import RESET
from varpoint.models.errors import InputError
from varpoint.tb.check.delivery import delivery_faults, promises_in
from varpoint.tb.hazards.rules import hazards_of
from varpoint.tb.stimuli.handshakes import Promises
from varpoint.toolchain.verilog_syntax import code_of
from varpoint.toolchain.verilog_text import Variant, resolved, simulation_only, variants


@dataclass(frozen=True)
class Rtl:
    """`sources` maps file names to texts, in compile order; builds see these and nothing else.
    `faults` says where the rest of their folder describes something else. `promises` are what
    the folder's datasheet says of the wrapper; None stands for today's."""

    design: Design
    sources: Mapping[str, str]
    faults: Sequence[str] = ()
    promises: Promises | None = None

    @cached_property
    def has_wrapper(self) -> bool:
        wrapper = wrapper_name(self.design)
        texts = (text for text in self.sources.values() if wrapper in text)
        pairs = (pair for text in texts for pair in itertools.pairwise(code_of(text)))
        return self.design.clocked and ("module", wrapper) in pairs

    @cached_property
    def unedited(self) -> Mapping[str, str]:
        return wrapped_rtl(self.design) if self.has_wrapper else rtl_of(self.design)

    @cached_property
    def variants(self) -> list[Variant]:
        """Each different logic that macros can select. The design's own assertions hold none."""
        if self.sources == self.unedited:
            return [Variant((), resolved(self.sources, ()))]
        return variants(self.sources, simulation_only(self.unedited))

    @cached_property
    def hazards(self) -> list[str]:
        """Where a chip would not do what a simulator or a proof makes of the text."""
        if self.sources == self.unedited:
            return []
        design, found = self.design, dict[str, str]()
        reset = RESET if design.protocol and design.protocol.is_async else None
        for variant in self.variants:
            top = wrapper_name(design) if self.has_wrapper else design.name
            for hazard in hazards_of(variant.sources, top, reset):
                found.setdefault(hazard, hazard + (variant.label and f" ({variant.label[1:]})"))
        return list(found.values())


class LibraryRtl(Rtl):
    """The library's modules in place of the generated ones. They are our own text too."""

    @cached_property
    def unedited(self) -> Mapping[str, str]:
        return self.sources


def _manifest(design: Design, folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.exists():
        return {"files": list(rtl_of(design))}
    try:
        saved = json.loads(path.read_text(encoding="utf-8-sig"))
        top, files = saved["top"], [str(name) for name in saved["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged; it needs 'top' and 'files'") from None
    if top != design.name:
        raise InputError(f"{folder} holds the design '{top}', not '{design.name}'")
    return {**saved, "files": files}


def _texts(folder: Path, files: Sequence[str]) -> dict[str, str]:
    sources: dict[str, str] = {}
    for name in files:
        try:
            text = (folder / name).read_text(encoding="utf-8-sig", errors="replace")
        except OSError as error:
            raise InputError(f"{folder / name}: {error.strerror}") from None
        if "`include" in code_of(text):
            raise InputError(
                f"{folder / name}: has an `include, whose changes the build cache would miss; "
                f"list that file in {MANIFEST} instead"
            )
        plain = re.fullmatch(r"\w+\.s?v", name, re.ASCII) and name not in sources
        sources[name if plain else f"source_{len(sources)}.sv"] = text
    return sources


def rtl_under_test(design: Design, folder: Path | None) -> Rtl:
    if folder is None:
        return Rtl(design, rtl_of(design))
    if not folder.is_dir():
        raise InputError(f"--rtl {folder}: no such folder")
    manifest, wrapper, faults = _manifest(design, folder), f"{wrapper_name(design)}.sv", []
    files = manifest["files"]
    if not (rtl := Rtl(design, _texts(folder, files))).has_wrapper:
        if "axi_top" in manifest:
            faults.append(f"{MANIFEST}: has an axi_top, but none of its files holds that module")
        if design.clocked and wrapper not in files and (folder / wrapper).is_file():
            files = [*files, wrapper]
            rtl = Rtl(design, _texts(folder, files))
            if "top" in manifest:
                faults.append(f"{MANIFEST}: leaves out {wrapper}; list that file, or remove it")
    defines_macros = any("`define" in code_of(text) for text in rtl.sources.values())
    faults += delivery_faults(design, folder, manifest, files, defines_macros)
    return Rtl(design, rtl.sources, faults, promises_in(folder))
