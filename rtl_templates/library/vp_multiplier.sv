// The exact product of two VP numbers. Latency: Registers clocks.
//
// It adds no exponents: the indices are concatenated, with that of a on top. The product's list
// holds the pairwise sums, and vp_pkg::product_exponents gives it.
// A fixed-point operand is a VP number with one entry, whose index is ignored.
module vp_multiplier #(
  parameter int AVpWidth  = 7,  // bits of a's significand
  parameter int AEntries  = 2,  // length of a's list
  parameter int BVpWidth  = 7,
  parameter int BEntries  = 4,
  parameter int Registers = 0   // at the outputs
) (
  input  logic [AVpWidth-1:0]                      a_m_i,    // significand
  input  logic [vp_pkg::index_width(AEntries)-1:0] a_idx_i,  // exponent index
  input  logic [BVpWidth-1:0]                      b_m_i,
  input  logic [vp_pkg::index_width(BEntries)-1:0] b_idx_i,
  output logic [AVpWidth+BVpWidth-1:0]             m_o,
  output logic [vp_pkg::index_width(vp_pkg::product_entries(AEntries, BEntries))-1:0] idx_o,
  input  logic                                     clk_i,    // unused without Registers
  input  logic                                     en_i      // the registers hold while this is low
);

  localparam int IndexWidth = vp_pkg::index_width(vp_pkg::product_entries(AEntries, BEntries));

  generate
    if (AVpWidth < 1 || BVpWidth < 1 || AEntries < 1 || BEntries < 1) begin : g_bad_size
      vp_error_each_VpWidth_and_Entries_must_be_at_least_1 u_stop ();
    end
  endgenerate

  logic signed [AVpWidth+BVpWidth-1:0] m;
  logic [IndexWidth-1:0] idx;
  logic [vp_pkg::index_width(AEntries)-1:0] a_idx;
  assign m = $signed(a_m_i) * $signed(b_m_i);
  // The index of a list of one entry is left out.
  assign a_idx = AEntries > 1 ? a_idx_i : '0;
  assign idx = IndexWidth'({1'b0, a_idx, b_idx_i} >> (BEntries > 1 ? 0 : 1));

  vp_delay #(
    .Width    (IndexWidth + AVpWidth + BVpWidth),
    .Registers(Registers)
  ) u_registers (
    .clk_i(clk_i),
    .en_i (en_i),
    .x_i  ({idx, m}),
    .x_o  ({idx_o, m_o})
  );

endmodule
