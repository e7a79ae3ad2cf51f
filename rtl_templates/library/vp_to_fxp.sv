// VP2FXP: from VP to fixed point. Latency: Registers clocks.
//
// The index selects a fixed shift. Fraction bits that do not fit are dropped, toward minus
// infinity, and a value out of range saturates.
// Example, with the defaults: m_i = 16 at idx_i = 1 means 32.0, which gives x_o = 64.
module vp_to_fxp #(
  parameter int VpWidth   = 7,  // bits of the significand
  parameter int Entries   = 2,  // length of the list
  // The list, in any order. It has no type, so that a wrong length is caught.
  // verilog_lint: waive explicit-parameter-storage-type
  parameter     Exponents = {16'sd1, -16'sd1},
  parameter int Width     = 9,  // bits of the output
  parameter int Fraction  = 1,  // its fraction bits; may be negative, or more than Width
  parameter int Registers = 0   // at the output
) (
  input  logic [VpWidth-1:0]                      m_i,    // significand
  input  logic [vp_pkg::index_width(Entries)-1:0] idx_i,  // exponent index
  output logic [Width-1:0]                        x_o,    // value
  input  logic                                    clk_i,  // unused without Registers
  input  logic                                    en_i    // the registers hold while this is low
);

  localparam int IndexBits = Entries > 1 ? $clog2(Entries) : 0;
  localparam int Codes = 1 << IndexBits;

  // Inside a generate block of yours, Verilator takes the functions' variables to hide your own.
  /* verilator lint_off VARHIDDEN */

  // How far an index code moves the significand to the left. Past these ends only the sign is
  // left, or any value but zero saturates.
  function automatic int shift_of(input int code);
    logic signed [15:0] exponent;
    exponent = $signed(16'({1'b0, Exponents} >> 16 * (code < Entries ? Entries - 1 - code : 0)));
    shift_of = Fraction - 32'(exponent);
    if (shift_of < 1 - VpWidth) shift_of = 1 - VpWidth;
    if (shift_of > Width) shift_of = Width;
  endfunction

  // The other functions plan the shifter with the fewest multiplexers. A field is a run of the
  // index's bits whose part of the shift does not depend on the other bits, as in a product's list.
  // Each field drives one stage.

  // The greatest shift that a field gives with all other bits low; with sign = -1, the least.
  function automatic int extreme(input int lsb, input int bits, input int sign);
    int code, shift;
    extreme = shift_of(0);
    for (code = 1; code < 1 << bits; code = code + 1) begin
      shift = shift_of(code << lsb);
      if (sign * shift > sign * extreme) extreme = shift;
    end
  endfunction

  // Bit n is set if a field starts at bit n of the index. So is the bit above the index.
  function automatic int field_starts(input int bits);
    int n, code, low;
    field_starts = (2 << bits) - 1;
    for (n = 1; n < bits; n = n + 1) begin
      for (code = 1 << n; code < Codes; code = code + 1) begin
        low = code % (1 << n);
        if (shift_of(code) - shift_of(code - low) != shift_of(low) - shift_of(0)) begin
          field_starts = field_starts & ~(1 << n);
        end
      end
    end
  endfunction

  localparam int Starts = field_starts(IndexBits);

  // The length of the field that starts at lsb, or 0 if none does.
  function automatic int field_bits(input int lsb);
    int n;
    field_bits = 0;
    for (n = IndexBits; n > lsb; n = n - 1) if (Starts[n] && Starts[lsb]) field_bits = n - lsb;
  endfunction

  // For each bit of the index: how far apart the shifts of the field that starts there lie.
  function automatic logic [32*IndexBits+31:0] field_spans(input int bits);
    int n, span;
    field_spans = 0;
    for (n = 0; n < bits; n = n + 1) begin
      span = extreme(n, field_bits(n), 1) - extreme(n, field_bits(n), -1);
      field_spans[32*n+:32] = $unsigned(span);
    end
  endfunction

  localparam logic [32*IndexBits+31:0] Spans = field_spans(IndexBits);

  function automatic int span_of(input int lsb);
    span_of = $signed(Spans[32*lsb+:32]);
  endfunction

  // How many fields shift at all; or how many multiplexers they take for each bit of the result.
  function automatic int count_fields(input bit as_multiplexers);
    int n;
    count_fields = 0;
    for (n = 0; n < IndexBits; n = n + 1) begin
      if (span_of(n) > 0) begin
        count_fields = count_fields + (as_multiplexers ? (1 << field_bits(n)) - 1 : 1);
      end
    end
  endfunction

  // Where a stage's field starts. Short shifts come first, while the value is still narrow.
  function automatic int field_of(input int stage);
    int n, other, earlier, lead;
    field_of = 0;
    for (n = 0; n < IndexBits; n = n + 1) begin
      earlier = 0;
      for (other = 0; other < IndexBits && span_of(n) > 0; other = other + 1) begin
        lead = span_of(n) * field_bits(other) - span_of(other) * field_bits(n);
        if (span_of(other) > 0 && (lead > 0 || (lead == 0 && other < n))) begin
          earlier = earlier + 1;
        end
      end
      if (span_of(n) > 0 && earlier == stage) field_of = n;
    end
  endfunction

  // The greatest number that divides the distance between any two shifts.
  function automatic int stride_of(input int least);
    int code, rest, divisor;
    stride_of = 0;
    for (code = 0; code < Codes; code = code + 1) begin
      rest = shift_of(code) - least;
      while (rest != 0) begin
        divisor = rest;
        rest = stride_of % divisor;
        stride_of = divisor;
      end
    end
    if (stride_of == 0) stride_of = 1;
  endfunction

  localparam int Least = extreme(0, IndexBits, -1);
  localparam int Most = extreme(0, IndexBits, 1);
  localparam int Stride = stride_of(Least);
  // For an irregular list it is cheaper to look the amount up. Each bit of that is then a field.
  localparam int AmountBits = $clog2((Most - Least) / Stride + 1);
  localparam bit ByAmount = AmountBits + 1 < count_fields(1'b1);
  localparam int Stages = ByAmount ? AmountBits : count_fields(1'b0);

  // The amount for each index code, in 32 bits each. A table for each single bit would do, but
  // g++ 12 compiles Verilator's code for some of those wrongly.
  function automatic logic [32*Codes-1:0] amounts_of(input int codes);
    int code;
    amounts_of = 0;
    for (code = 0; code < codes; code = code + 1) begin
      amounts_of[32*code+:32] = $unsigned((shift_of(code) - Least) / Stride);
    end
  endfunction

  // A stage's shift for each value of its field, in 32 bits each.
  function automatic logic [32*Codes-1:0] shifts_of(input int lsb, input int bits);
    int code, least, shift;
    least = ByAmount ? 0 : extreme(lsb, bits, -1);
    shifts_of = 0;
    for (code = 0; code < 1 << bits; code = code + 1) begin
      shift = ByAmount ? Stride * (code << lsb) : shift_of(code << lsb) - least;
      shifts_of[32*code+:32] = $unsigned(shift);
    end
  endfunction

  /* verilator lint_on VARHIDDEN */

  localparam logic [32*Codes-1:0] Amounts = ByAmount ? amounts_of(Codes) : 0;
  localparam int ShiftedWidth = VpWidth + Most - Least;
  // The shifted value gets zeros below it and signs above it, so that the output's bits exist.
  localparam int Lsb = Width - Least;
  localparam int Msb = Lsb + Width - 1;
  localparam int Top = Width + ShiftedWidth + Width - 1;

  logic negative;
  logic [31:0] amount;
  logic [ShiftedWidth-1:0] extended, shifted;
  logic [Width-1:0] x;
  assign negative = m_i[VpWidth-1];
  assign amount = ByAmount ? Amounts[32*idx_i+:32] : '0;
  assign extended = ShiftedWidth'({{ShiftedWidth{negative}}, m_i});

  genvar s;
  generate
    for (s = 0; s < Stages; s = s + 1) begin : g_stage
      localparam int First = ByAmount ? s : field_of(s);
      localparam int Bits = ByAmount ? 1 : field_bits(First);
      localparam logic [32*Codes-1:0] Shifts = shifts_of(First, Bits);

      logic [Bits-1:0] field;
      logic [ShiftedWidth-1:0] value, result;
      assign field = ByAmount ? {Bits{amount[s]}} : idx_i[(ByAmount ? 0 : First)+:Bits];
      if (s == 0) begin : g_first
        assign value = extended;
      end else begin : g_later
        assign value = g_stage[s-1].result;
      end

      // A tree of multiplexers: each bit of the field halves the choices.
      always_comb begin : choose
        logic [(ShiftedWidth<<Bits)-1:0] choices;
        for (int n = 0; n < 1 << Bits; n++) begin
          choices[n*ShiftedWidth+:ShiftedWidth] = value << Shifts[32*n+:32];
        end
        for (int b = 0; b < Bits; b++) begin
          for (int n = 0; n < 1 << (Bits - 1); n++) begin
            choices[n*ShiftedWidth+:ShiftedWidth] = field[b] ?
                choices[(2*n+1)*ShiftedWidth+:ShiftedWidth] :
                choices[2*n*ShiftedWidth+:ShiftedWidth];
          end
        end
        result = ShiftedWidth'(choices);
      end
    end

    if (Stages > 0) begin : g_shifted
      assign shifted = g_stage[Stages-1].result;
    end else begin : g_unshifted
      assign shifted = extended;
    end

    if (Width < 1 || VpWidth < 1 || Entries < 1) begin : g_bad_size
      vp_error_Width_VpWidth_and_Entries_must_be_at_least_1 u_stop ();
    end else if (!vp_pkg::is_list($bits(Exponents), Entries)) begin : g_bad_list
      vp_error_Exponents_must_have_16_bits_for_each_of_Entries u_stop ();
    end else begin : g_saturate
      logic fits, unused_bits;
      logic [Top:0] padded;
      assign padded = {{Width{negative}}, shifted, {Width{1'b0}}};
      assign unused_bits = ^{padded, idx_i, amount};
      assign fits = VpWidth + Most <= Width || &padded[Top:Msb] || !(|padded[Top:Msb]);
      assign x = fits ? padded[Msb:Lsb] : Width'({negative, {Width{!negative}}} >> 1);
    end
  endgenerate

  vp_delay #(
    .Width    (Width),
    .Registers(Registers)
  ) u_registers (
    .clk_i(clk_i),
    .en_i (en_i),
    .x_i  (x),
    .x_o  (x_o)
  );

endmodule
