`timescale 1ns / 1ps

// An FIR filter whose delay line and multipliers work in Variable Point. Latency: two clocks.
// The result is exact for the converted samples, and cannot overflow.
module fir_vp #(
  parameter int Taps      = 16,
  parameter int TapWidth  = 12,
  // From varpoint fit.
  parameter int Width     = 16,
  parameter int Fraction  = 15,
  parameter int VpWidth   = 7,
  parameter int Entries   = 4,
  parameter     Exponents = {16'sd12, 16'sd10, 16'sd8, 16'sd6},
  // The bits of a sample and of a product in fixed point, and those of the result.
  parameter int SampleWidth = vp_pkg::exact_width(VpWidth, vp_pkg::ListBits'(Exponents), Entries),
  parameter int TermWidth   = SampleWidth + TapWidth,
  parameter int SumWidth    = TermWidth + $clog2(Taps)
) (
  input  logic                     clk_i,
  input  logic [Taps*TapWidth-1:0] taps_i,  // the first tap in the low bits
  input  logic [Width-1:0]         x_i,     // a sample in each clock
  output logic [SumWidth-1:0]      y_o      // with the fraction bits of the first entry and a tap
);

  localparam int IndexWidth = vp_pkg::index_width(Entries);
  localparam int WordWidth = IndexWidth + VpWidth;

  // Each sample is converted once, so the delay line holds only the short words.
  logic [VpWidth-1:0] m;
  logic [IndexWidth-1:0] idx;
  vp_from_fxp #(
    .Width    (Width),
    .Fraction (Fraction),
    .VpWidth  (VpWidth),
    .Entries  (Entries),
    .Exponents(Exponents),
    .Nearest  (1)
  ) u_converter (
    .x_i  (x_i),
    .m_o  (m),
    .idx_o(idx),
    .clk_i(1'b0),
    .en_i (1'b0)
  );

  logic [Taps*WordWidth-1:0] line_q;
  always_ff @(posedge clk_i) line_q <= {line_q[(Taps-1)*WordWidth-1:0], idx, m};

  logic [Taps*TermWidth-1:0] terms;
  for (genvar n = 0; n < Taps; n++) begin : g_tap
    logic [VpWidth+TapWidth-1:0] product_m;
    logic [IndexWidth-1:0] product_idx;

    // A tap is in fixed point, which is VP with one entry.
    vp_multiplier #(
      .AVpWidth(VpWidth),
      .AEntries(Entries),
      .BVpWidth(TapWidth),
      .BEntries(1)
    ) u_multiplier (
      .a_m_i  (line_q[n*WordWidth+:VpWidth]),
      .a_idx_i(line_q[n*WordWidth+VpWidth+:IndexWidth]),
      .b_m_i  (taps_i[n*TapWidth+:TapWidth]),
      .b_idx_i(1'b0),
      .m_o    (product_m),
      .idx_o  (product_idx),
      .clk_i  (1'b0),
      .en_i   (1'b0)
    );

    // The taps count as whole numbers here, so a product has the samples' list.
    vp_to_fxp #(
      .VpWidth  (VpWidth + TapWidth),
      .Entries  (Entries),
      .Exponents(Exponents),
      .Width    (TermWidth),
      .Fraction (vp_pkg::exact_fraction(vp_pkg::ListBits'(Exponents), Entries))
    ) u_shifter (
      .m_i  (product_m),
      .idx_i(product_idx),
      .x_o  (terms[n*TermWidth+:TermWidth]),
      .clk_i(1'b0),
      .en_i (1'b0)
    );
  end

  logic signed [SumWidth-1:0] sum;
  always_comb begin
    sum = '0;
    for (int n = 0; n < Taps; n++) sum = sum + SumWidth'($signed(terms[n*TermWidth+:TermWidth]));
  end
  always_ff @(posedge clk_i) y_o <= sum;

endmodule
