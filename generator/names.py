"""The rule for a design's name, which becomes module names, file names and script words."""

import itertools
import re
from collections.abc import Iterable

from varpoint.models.errors import InputError

MAX_NAME_LENGTH = 64
# Every module but the top is called NAME_ROLE.
_ROLES = """
adder_tree axis axis_top bank cm cm_stage cmac dotp flp_add flp_mul flp_round fits fxp2vp_w
fxp2vp_w_fits fxp2vp_w_range fxp2vp_y fxp2vp_y_fits fxp2vp_y_range gain_rm pkg range rm rm_y_sum rms
scaler small sp_cm span_tree tb vp2fxp vp2fxp_y vp_mul w_prepare y_prepare
"""
MODULE_ROLES = _ROLES.split()

# IEEE 1800-2017, annex B; then the words that Icarus reserves besides, and the built-in package.
_RESERVED = """
accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
before begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle
checker class clocking cmos config const constraint context continue cover covergroup coverpoint
cross deassign default defparam design disable dist do edge else end endcase endchecker endclass
endclocking endconfig endfunction endgenerate endgroup endinterface endmodule endpackage
endprimitive endprogram endproperty endsequence endspecify endtable endtask enum event eventually
expect export extends extern final first_match for force foreach forever fork forkjoin function
generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins implements implies
import incdir include initial inout input inside instance int integer interconnect interface
intersect join join_any join_none large let liblist library local localparam logic longint
macromodule matches medium modport module nand negedge nettype new nexttime nmos nor
noshowcancelled not notif0 notif1 null or output package packed parameter pmos posedge primitive
priority program property protected pull0 pull1 pulldown pullup pulsestyle_ondetect
pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime ref reg reject_on
release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually
s_nexttime s_until s_until_with scalared sequence shortint shortreal showcancelled signed small
soft solve specify specparam static string strong strong0 strong1 struct super supply0 supply1
sync_accept_on sync_reject_on table tagged task this throughout time timeprecision timeunit tran
tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union unique unique0 unsigned until
until_with untyped use uwire var vectored virtual void wait wait_order wand weak weak0 weak1 while
wildcard wire with within wor xnor xor
bool wone wreal std mailbox process semaphore TOP
"""
KEYWORDS = frozenset(_RESERVED.split())


def check_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        rule = "must be an identifier: ASCII letters, digits and _, with no digit first"
    elif name in KEYWORDS:
        rule = "is a SystemVerilog keyword, or reserved by a simulator"
    elif "__" in name or name.endswith("_"):
        rule = "must not end in _ or hold __, which Verilator renames"
    elif len(name) > MAX_NAME_LENGTH:
        rule = f"is longer than the limit of {MAX_NAME_LENGTH} characters"
    else:
        return
    raise InputError(f"name = {name!r}: {rule}")


def rival_name(name: str, modules: Iterable[str]) -> tuple[str, str] | None:
    """A shorter name whose core may declare one of these modules too, and that module."""
    for module, role in itertools.product(modules, MODULE_ROLES):
        other = module.removesuffix(f"_{role}")
        if other != module and 0 < len(other) < len(name):
            return other, module
    return None
