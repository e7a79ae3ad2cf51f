`timescale 1ns / 1ps

// The twin of fir_vp in fixed point, with the same ports and latency.
module fir_fxp #(
  parameter int Taps           = 16,
  parameter int TapWidth       = 12,
  parameter int Width          = 16,
  parameter int Fraction       = 15,
  // From varpoint fit.
  parameter int SampleWidth    = 12,
  parameter int SampleFraction = 11,
  parameter int SumWidth       = SampleWidth + TapWidth + $clog2(Taps)
) (
  input  logic                     clk_i,
  input  logic [Taps*TapWidth-1:0] taps_i,  // the first tap in the low bits
  input  logic [Width-1:0]         x_i,     // a sample in each clock
  output logic [SumWidth-1:0]      y_o      // its fraction bits are the samples' and the taps'
);

  // With a list of one entry, the converter only rounds and saturates.
  logic [SampleWidth-1:0] sample;
  logic unused_idx;
  vp_from_fxp #(
    .Width    (Width),
    .Fraction (Fraction),
    .VpWidth  (SampleWidth),
    .Entries  (1),
    .Exponents(16'(SampleFraction)),
    .Nearest  (1)
  ) u_converter (
    .x_i  (x_i),
    .m_o  (sample),
    .idx_o(unused_idx),
    .clk_i(1'b0),
    .en_i (1'b0)
  );

  logic [Taps*SampleWidth-1:0] line_q;
  always_ff @(posedge clk_i) line_q <= {line_q[(Taps-1)*SampleWidth-1:0], sample};

  logic signed [SumWidth-1:0] sum;
  always_comb begin
    sum = '0;
    for (int n = 0; n < Taps; n++) begin
      sum = sum + $signed(line_q[n*SampleWidth+:SampleWidth]) *
          $signed(taps_i[n*TapWidth+:TapWidth]);
    end
  end
  always_ff @(posedge clk_i) y_o <= sum;

endmodule
