// Multiply-accumulate: adds up products of two VP numbers, in fixed point.
// Latency: 1 + Registers clocks from a term to the sum that includes it.
//
// Each clock with en_i high takes a term. One with first_i high starts a new sum, so there is no
// reset. With Registers, the last terms reach the sum only in further clocks with en_i high.
// Each product is cut to Fraction bits, toward minus infinity. A sum of up to Terms products
// cannot overflow, and a longer one wraps.
module vp_mac #(
  parameter int AVpWidth   = 7,  // bits of a's significand
  parameter int AEntries   = 2,  // length of a's list
  // The lists, in any order. They have no type, so that a wrong length is caught.
  // verilog_lint: waive explicit-parameter-storage-type
  parameter     AExponents = {16'sd1, -16'sd1},
  parameter int BVpWidth   = 7,
  parameter int BEntries   = 4,
  // verilog_lint: waive explicit-parameter-storage-type
  parameter     BExponents = {16'sd11, 16'sd9, 16'sd7, 16'sd6},
  parameter int Terms      = 64,  // the most products in one sum
  parameter int Width      = 27,  // bits of the sum
  parameter int Fraction   = 12,  // its fraction bits
  parameter int Registers  = 0    // between the multiplier and the shifter
) (
  input  logic [AVpWidth-1:0]                      a_m_i,    // significand
  input  logic [vp_pkg::index_width(AEntries)-1:0] a_idx_i,  // exponent index
  input  logic [BVpWidth-1:0]                      b_m_i,
  input  logic [vp_pkg::index_width(BEntries)-1:0] b_idx_i,
  input  logic                                     first_i,  // this term starts a sum
  output logic [Width-1:0]                         sum_o,
  input  logic                                     clk_i,
  input  logic                                     en_i      // all registers hold while this is low
);

  localparam int ListBits = vp_pkg::ListBits;
  localparam int VpWidth = AVpWidth + BVpWidth;
  localparam int Entries = vp_pkg::product_entries(AEntries, BEntries);
  localparam logic [ListBits-1:0] Exponents = vp_pkg::product_exponents(
      ListBits'(AExponents), AEntries, ListBits'(BExponents), BEntries);
  localparam int IntegerBits = vp_pkg::exact_width(VpWidth, Exponents, Entries) -
      vp_pkg::exact_fraction(Exponents, Entries);
  localparam int TermWidth = IntegerBits + Fraction;

  generate
    if (!vp_pkg::is_list($bits(AExponents), AEntries) ||
        !vp_pkg::is_list($bits(BExponents), BEntries)) begin : g_bad_list
      vp_error_Exponents_must_have_16_bits_for_each_of_Entries u_stop ();
    end else if (16 * Entries > ListBits) begin : g_bad_entries
      vp_error_the_list_of_the_product_must_have_at_most_256_entries u_stop ();
    end else if (Terms < 1) begin : g_bad_terms
      vp_error_Terms_must_be_at_least_1 u_stop ();
    end else if (TermWidth < 1) begin : g_bad_fraction
      vp_error_Fraction_must_leave_a_bit_of_the_product u_stop ();
    end else if (Width < TermWidth + $clog2(Terms)) begin : g_bad_width
      vp_error_Width_must_hold_the_sum_of_Terms_products u_stop ();
    end else begin : g_accumulate
      logic [VpWidth-1:0] m;
      logic [vp_pkg::index_width(Entries)-1:0] idx;
      vp_multiplier #(
        .AVpWidth (AVpWidth),
        .AEntries (AEntries),
        .BVpWidth (BVpWidth),
        .BEntries (BEntries),
        .Registers(Registers)
      ) u_multiplier (
        .a_m_i  (a_m_i),
        .a_idx_i(a_idx_i),
        .b_m_i  (b_m_i),
        .b_idx_i(b_idx_i),
        .m_o    (m),
        .idx_o  (idx),
        .clk_i  (clk_i),
        .en_i   (en_i)
      );

      logic first;
      vp_delay #(
        .Width    (1),
        .Registers(Registers)
      ) u_first (
        .clk_i(clk_i),
        .en_i (en_i),
        .x_i  (first_i),
        .x_o  (first)
      );

      logic [TermWidth-1:0] term;
      vp_to_fxp #(
        .VpWidth  (VpWidth),
        .Entries  (Entries),
        .Exponents(Exponents),
        .Width    (TermWidth),
        .Fraction (Fraction)
      ) u_shifter (
        .m_i  (m),
        .idx_i(idx),
        .x_o  (term),
        .clk_i(clk_i),
        .en_i (en_i)
      );

      logic [Width-1:0] extended;
      assign extended = Width'({{Width{term[TermWidth-1]}}, term});
      always_ff @(posedge clk_i) begin
        if (en_i) sum_o <= (first ? '0 : sum_o) + extended;
      end
    end
  endgenerate

endmodule
