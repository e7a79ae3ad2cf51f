// The equalizer of the VP paper: a complex matrix-vector multiplier (MVM), s = W y.
// Latency: 3 + ceil(log2(Antennas) / 2) clocks. The result is exact, and cannot overflow.
//
// Beats with lw_i high load rows 0, 1, ... of W; the row count restarts after the last row, on a
// vector and on reset. Any other beat is a vector y, which meets exactly the rows loaded before it.
// Reset drops the results in flight and keeps W.
//
//   stage 1     the beat, which is then converted to VP
//   stage 2     the multipliers' operands, in a DOTP for each user
//   stage 3     the products
//   stage 4 on  the adder trees
//
// The defaults give the paper's B-VP. An operand stays in fixed point if its VpWidth is its Width,
// and its list holds only its Fraction. B-FXP is so, and A-FXP also has Cspade = 0.
module vp_mvm #(
  parameter int Antennas   = 64,
  parameter int Users      = 8,
  parameter int Cspade     = 1,  // 1 builds power saving; with 0, its three inputs are ignored
  parameter int YWidth     = 9,  // for y, the parameters of vp_from_fxp
  parameter int YFraction  = 1,
  parameter int YVpWidth   = 7,
  parameter int YEntries   = 2,
  // verilog_lint: waive explicit-parameter-storage-type
  parameter     YExponents = {16'sd1, -16'sd1},
  parameter int YNearest   = 0,
  parameter int WWidth     = 12,  // the same for W
  parameter int WFraction  = 11,
  parameter int WVpWidth   = 7,
  parameter int WEntries   = 4,
  // verilog_lint: waive explicit-parameter-storage-type
  parameter     WExponents = {16'sd11, 16'sd9, 16'sd7, 16'sd6},
  parameter int WNearest   = 0
) (
  input  logic              clk_i,
  input  logic              rst_ni,          // synchronous reset, active low
  input  logic              valid_i,         // the inputs carry a beat
  input  logic              lw_i,            // load weights: the beat is a row of W, not y
  // A lane for each antenna, with the first in the low bits. The narrower of y and W sits in the
  // low bits of its lane, and the bits above are ignored.
  input  logic [Antennas*(YWidth > WWidth ? YWidth : WWidth)-1:0] x_re_i,
  input  logic [Antennas*(YWidth > WWidth ? YWidth : WWidth)-1:0] x_im_i,
  input  logic              power_saving_i,  // mute this vector's products of two small entries
  input  logic [YWidth-1:0] y_threshold_i,   // y is small below this
  input  logic [WWidth-1:0] w_threshold_i,   // the row that is loaded is small below this
  output logic              valid_o,         // the outputs carry a result
  // A lane for each user. Its fraction bits are the sum of the first entries of the two lists.
  output logic [Users*vp_pkg::sum_width(2 * Antennas,
      YVpWidth, vp_pkg::ListBits'(YExponents), YEntries,
      WVpWidth, vp_pkg::ListBits'(WExponents), WEntries)-1:0] s_re_o, s_im_o
);

  localparam int ListBits = vp_pkg::ListBits;
  localparam int LaneWidth = YWidth > WWidth ? YWidth : WWidth;
  localparam int YWordWidth = 2 * (YVpWidth + vp_pkg::index_width(YEntries));
  localparam int WWordWidth = 2 * (WVpWidth + vp_pkg::index_width(WEntries));
  localparam int Entries = vp_pkg::product_entries(YEntries, WEntries);
  localparam logic [ListBits-1:0] Exponents = vp_pkg::product_exponents(
      ListBits'(YExponents), YEntries, ListBits'(WExponents), WEntries);
  // Each part of a complex product is a sum of two real ones.
  localparam int ProductWidth = vp_pkg::exact_width(YVpWidth + WVpWidth, Exponents, Entries) + 1;
  localparam int ResultWidth = ProductWidth + $clog2(Antennas);
  localparam int Latency = 3 + ($clog2(Antennas) + 1) / 2;

  generate
    if (Antennas < 1 || Users < 1) begin : g_bad_size
      vp_error_Antennas_and_Users_must_be_at_least_1 u_stop ();
    end else if (Cspade != 0 && Cspade != 1) begin : g_bad_cspade
      vp_error_Cspade_must_be_0_or_1 u_stop ();
    end else if (16 * Entries > ListBits) begin : g_bad_entries
      vp_error_the_list_of_the_product_must_have_at_most_256_entries u_stop ();
    end
  endgenerate

  // Bit n of valid_q is set while a vector is in stage n + 1. load_q says that stage 1 holds a row
  // of W, and the one set bit of row_q says which.
  logic [Latency-1:0] valid_q;
  logic load_q;
  logic [Users-1:0] row_q;
  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      valid_q <= '0;
      load_q  <= 1'b0;
      row_q   <= 1;
    end else begin
      valid_q <= {valid_q[Latency-2:0], valid_i && !lw_i};
      load_q  <= valid_i && lw_i;
      if (valid_q[0]) row_q <= 1;
      else if (load_q) row_q <= (row_q << 1) | (row_q >> (Users - 1));
    end
  end
  assign valid_o = valid_q[Latency-1];

  // Stage 1. No entry lies below a threshold of zero, so that turns power saving off.
  logic [Antennas*LaneWidth-1:0] x_re_q, x_im_q;
  logic [YWidth-1:0] y_threshold_q;
  logic [WWidth-1:0] w_threshold_q;
  always_ff @(posedge clk_i) begin
    if (valid_i) begin
      x_re_q        <= x_re_i;
      x_im_q        <= x_im_i;
      y_threshold_q <= power_saving_i ? y_threshold_i : '0;
      w_threshold_q <= w_threshold_i;
    end
  end

  // Each lane is converted both ways. The DOTPs take whichever the beat is.
  logic [Antennas*YWordWidth-1:0] y_lanes, y_words, y_operands;
  logic [Antennas*WWordWidth-1:0] w_lanes, w_words;
  logic [Antennas-1:0] y_small, w_small;

  genvar b;
  generate
    for (b = 0; b < Antennas; b = b + 1) begin : g_antenna
      vp_mvm_encoder #(
        .Width    (YWidth),
        .Fraction (YFraction),
        .VpWidth  (YVpWidth),
        .Entries  (YEntries),
        .Exponents(YExponents),
        .Nearest  (YNearest)
      ) u_y (
        .x_i        ({x_im_q[b*LaneWidth+:YWidth], x_re_q[b*LaneWidth+:YWidth]}),
        .threshold_i(y_threshold_q),
        .word_o     (y_lanes[b*YWordWidth+:YWordWidth]),
        .small_o    (y_small[b])
      );

      vp_mvm_encoder #(
        .Width    (WWidth),
        .Fraction (WFraction),
        .VpWidth  (WVpWidth),
        .Entries  (WEntries),
        .Exponents(WExponents),
        .Nearest  (WNearest)
      ) u_w (
        .x_i        ({x_im_q[b*LaneWidth+:WWidth], x_re_q[b*LaneWidth+:WWidth]}),
        .threshold_i(w_threshold_q),
        .word_o     (w_lanes[b*WWordWidth+:WWordWidth]),
        .small_o    (w_small[b])
      );
    end
  endgenerate

  // Icarus is far quicker if a bus with many readers changes as a whole.
  always_comb {y_words, w_words} = {y_lanes, w_lanes};

  // Stage 2 of y. With Cspade, each CM has its own, so that it can hold still when it is muted.
  vp_delay #(
    .Width    (Antennas * YWordWidth),
    .Registers(Cspade == 1 ? 0 : 1)
  ) u_shared_stage2 (
    .clk_i(clk_i),
    .en_i (valid_q[0]),
    .x_i  (y_words),
    .x_o  (y_operands)
  );

  genvar u;
  generate
    for (u = 0; u < Users && Antennas > 0; u = u + 1) begin : g_user
      vp_mvm_dotp #(
        .Antennas (Antennas),
        .Cspade   (Cspade),
        .YVpWidth (YVpWidth),
        .YEntries (YEntries),
        .WVpWidth (WVpWidth),
        .WEntries (WEntries),
        .Exponents(Exponents[16*Entries-1:0]),
        .Width    (ProductWidth),
        .Fraction (vp_pkg::exact_fraction(Exponents, Entries))
      ) u_dotp (
        .clk_i    (clk_i),
        .load_i   (load_q && row_q[u]),
        .vector_i (valid_q[0]),
        .w_small_i(w_small),
        .y_small_i(y_small),
        .w_i      (w_words),
        .y_i      (y_operands),
        .s_re_o   (s_re_o[u*ResultWidth+:ResultWidth]),
        .s_im_o   (s_im_o[u*ResultWidth+:ResultWidth])
      );
    end
  endgenerate

endmodule
