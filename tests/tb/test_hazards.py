"""Text that a simulator runs otherwise than synthesis builds it, and harmless look-alikes."""

import pytest
from support import SMALL_BANK, SMALL_CMAC, SMALL_DSP, SMALL_FOLDED, SMALL_LEAN

from varpoint.generator import load_design
from varpoint.generator.delivery.axi import wrapped_rtl
from varpoint.tb.hazards.rules import hazards_of
from varpoint.toolchain.verilog_text import variants

CLOCKED, COMB = "always_ff @(posedge clk_i)", "always_comb begin y = 0;"
INNER = "endmodule module inner(input [1:0] a, output [1:0] y); wire [1:0] z = ~a; assign y = z;"
INITIAL, LATE, ANYTHING, OVERLAP = "initial value", "before it is set", "anything", "overlap"
AGAIN, BLOCKING, SIMULATOR = "does not run this again", "blocking assignment", "acts in a simulator"

HARMFUL = {
    "logic [1:0] z = 2; assign y = a ^ z;": INITIAL,
    "logic [1:0] z; initial z = 2; assign y = a ^ z;": INITIAL,
    "logic [1:0] z = 2; assign z[0] = a[0]; assign y = z;": "drives part of z",
    "bit [1:0] z; assign y = a ^ z;": INITIAL,
    "enum {A, B} z; assign y = a ^ 2'(z);": INITIAL,
    "initial y = 1;": INITIAL,
    "initial forever @(posedge clk_i) y <= a;": INITIAL,
    "logic [1:0] m[4]; initial for (int n = 0; n < 4; n++) m[n] = n; assign y = m[a];": INITIAL,
    'logic [1:0] m[4]; initial $readmemh("m.hex", m); assign y = m[a];': INITIAL,
    f"logic [1:0] z = 2; {CLOCKED} if (0) z <= a; assign y = z;": INITIAL,
    f"{CLOCKED} begin static logic [1:0] z = 2; y <= z; end": INITIAL,
    "inner u(a, y); endmodule module inner(input [1:0] a, output logic [1:0] y = 1);": INITIAL,
    f"{COMB} case (a) // synopsys full_case\n 1: y = 2; endcase end": ANYTHING,
    f"{COMB} case (a) /* synthesis parallel_case full_case */ 1: y = 2; endcase end": ANYTHING,
    f"{COMB} (* full_case *) case (a) 0, 1, 2: y = 2; endcase end": ANYTHING,
    f"`define F /* synopsys full_case */ 1\n{COMB} case (a) `F: y = 2; endcase end": "full_case",
    f"{CLOCKED} unique case (a) 1: y <= 2; endcase": ANYTHING,
    f"{CLOCKED} priority casez (a) 2'b1?, 2'b?1: y <= 2; endcase": ANYTHING,
    f"{CLOCKED} priority case (a + b) 0, 1, 2, 3: y <= 2; endcase": ANYTHING,
    f"{CLOCKED} unique if (a[0]) y <= 2;": ANYTHING,
    f"{CLOCKED} unique if (a[0]) y <= 2; else if (a[1]) y <= 1; else y <= 0;": OVERLAP,
    f"{COMB} (* parallel_case *) casez (a) 2'b1?: y = 1; 2'b?1: y = 2; endcase end": OVERLAP,
    f"{COMB} unique0 case (1'b1) a[0]: y = 1; a[1]: y = 2; endcase end": OVERLAP,
    f"{COMB} unique0 case (a) inside [0:2]: y = 1; 2: y = 2; endcase end": OVERLAP,
    "(* full_case *) always_comb case (a) 1: y = 2; endcase": "full_case",
    f"inner u(a, y); {INNER.replace(' module', ' (* blackbox *) module')}": "blackbox",
    f"inner u(a, y); {INNER} /* synthesis syn_black_box */": "syn_black_box",
    '(* ramstyle = "M10K, no_rw_check" *) logic z; assign y = a;': "no_rw_check",
    "(* nosync *) logic z; assign y = a;": "nosync",
    'assign y = a; // synopsys one_hot "a, b"': "one_hot",
    "assign y = a; // synthesis read_comments_as_HDL on": "comments for code",
    "wire z; pullup (z); assign y = a ^ z;": "pullup",
    "always @(a) y = a & b;": "when b changes",
    "always @(a[0] or b) y = a & b;": "when a changes",
    "always @(clk_i) y <= a;": AGAIN,
    "logic [1:0] z; always @(a) begin z <= a; y <= z; end": "when z changes",
    "logic [1:0] z; always_comb begin z <= a; y <= z; end": "when z changes",
    "function [1:0] f(input [1:0] x); f = x & b; endfunction always @* y = f(a);": AGAIN,
    "function [1:0] f(input [1:0] x); f = x & b; endfunction assign y = f(a);": AGAIN,
    "logic [1:0] z; always @* begin y = z; z = a; end": LATE,
    "logic [1:0] z; always_comb begin z[0] = a[0]; y = z; z[1] = a[1]; end": LATE,
    "logic [1:0] z; always_comb begin if (b[0]) z = b; y = z; z = a; end": LATE,
    "always_comb begin y[1] = a[0]; for (int n = 0; n < 1; n++) y[n] = y[n] ^ a[n]; end": LATE,
    "function [1:0] f(input [1:0] x); static int s = 0; s += x; f = s; endfunction "
    f"{CLOCKED} y <= f(a);": LATE,
    "always_comb foreach (y[n]) y[n] = n == 0 ? a[n] : y[n-1];": LATE,
    f"{CLOCKED} y = a;": BLOCKING,
    f"logic [1:0] z; {CLOCKED} z = a; {CLOCKED} y <= z;": BLOCKING,
    f"logic [1:0] z; {CLOCKED} z++; inner u(z, y); {INNER}": BLOCKING,
    "logic [1:0] z; task t; z = a; endtask always @(posedge clk_i) t(); assign y = z;": BLOCKING,
    f"logic [1:0] z; {CLOCKED} begin z <= a; z = b; y <= z; end": BLOCKING,
    "always begin @(posedge clk_i); y <= a; end": SIMULATOR,
    "always @(a) #1 y = a;": SIMULATOR,
    "assign #15 y = a;": SIMULATOR,
    f"{CLOCKED} y <= #12 a;": SIMULATOR,
    "always @* force y = a;": SIMULATOR,
    "always @(posedge clk_i) begin y <= a; assert (b != 0) else y <= 0; end": SIMULATOR,
    f"inner u(a, ); assign y = u.z; {INNER}": "another module",
    f"bind top inner u(a, y); {INNER}": "bind",
    f"inner u(a, y); {INNER} {INNER}": "twice|duplicate",
    "assign y = missing;": "slang cannot read",
}

