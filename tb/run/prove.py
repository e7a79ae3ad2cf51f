"""Proves every goal of a design, and that the RTL in a folder equals it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import cast

from varpoint.generator.delivery.axi import AxiLayout, wrapped_rtl, wrapper_name
from varpoint.models.designs.design import Design
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.streams import VALID_OUT
from varpoint.models.errors import InputError
from varpoint.tb.equivalence.banks import with_short_banks
from varpoint.tb.equivalence.cores import Equivalence
from varpoint.tb.equivalence.handshakes import handshake_proof, register_proof
from varpoint.tb.equivalence.hierarchy import Hierarchy
from varpoint.tb.formal.goals import Sources
from varpoint.tb.formal.solver import Proof, attempt
from varpoint.tb.hazards.chip_text import as_on_a_chip
from varpoint.tb.kinds import bench_kind
from varpoint.tb.run.sources import Rtl
from varpoint.tb.stimuli.handshakes import Harness
from varpoint.toolchain.parallel import in_parallel
from varpoint.toolchain.verilog_text import resolved

Job = Callable[[], list[Proof]]
READS_ALIKE = "simulates_as_it_is_built"


def _goal_jobs(design: Design, edited: Sources | None) -> list[Job]:
    goals = bench_kind(design).goals
    return [partial(attempt, goal) for goal in (goals(design, edited) if goals else ())]


def _results(jobs: list[Job]) -> list[Proof]:
    return [proof for proofs in in_parallel(lambda job: job(), jobs) for proof in proofs]


def prove_design(design: Design, edited: Sources | None = None) -> list[Proof]:
    """`edited` stands in for the design's RTL. It must keep the names of the signals."""
    if not (jobs := _goal_jobs(design, edited)):
        raise InputError(f"{design.name} has no properties to prove; check it with varpoint sim")
    return _results(jobs)


def prove_wrapper(design: MatrixDesign) -> Proof:
    """The design's own."""
    wrapper = wrapper_name(design)
    return handshake_proof(
        Harness.around(design), Hierarchy(wrapped_rtl(design), [wrapper]), wrapper
    )


def _wrapper_proofs(rtl: Rtl, edited: Hierarchy, is_equal: bool, subject: str) -> Iterator[Proof]:
    """A wrapper that is not the design's need only keep the rules and its datasheet's promises."""
    harness = Harness.around(cast(MatrixDesign, rtl.design), rtl.promises)
    if not is_equal or harness.promises.latency not in (None, harness.axi.latency):
        yield handshake_proof(harness, edited, subject)
    if harness.promises.is_registered:
        yield register_proof(harness, edited, subject)


def equivalence_proofs(rtl: Rtl) -> Iterator[Proof]:
    design, wrapper = rtl.design, wrapper_name(rtl.design)
    valid = {design.name: {port.name: VALID_OUT for port in design.results if design.clocked}}
    if rtl.has_wrapper:
        valid[wrapper] = AxiLayout.of(design).valid_of_outputs
    tops, bank = list(valid), f"{design.name}_bank"
    read = cache(lambda *sources: Hierarchy(dict(sources), tops))
    unedited = as_on_a_chip(resolved(rtl.unedited, ()))
    for variant in rtl.variants:
        whole = unedited, as_on_a_chip(variant.sources)
        short = with_short_banks(*whole, bank)
        for sides in filter(None, (short, whole)):
            gold, edited = (read(*sources.items()) for sources in sides)
            equivalence = Equivalence(gold, edited, valid, design.latency, spared=wrapper)
            standing_in = [name for name, twin in equivalence.closed.items() if twin.kind == bank]
            if standing_in == [bank] and bank not in equivalence.opened:
                break
        for proof in equivalence.proofs(variant.label):
            is_spared = sides is short and proof.subject == bank + variant.label
            yield replace(proof, method="same text") if is_spared else proof
        if rtl.has_wrapper:
            # What a reset promises holds from power-up, so the wrapper may need no longer one.
            own, cores = (equivalence.outcomes.get(top) for top in (wrapper, design.name))
            is_equal = bool(own and cores and own.proved and own.warm_up <= cores.warm_up)
            yield from _wrapper_proofs(rtl, edited, is_equal, wrapper + variant.label)


def prove_rtl(rtl: Rtl) -> list[Proof]:
    """The RTL equals the design, and the design has its properties. Properties that speak
    only of ports are proved of the RTL itself. Text that tools read differently has no proof."""
    if rtl.hazards:
        return [Proof(rtl.design.name, READS_ALIKE, False, method=text) for text in rtl.hazards]
    at_ports = bench_kind(rtl.design).goals_keep_to_ports
    goals = _goal_jobs(rtl.design, as_on_a_chip(rtl.variants[0].sources) if at_ports else None)
    return _results([lambda: list(equivalence_proofs(rtl)), *goals])
