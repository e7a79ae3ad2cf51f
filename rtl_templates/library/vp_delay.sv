// A row of registers with no reset, or a wire if Registers is 0.
module vp_delay #(
  parameter int Width     = 1,
  parameter int Registers = 1
) (
  input  logic             clk_i,
  input  logic             en_i,  // the registers hold while this is low
  input  logic [Width-1:0] x_i,
  output logic [Width-1:0] x_o
);

  generate
    if (Registers < 0) begin : g_bad_registers
      vp_error_Registers_must_not_be_negative u_stop ();
    end else if (Registers == 0) begin : g_wire
      logic unused_clock;
      assign unused_clock = clk_i ^ en_i;
      assign x_o = x_i;
    end else begin : g_registers
      logic [Registers*Width-1:0] row_q;
      always_ff @(posedge clk_i) begin
        if (en_i) row_q <= (Registers * Width)'({row_q, x_i});
      end
      assign x_o = row_q[Registers*Width-1-:Width];
    end
  endgenerate

endmodule
