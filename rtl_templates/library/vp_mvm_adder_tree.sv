// Part of vp_mvm: adds Terms two's complement numbers. Each level is one bit wider than the last,
// so no sum can overflow. Registers follow every second level and the last.
module vp_mvm_adder_tree #(
  parameter int Terms = 64,
  parameter int Width = 22
) (
  input  logic                           clk_i,
  input  logic [Terms*Width-1:0]         terms_i,
  output logic [Width+$clog2(Terms)-1:0] sum_o
);

  localparam int Levels = $clog2(Terms);

  genvar level, n;
  generate
    for (level = 0; level <= Levels; level = level + 1) begin : g_level
      localparam int SumWidth = Width + level;
      // Sum n of a level covers the terms from n * 2^level on.
      for (n = 0; n << level < Terms; n = n + 1) begin : g_sum
        logic [SumWidth-1:0] sum;
        if (level == 0) begin : g_term
          assign sum = terms_i[n*Width+:Width];
        end else begin : g_add
          logic [SumWidth-2:0] left, right;
          logic [SumWidth-1:0] sum_d;
          assign left = g_level[level-1].g_sum[2*n].sum;
          if ((2 * n + 1) << (level - 1) < Terms) begin : g_pair
            assign right = g_level[level-1].g_sum[2*n+1].sum;
          end else begin : g_alone
            assign right = '0;
          end
          assign sum_d = {left[SumWidth-2], left} + {right[SumWidth-2], right};

          if (level % 2 == 0 || level == Levels) begin : g_register
            always_ff @(posedge clk_i) sum <= sum_d;
          end else begin : g_wire
            assign sum = sum_d;
          end
        end
      end
    end
  endgenerate

  logic unused_clock;  // with a single term
  assign unused_clock = clk_i;
  assign sum_o = g_level[Levels].g_sum[0].sum;

endmodule
