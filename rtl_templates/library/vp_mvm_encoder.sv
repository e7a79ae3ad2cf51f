// Part of vp_mvm: one complex entry of y or W becomes a word of two VP numbers. Combinational.
// It also tells whether the entry is small, which is when both parts lie within the threshold.
module vp_mvm_encoder #(
  parameter int Width     = 9,  // these are the parameters of vp_from_fxp
  parameter int Fraction  = 1,
  parameter int VpWidth   = 7,
  parameter int Entries   = 2,
  // verilog_lint: waive explicit-parameter-storage-type
  parameter     Exponents = {16'sd1, -16'sd1},
  parameter int Nearest   = 0
) (
  input  logic [2*Width-1:0] x_i,          // {imaginary, real}
  input  logic [Width-1:0]   threshold_i,  // unsigned
  // {imaginary index, imaginary significand, real index, real significand}
  output logic [2*(VpWidth+vp_pkg::index_width(Entries))-1:0] word_o,
  output logic               small_o
);

  localparam int IndexWidth = vp_pkg::index_width(Entries);

  genvar p;
  generate
    for (p = 0; p < 2; p = p + 1) begin : g_part
      logic [Width-1:0] x, magnitude;
      logic [VpWidth-1:0] m;
      logic [IndexWidth-1:0] idx;
      assign x = x_i[p*Width+:Width];
      assign magnitude = x[Width-1] ? -x : x;

      vp_from_fxp #(
        .Width    (Width),
        .Fraction (Fraction),
        .VpWidth  (VpWidth),
        .Entries  (Entries),
        .Exponents(Exponents),
        .Nearest  (Nearest)
      ) u_fxp2vp (
        .x_i  (x),
        .m_o  (m),
        .idx_o(idx),
        .clk_i(1'b0),
        .en_i (1'b0)
      );
    end
  endgenerate

  assign word_o  = {g_part[1].idx, g_part[1].m, g_part[0].idx, g_part[0].m};
  assign small_o = g_part[1].magnitude < threshold_i && g_part[0].magnitude < threshold_i;

endmodule
