// FXP2VP: from fixed point to VP. Latency: Registers clocks.
//
// It takes the first entry of the list at which the rounded value fits VpWidth bits. Where none
// fits, it takes the last and saturates.
// Example, with the defaults: x_i = 64 means 32.0, which gives m_o = 16 at idx_o = 1.
module vp_from_fxp #(
  parameter int Width     = 9,  // bits of the input
  parameter int Fraction  = 1,  // its fraction bits; may be negative, or more than Width
  parameter int VpWidth   = 7,  // bits of the significand
  parameter int Entries   = 2,  // length of the list
  // The list, in descending order. It has no type, so that a wrong length is caught.
  // verilog_lint: waive explicit-parameter-storage-type
  parameter     Exponents = {16'sd1, -16'sd1},
  parameter int Nearest   = 0,  // 0 rounds toward minus infinity; 1 to nearest, with ties up
  parameter int Parts     = 1,  // numbers that share the index: 2 for {imaginary, real}
  parameter int Registers = 0   // at the outputs
) (
  input  logic [Parts*Width-1:0]                  x_i,    // the first part in the low bits
  output logic [Parts*VpWidth-1:0]                m_o,    // significands, in the same order
  output logic [vp_pkg::index_width(Entries)-1:0] idx_o,  // exponent index
  input  logic                                    clk_i,  // unused without Registers
  input  logic                                    en_i    // the registers hold while this is low
);

  localparam int IndexWidth = vp_pkg::index_width(Entries);
  // The input gets so many zeros below it and signs above it, so that every bit range exists.
  localparam int Pad = VpWidth + 1;
  localparam int Top = Width + 2 * Pad - 1;
  // A significand before rounding, above the bit that rounds it.
  localparam int RangeWidth = VpWidth + 1;

  // Inside a generate block of yours, Verilator takes the functions' variables to hide your own.
  /* verilator lint_off VARHIDDEN */
  function automatic int exponent(input int entry);
    logic signed [15:0] bits;
    bits = $signed(16'({1'b0, Exponents} >> 16 * (Entries - 1 - entry)));
    exponent = 32'(bits);
  endfunction

  // Where an entry's significand starts in the padded input. Past these ends nothing changes.
  function automatic int lsb_of(input int entry);
    lsb_of = Pad + Fraction - exponent(entry);
    if (lsb_of < 1) lsb_of = 1;
    if (lsb_of > Pad + Width) lsb_of = Pad + Width;
  endfunction
  /* verilator lint_on VARHIDDEN */

  logic [Entries*Parts-1:0] fits;
  logic [IndexWidth-1:0] idx;
  logic [Parts*VpWidth-1:0] m;

  genvar p, e;
  generate
    if (Width < 1 || VpWidth < 1 || Entries < 1 || Parts < 1) begin : g_bad_size
      vp_error_Width_VpWidth_Entries_and_Parts_must_be_at_least_1 u_stop ();
    end else if (!vp_pkg::is_list($bits(Exponents), Entries)) begin : g_bad_list
      vp_error_Exponents_must_have_16_bits_for_each_of_Entries u_stop ();
    end else if (Nearest != 0 && Nearest != 1) begin : g_bad_nearest
      vp_error_Nearest_must_be_0_or_1 u_stop ();
    end else begin : g_convert
      for (e = 1; e < Entries; e = e + 1) begin : g_order
        if (exponent(e) > exponent(e - 1)) begin : g_bad_order
          vp_error_Exponents_must_be_in_descending_order u_stop ();
        end
      end

      // Leading-one detector.
      always_comb begin
        idx = $unsigned(IndexWidth'(Entries - 1));
        for (int n = Entries - 2; n >= 0; n--) begin
          if (&fits[n*Parts+:Parts]) idx = $unsigned(IndexWidth'(n));
        end
      end

      for (p = 0; p < Parts; p = p + 1) begin : g_part
        logic negative, unused_bits;
        logic [Top:0] x;
        assign negative = x_i[p*Width+Width-1];
        assign x = {{Pad{negative}}, x_i[p*Width+:Width], {Pad{1'b0}}};
        assign unused_bits = ^x;

        for (e = Entries - 1; e >= 0; e = e - 1) begin : g_entry
          localparam int Lsb = lsb_of(e);
          localparam int Msb = Lsb + VpWidth - 1;
          logic [RangeWidth-1:0] range, chosen;
          logic carries;
          assign range = {x[Msb:Lsb], Nearest == 1 && x[Lsb-1]};

          // The entry fits if the significand's sign equals every bit above it. Where rounding
          // carries into that sign, the bits above it must all be ones instead.
          assign carries = &range[VpWidth-1:0];
          assign fits[e*Parts+p] = carries ? &x[Top:Msb+1] : &x[Top:Msb] || !(|x[Top:Msb]);

          if (e < Entries - 1) begin : g_or_later
            assign chosen = idx == IndexWidth'(e) ? range : g_entry[e+1].chosen;
          end else begin : g_or_saturated
            logic [VpWidth-1:0] limit;
            assign limit = VpWidth'({negative, {VpWidth{!negative}}} >> 1);
            assign chosen = fits[e*Parts+p] ? range : {limit, 1'b0};
          end
        end

        logic [RangeWidth-1:0] taken;
        assign taken = g_entry[0].chosen;
        assign m[p*VpWidth+:VpWidth] = taken[VpWidth:1] + VpWidth'(taken[0]);
      end
    end
  endgenerate

  vp_delay #(
    .Width    (IndexWidth + Parts * VpWidth),
    .Registers(Registers)
  ) u_registers (
    .clk_i(clk_i),
    .en_i (en_i),
    .x_i  ({idx, m}),
    .x_o  ({idx_o, m_o})
  );

endmodule
