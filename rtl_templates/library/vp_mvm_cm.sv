// Part of vp_mvm: a complex multiplier (CM) of four real ones. Combinational and exact.
// The operands are words of vp_mvm_encoder, and the product is in fixed point.
module vp_mvm_cm #(
  parameter int YVpWidth  = 7,
  parameter int YEntries  = 2,
  parameter int WVpWidth  = 7,
  parameter int WEntries  = 4,
  // The list of a real product.
  // verilog_lint: waive explicit-parameter-storage-type
  parameter     Exponents = {16'sd12, 16'sd10, 16'sd8, 16'sd7, 16'sd10, 16'sd8, 16'sd6, 16'sd5},
  parameter int Width     = 22,  // bits of each part of the product
  parameter int Fraction  = 12
) (
  input  logic [2*(YVpWidth+vp_pkg::index_width(YEntries))-1:0] y_i,
  input  logic [2*(WVpWidth+vp_pkg::index_width(WEntries))-1:0] w_i,
  output logic [2*Width-1:0] p_o  // {imaginary, real}
);

  localparam int YIndexWidth = vp_pkg::index_width(YEntries);
  localparam int WIndexWidth = vp_pkg::index_width(WEntries);
  localparam int Entries = vp_pkg::product_entries(YEntries, WEntries);

  // Part 0 is real, and part 1 imaginary. Term 2a + b is part a of y times part b of W.
  genvar n;
  generate
    for (n = 0; n < 4; n = n + 1) begin : g_term
      localparam int YLsb = n / 2 * (YVpWidth + YIndexWidth);
      localparam int WLsb = n % 2 * (WVpWidth + WIndexWidth);
      logic [YVpWidth+WVpWidth-1:0] m;
      logic [vp_pkg::index_width(Entries)-1:0] idx;
      logic [Width-1:0] term;

      vp_multiplier #(
        .AVpWidth(YVpWidth),
        .AEntries(YEntries),
        .BVpWidth(WVpWidth),
        .BEntries(WEntries)
      ) u_rm (
        .a_m_i  (y_i[YLsb+:YVpWidth]),
        .a_idx_i(y_i[YLsb+YVpWidth+:YIndexWidth]),
        .b_m_i  (w_i[WLsb+:WVpWidth]),
        .b_idx_i(w_i[WLsb+WVpWidth+:WIndexWidth]),
        .m_o    (m),
        .idx_o  (idx),
        .clk_i  (1'b0),
        .en_i   (1'b0)
      );

      vp_to_fxp #(
        .VpWidth  (YVpWidth + WVpWidth),
        .Entries  (Entries),
        .Exponents(Exponents),
        .Width    (Width),
        .Fraction (Fraction)
      ) u_vp2fxp (
        .m_i  (m),
        .idx_i(idx),
        .x_o  (term),
        .clk_i(1'b0),
        .en_i (1'b0)
      );
    end
  endgenerate

  assign p_o = {g_term[1].term + g_term[2].term, g_term[0].term - g_term[3].term};

endmodule
