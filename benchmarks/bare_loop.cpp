// The yardstick for the batch path: the Verilated B-VP, fed random bits, with no I/O.
#include <chrono>
#include <cstdio>

#include "Vtop.h"

int main() {
  constexpr int kClocks = 100000;
  Vtop top{""};
  top.rst_ni = top.valid_i = 1;
  uint32_t state = 1, checksum = 0;
  const auto started = std::chrono::steady_clock::now();
  for (int clock = 0; clock < kClocks; ++clock) {
    top.lw_i = clock % 108 < 8;
    for (int word = 0; word < 24; ++word) {
      top.x_re_i[word] = state = state * 1664525 + 1013904223;
      top.x_im_i[word] = state = state * 1664525 + 1013904223;
    }
    top.clk_i = 0;
    top.eval();
    top.clk_i = 1;
    top.eval();
    checksum += top.s_re_o[0];
  }
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - started;
  std::printf("%f %u\n", kClocks / took.count(), checksum);
}