HARMLESS = [
    f"logic [1:0] z = 2; {CLOCKED} z <= a; assign y = z;",
    "logic [1:0] z; initial z = 2; always @(posedge clk_i) z <= a; assign y = z;",
    "logic [1:0] m[4]; initial for (int n = 0; n < 4; n++) m[n] = 0; "
    "always @(posedge clk_i) begin m[a] <= b; y <= m[b]; end",
    "wire [1:0] z = 2; const logic [1:0] c = 1; localparam P = 1; assign y = a ^ z ^ c ^ P;",
    'int limit = 3; always @(posedge clk_i) begin y <= a; $display("%d", limit); end',
    "logic [1:0] unused = 1; int n = 0; always @(posedge clk_i) n = n + 1; assign y = a;",
    "logic z = 0; logic [$bits(z):0] t; assign t = a << $bits(z); assign y = t;",
    f"{COMB} case (a) // synopsys full_case parallel_case\n 0, 1: y = 2; 2, 3: y = 1; endcase end",
    f"{COMB} unique case (a) 1: y = 2; default: y = b; endcase end",
    f"{COMB} unique casez (a) 2'b1?: y = 2; 2'b01: y = 1; 2'b00: y = 3; endcase end",
    f"{COMB} unique case (a) inside [0:2]: y = 1; 3: y = 2; endcase end",
    f"{COMB} priority if (a[0]) y = 1; else if (a[1]) y = 2; else y = 3; end",
    f"{COMB} case (a) 1: y = 2; endcase end // no full_case here",
    '(* keep, ram_style = "block" *) logic z; (* use_dsp = "yes" *) assign y = a;',
    "assign y = a; /* synthesis syn_keep = 1 */ // synthesis tools like this",
    "always @(a or b) y = a & b;",
    "always @(a[0], a[1]) y <= a;",
    "logic [1:0] z; always @(a) begin z = ~a; y = z; end",
    "logic [1:0] z; always @* begin z <= a; y <= z; end",
    "logic [2:0] c; always_comb begin c[0] = 1; for (int n = 0; n < 2; n++) c[n+1] = c[n] & a[n]; "
    "y = c[2:1]; end",
    "integer n; always @(a) for (n = 0; n < 2; n = n + 1) y[n] = n == 0 ? a[0] : y[n-1] ^ a[n];",
    "always_comb foreach (y[n]) y[n] = n == 1 ? a[n] : y[n+1];",
    "assign y[0] = a[0]; always_comb y[1] = y[0];",
    "for (genvar n = 0; n < 2; n++) begin : g wire z = a[n]; end assign y = {g[0].z, g[1].z};",
    "if (0) begin : g always @(a) y = b; end else assign y = a;",
    "function automatic [1:0] f(input [1:0] x); logic [1:0] s = 0; s += x & b; return s; "
    "endfunction always_comb y = f(a);",
    f"logic [1:0] z; {CLOCKED} begin z = a + b; y <= z; end",
    f"{CLOCKED} begin : b1 logic [1:0] z; y <= z; z = a; end",
    f"{CLOCKED} y <= #1 a;",
    f"logic [1:0] z; inner u(.a({{z[0], a[0]}}), .y(z)); assign y = z; {INNER}",
    f"inner u(a, y); always @(posedge clk_i) assert (u.z != a); {INNER}",
    "typedef struct packed {logic p, q;} t; t z; always_comb begin z.p = a[0]; z.q = z.p; end "
    "assign y = z;",
    "bit [1:0] z; always_comb {z[1], z[0]} = a; always_comb {<<{y}} = z;",
    "bus i(); assign i.z = a; user u(i, y); endmodule interface bus; bit [1:0] z; endinterface "
    "module user(bus i, output [1:0] y); assign y = i.z;",
]


