"""Edits to the wrapper of SMALL_VP, for the bench and for the proof alike."""

VALID, READY, ROOM = (
    "m_axis_tvalid <= push || !is_empty",
    "s_axis_tready <= has_room",
    "!= CountWidth'(Depth)",
)
DECLARED = "  logic accept,"
STALLED = "logic [9:0] count;\nalways @(posedge clk_i) count <= m_axis_tready ? 0 : count + 1;\n"
ONCE = "logic was_up = 0;\nalways @(posedge clk_i) was_up <= was_up || rst_ni === 1;\n"

# It starts later after a reset, stores more, and sends no result past its FIFO.
SLOWER_WRAPPER = [
    DECLARED,
    f"logic up_q;\nalways @(posedge clk_i) up_q <= rst_ni;\n{DECLARED}",
    READY,
    f"{READY} && up_q",
    "Depth = 6",
    "Depth = 9",
    "writes = push && !(is_free && is_empty)",
    "writes = push",
    VALID,
    "m_axis_tvalid <= !is_empty",
    "assert (is_empty || m_axis_tvalid)",
    "assert (1)",
]

# The edits; the rule that the bench names; and that of the proof, if it is to find the fault too.
WRAPPER_FAULTS = {
    "never valid": ([VALID, "m_axis_tvalid <= 0"], "overdue", "overdue"),
    "valid waits for ready": (
        ["is_free = !m_axis_tvalid || m_axis_tready", "is_free = m_axis_tready"],
        "overdue",
        "overdue",
    ),
    "valid too early": ([VALID, "m_axis_tvalid <= promised_q != '0"], "oldest", "did not give"),
    "withdrawn late": (
        [
            DECLARED,
            STALLED + DECLARED,
            f"{VALID};",
            f"{VALID};\nif (count == 1000) m_axis_tvalid <= 0;",
        ],
        "withdrawn",
        None,
    ),
    "ready waits for the sink": (
        [READY, f"{READY} && m_axis_tready"],
        "nothing holds",
        "waits for nothing",
    ),
    "half the rate": ([READY, f"{READY} && promised_q < 2"], "nothing holds", "full rate"),
    "ready in reset": (["s_axis_tready <= 1'b0", "s_axis_tready <= 1'b1"], "reset", "reset leaves"),
    "valid outlasts the first edge of a reset": (
        [
            DECLARED,
            f"logic up_q = 0;\nalways @(posedge clk_i) up_q <= rst_ni;\n{DECLARED}",
            "m_axis_tvalid <= 1'b0",
            "m_axis_tvalid <= up_q && m_axis_tvalid",
        ],
        "reset",
        "reset leaves",
    ),
    "a clock late": (SLOWER_WRAPPER, "latency is 5", "latency of 5"),
    "unknown ready": ([READY, "s_axis_tready <= 1'bx"], "0 or 1", ""),
    "overflow": ([ROOM, "!= CountWidth'(Depth + 1)"], "oldest", "oldest result"),
    "pops unasked": (["pop = m_axis_tvalid && m_axis_tready", "pop = m_axis_tvalid"], "", ""),
    "takes unready": (
        ["accept = s_axis_tvalid && s_axis_tready", "accept = s_axis_tvalid"],
        "",
        "not taken",
    ),
    "pointer without reset": (
        [DECLARED, ONCE + DECLARED, "      read_q <= '0;", "      if (!was_up) read_q <= '0;"],
        "oldest",
        "oldest result",
    ),
    "count without reset": (
        [
            DECLARED,
            ONCE + DECLARED,
            "      promised_q <= '0;",
            "      if (!was_up) promised_q <= '0;",
        ],
        "nothing holds",
        "",
    ),
    "no sign": (["{{8{lane[23]}}, lane}", "{8'b0, lane}"], "oldest", "oldest result"),
    "threshold": (["(w_threshold_i),", "(w_threshold_i + 12'd1),"], "oldest", "w_threshold_i[0]"),
    "padding": (
        ["[16+n*32+:12];", "[16+n*32+:12] | 12'(s_axis_tdata[31]);"],
        "oldest",
        "x_im_i[0]",
    ),
}
