// The exact product of two complex VP numbers, each with one index for both its parts.
// Latency: Registers clocks.
//
// The real products have one exponent, so they are added before any shift. That takes two
// vp_to_fxp afterwards, not four. vp_from_fxp with Parts = 2 gives such operands.
// The product's list is that of vp_multiplier, and its significands have one more bit.
module vp_complex_multiplier #(
  parameter int AVpWidth  = 7,  // bits of each of a's significands
  parameter int AEntries  = 2,  // length of a's list
  parameter int BVpWidth  = 7,
  parameter int BEntries  = 4,
  parameter int Registers = 0   // at the outputs
) (
  input  logic [2*AVpWidth-1:0]                    a_m_i,    // significands, {imaginary, real}
  input  logic [vp_pkg::index_width(AEntries)-1:0] a_idx_i,  // exponent index
  input  logic [2*BVpWidth-1:0]                    b_m_i,
  input  logic [vp_pkg::index_width(BEntries)-1:0] b_idx_i,
  output logic [2*(AVpWidth+BVpWidth+1)-1:0]       m_o,
  output logic [vp_pkg::index_width(vp_pkg::product_entries(AEntries, BEntries))-1:0] idx_o,
  input  logic                                     clk_i,    // unused without Registers
  input  logic                                     en_i      // the registers hold while this is low
);

  localparam int VpWidth = AVpWidth + BVpWidth + 1;
  localparam int IndexWidth = vp_pkg::index_width(vp_pkg::product_entries(AEntries, BEntries));

  generate
    if (AVpWidth < 1 || BVpWidth < 1 || AEntries < 1 || BEntries < 1) begin : g_bad_size
      vp_error_each_VpWidth_and_Entries_must_be_at_least_1 u_stop ();
    end
  endgenerate

  logic signed [AVpWidth-1:0] a_re, a_im;
  logic signed [BVpWidth-1:0] b_re, b_im;
  logic signed [VpWidth-1:0] m_re, m_im;
  logic [IndexWidth-1:0] idx;
  logic [vp_pkg::index_width(AEntries)-1:0] a_idx;
  assign {a_im, a_re} = a_m_i;
  assign {b_im, b_re} = b_m_i;
  assign m_re = a_re * b_re - a_im * b_im;
  assign m_im = a_re * b_im + a_im * b_re;
  // The index of a list of one entry is left out.
  assign a_idx = AEntries > 1 ? a_idx_i : '0;
  assign idx = IndexWidth'({1'b0, a_idx, b_idx_i} >> (BEntries > 1 ? 0 : 1));

  vp_delay #(
    .Width    (IndexWidth + 2 * VpWidth),
    .Registers(Registers)
  ) u_registers (
    .clk_i(clk_i),
    .en_i (en_i),
    .x_i  ({idx, m_im, m_re}),
    .x_o  ({idx_o, m_o})
  );

endmodule
