// Part of vp_mvm: a dot-product unit (DOTP). It holds one row of W, and multiplies it by one vector
// each clock. The stages are counted as in vp_mvm.
//
// With Cspade, the product of two small entries is muted: its registers hold, so its multipliers
// do not switch, and it adds exactly zero.
module vp_mvm_dotp #(
  parameter int Antennas  = 64,
  parameter int Cspade    = 1,
  parameter int YVpWidth  = 7,  // these are the parameters of vp_mvm_cm
  parameter int YEntries  = 2,
  parameter int WVpWidth  = 7,
  parameter int WEntries  = 4,
  // verilog_lint: waive explicit-parameter-storage-type
  parameter     Exponents = {16'sd12, 16'sd10, 16'sd8, 16'sd7, 16'sd10, 16'sd8, 16'sd6, 16'sd5},
  parameter int Width     = 22,
  parameter int Fraction  = 12
) (
  input  logic                clk_i,
  input  logic                load_i,     // store w_i as the row
  input  logic                vector_i,   // stage 1 holds a vector
  input  logic [Antennas-1:0] w_small_i,  // which entries are small
  input  logic [Antennas-1:0] y_small_i,
  // A word for each antenna. Without Cspade, y_i comes from stage 2, which all DOTPs then share.
  input  logic [Antennas*2*(WVpWidth+vp_pkg::index_width(WEntries))-1:0] w_i,
  input  logic [Antennas*2*(YVpWidth+vp_pkg::index_width(YEntries))-1:0] y_i,
  output logic [Width+$clog2(Antennas)-1:0] s_re_o,
  output logic [Width+$clog2(Antennas)-1:0] s_im_o
);

  localparam int YWordWidth = 2 * (YVpWidth + vp_pkg::index_width(YEntries));
  localparam int WWordWidth = 2 * (WVpWidth + vp_pkg::index_width(WEntries));

  logic [Antennas*WWordWidth-1:0] w_q;
  logic [Antennas-1:0] w_small_q;
  always_ff @(posedge clk_i) begin
    if (load_i) {w_q, w_small_q} <= {w_i, w_small_i};
  end

  // Which products are worked out, in stages 1, 2 and 3.
  logic [Antennas-1:0] live1, live2, live3;
  generate
    if (Cspade == 1) begin : g_mute
      assign live1 = vector_i ? ~(w_small_q & y_small_i) : '0;
      always_ff @(posedge clk_i) {live3, live2} <= {live2, live1};
    end else begin : g_never_mute
      logic unused_flags;
      assign unused_flags = ^{vector_i, w_small_q, y_small_i};
      assign {live3, live2, live1} = '1;
    end
  endgenerate

  logic [Antennas*Width-1:0] products_re, products_im;

  genvar b;
  generate
    for (b = 0; b < Antennas; b = b + 1) begin : g_lane
      logic [YWordWidth-1:0] y_q;
      vp_delay #(
        .Width    (YWordWidth),
        .Registers(Cspade)
      ) u_stage2 (
        .clk_i(clk_i),
        .en_i (live1[b]),
        .x_i  (y_i[b*YWordWidth+:YWordWidth]),
        .x_o  (y_q)
      );

      logic [2*Width-1:0] p_d, p_q;
      vp_mvm_cm #(
        .YVpWidth (YVpWidth),
        .YEntries (YEntries),
        .WVpWidth (WVpWidth),
        .WEntries (WEntries),
        .Exponents(Exponents),
        .Width    (Width),
        .Fraction (Fraction)
      ) u_cm (
        .y_i(y_q),
        .w_i(w_q[b*WWordWidth+:WWordWidth]),
        .p_o(p_d)
      );

      always_ff @(posedge clk_i) begin
        if (live2[b]) p_q <= p_d;
      end
      assign {products_im[b*Width+:Width], products_re[b*Width+:Width]} = live3[b] ? p_q : '0;
    end
  endgenerate

  // Icarus is far quicker if a bus with many readers changes as a whole.
  logic [Antennas*Width-1:0] terms_re, terms_im;
  always_comb {terms_re, terms_im} = {products_re, products_im};

  vp_mvm_adder_tree #(
    .Terms(Antennas),
    .Width(Width)
  ) u_tree_re (
    .clk_i  (clk_i),
    .terms_i(terms_re),
    .sum_o  (s_re_o)
  );

  vp_mvm_adder_tree #(
    .Terms(Antennas),
    .Width(Width)
  ) u_tree_im (
    .clk_i  (clk_i),
    .terms_i(terms_im),
    .sum_o  (s_im_o)
  );

endmodule
