"""The modules of an MVM: those of its stages, a DOTP for each row, and the top that joins them."""

from dataclasses import replace

from varpoint.generator.cores.encoder import encoder_modules, encodings
from varpoint.generator.cores.intake import IntakeLayout
from varpoint.generator.cores.multiplier import fixed_lane_modules, lane_clocking, lane_name
from varpoint.generator.cores.nets import LANE, mvm_nets
from varpoint.generator.cores.outputs import output_modules
from varpoint.generator.cores.sums import (
    SUM_TEMPLATES,
    last_adder,
    span_layout,
    tree_cuts,
    tree_modules,
)
from varpoint.generator.module import Module, core_module, module
from varpoint.generator.plan.operand_word import operand_words, word_widths
from varpoint.generator.plan.registers import Clocking, Registers
from varpoint.models.designs.plan import FixedPlan


def _gain_width(plan: FixedPlan) -> int:
    return gain.width if (gain := plan.protocol.gain_format) else 0


def _present(widths: dict[str, int]) -> dict[str, int]:
    return {name: width for name, width in widths.items() if width}


def _addresses(plan: FixedPlan, ending: str = "") -> dict[str, int]:
    """What a bank is told beside its data."""
    width = plan.feed.address_width
    widths = {"load_address": width, "read": 1, "read_address": width}
    return {name + ending: n for name, n in widths.items() if plan.feed.bank_depth}


def _dotp_module(plan: FixedPlan) -> Module:
    p, r, feed, nets = plan.pipeline, Registers.of(plan), plan.feed, mvm_nets(plan)
    (y_width, w_width), gain_width = word_widths(plan), _gain_width(plan)
    flags = plan.protocol.antennas * plan.mutes
    controls = {"load_i": 1, "y_i": plan.blocks * y_width, "vector_i": int(feed.holds)}
    controls |= {"small_i": flags, "y_small_i": flags * feed.zeroes} | _addresses(plan, "_i")
    controls |= {"y_idx_i": nets.y_indices.width * plan.spans}
    row = _present({"w_i": plan.blocks * w_width, "gain_i": gain_width})
    own = r.cross(p.at("broadcast"), _present(controls)).also(p.at("broadcast"), row, "load_i")
    stored = {nets.w_words.name: "w_i"} | ({"w_small_q": "small_i"} if plan.mutes else {})
    stored |= {"gain_q": "gain_i"} if gain_width else {}
    terms, count = plan.multipliers.terms, plan.sum.unshifted.terms
    return core_module(
        plan,
        "dotp",
        "cores/dotp",
        "dotp",
        r=r,
        nets=nets,
        lane=LANE,
        lane_name=lane_name(plan),
        lane_clocking=lane_clocking(plan),
        gain_width=gain_width,
        latency=plan.summed - p.start("broadcast"),
        shares_y=bool(p.at("operands")) and not feed.holds,
        own=own,
        stored={name: own[source] for name, source in stored.items()},
        gain=r.cross(p.cuts[p.due("operands") : plan.summed], _present({"gain_q": gain_width})),
        sum_template=SUM_TEMPLATES.of(plan.sum),
        tree_clocking=r.pins(tree_cuts(plan)),
        spans=span_layout(plan, own),
        last_adders=[
            last_adder(plan, (f"sum{s}", f"first{s}", f"second{s}"), -count * terms.excess(n))
            for n, s in enumerate(plan.suffixes)
        ],
    )


def _top_module(plan: FixedPlan) -> Module:
    p, r, nets, intake = plan.pipeline, Registers.of(plan), mvm_nets(plan), IntakeLayout(plan)
    if r.clock.enable and not r.clock.is_async:
        # A synchronous reset must act while the clock enable is low, so it enables too.
        r = replace(r, clock=Clocking("advance"))
    converting, detectors, (y, w) = p.through("convert"), intake.detectors(r), operand_words(plan)
    # The controls wait for the converters.
    beside = r.cross(converting, {"loads": plan.units} | _addresses(plan))
    beside = beside.also(converting, _present({"gain_q": _gain_width(plan)}))
    beside = beside.also(p.inside("convert") if p.at("convert") else (), {"load_q": 1})
    flags = {}
    for prefix, width, _ in detectors:
        beside = beside.also(p.at("convert.fit"), {f"{prefix}limit_q": width + 1})
        later = tuple(cut for cut in converting if cut != "convert.fit")
        flags[f"{prefix}is_small"] = r.cross(later, {f"{prefix}is_small": plan.protocol.antennas})
    y_words, w_words = (
        {nets.y_words.name: plan.blocks * y.width},
        {"w_operands": plan.blocks * w.width},
    )
    indices = _present({"y_idx": nets.y_indices.width * plan.spans})
    found = r.cross(p.at("convert.round"), indices)
    y_words |= _present({nets.y_indices.name: nets.y_indices.width * plan.spans})
    words = r.cross(p.at("convert"), y_words, intake.vector_in(p.end("convert")))
    small = [held[name] for name, held in flags.items()] or [""]
    return module(
        "cores/mvm",
        plan.name,
        "other",
        plan=plan,
        r=r,
        nets=nets,
        intake=intake,
        encodings=list(encodings(plan, r)),
        detectors=detectors,
        waits=bool(converting),
        beside=beside,
        flags=flags,
        found=found,
        words=words.also(p.at("convert"), w_words, beside["load_q"]),
        y_small=small[0],
        w_small=small[-1],
        converted=p.due("convert"),
        shares_y=bool(p.at("operands")) and not plan.feed.holds,
        addresses=_addresses(plan),
    )


def mvm_modules(plan: FixedPlan) -> list[Module]:
    modules = [*encoder_modules(plan), *fixed_lane_modules(plan), *tree_modules(plan)]
    if plan.feed.bank_depth:
        # A word holds a row's operand words, which of its entries are small, and its gain.
        width = plan.blocks * word_widths(plan)[1] + plan.protocol.antennas * plan.mutes
        context = {
            "width": width + _gain_width(plan),
            "is_addressed": IntakeLayout(plan).is_addressed,
        }
        modules.append(core_module(plan, "bank", "cores/bank", None, **context))
    return [*modules, _dotp_module(plan), *output_modules(plan), _top_module(plan)]