def hazards(body, async_reset=None):
    text = f"module top(input clk_i, input [1:0] a, b, output logic [1:0] y);\n{body}\nendmodule"
    return hazards_of(variants({"top.sv": text})[0].sources, "top", async_reset)


@pytest.mark.parametrize(("body", "cause"), HARMFUL.items(), ids=range(len(HARMFUL)))
def test_a_hazard_is_named_with_its_place(body, cause):
    (found,) = hazards(body)
    assert any(words in found for words in cause.split("|"))
    assert found.startswith(("top.sv:1: ", "top.sv:2: ", "top.sv:3: "))


@pytest.mark.parametrize("body", HARMLESS, ids=range(len(HARMLESS)))
def test_its_harmless_twin_is_none(body):
    assert hazards(body) == []


@pytest.mark.parametrize(
    "way",
    [
        "{} if (!b) y <= 0; else y <= a;",
        "wire clear = a[0] || !b; {} y <= clear ? 0 : a;",
        "logic [1:0] z; inner u(b, z); {} if (z) y <= 0; else y <= a;" + INNER,
        "flop u(clk_i, b, a, y); endmodule module flop(input clk_i, input [1:0] n, a, "
        "output logic [1:0] y); wire clear = !n; {} if (clear) y <= 0; else y <= a;",
    ],
)
def test_an_asynchronous_reset_must_need_no_clock(way):
    edge = "posedge clear" if "clear" in way else "posedge z[0]" if "(z)" in way else "negedge b[0]"
    (found,) = hazards(way.format(CLOCKED), "b")
    assert "only at a clock" in found
    assert hazards(way.format(CLOCKED)) == []
    assert hazards(way.format(f"always_ff @(posedge clk_i or {edge})"), "b") == []


@pytest.mark.parametrize(
    "design", [SMALL_BANK, SMALL_CMAC, SMALL_DSP, SMALL_FOLDED, SMALL_LEAN, load_design("cmac-flp")]
)
def test_generated_rtl_has_none(design):
    for variant in variants(wrapped_rtl(design)):
        reset = "rst_ni" if design.protocol.is_async else None
        assert hazards_of(variant.sources, f"{design.name}_axis", reset) == []
