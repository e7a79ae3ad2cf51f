// Widths and lists that follow from Variable Point (VP) formats.
//
// A VP number is a two's complement significand m and an index i into a list f of exponents. Its
// value is m * 2^-f[i]. An index code past the end of the list reads as the last entry.
//
// A list is packed, with 16 signed bits for each entry and the first on top: {16'sd1, -16'sd1}.
// The functions here take and give lists of ListBits bits, so cast yours: ListBits'(MyList).
// Every module takes a list in either width.
package vp_pkg;

  localparam int ListBits = 16 * 256;

  // The bits of an index port. Even a list of one entry has one.
  function automatic int index_width(input int entries);
    index_width = entries > 1 ? $clog2(entries) : 1;
  endfunction

  // Whether a parameter of so many bits can be a list of so many entries.
  function automatic bit is_list(input int bits, input int entries);
    is_list = bits == 16 * entries || (bits == ListBits && 16 * entries <= ListBits);
  endfunction

  // The exponent that an index code stands for.
  function automatic int exponent(input logic [ListBits-1:0] list, input int entries,
                                  input int code);
    logic signed [15:0] entry;
    entry = $signed(list[16*((code < entries ? entries - 1 - code : 0) & 255)+:16]);
    exponent = 32'(entry);
  endfunction

  // The fraction bits of the smallest fixed-point format that holds every value.
  function automatic int exact_fraction(input logic [ListBits-1:0] list, input int entries);
    int n;
    exact_fraction = exponent(list, entries, 0);
    for (n = 1; n < entries; n = n + 1) begin
      if (exponent(list, entries, n) > exact_fraction) exact_fraction = exponent(list, entries, n);
    end
  endfunction

  // The bits of that format.
  function automatic int exact_width(input int vp_width, input logic [ListBits-1:0] list,
                                     input int entries);
    int n, least;
    least = exponent(list, entries, 0);
    for (n = 1; n < entries; n = n + 1) begin
      if (exponent(list, entries, n) < least) least = exponent(list, entries, n);
    end
    exact_width = vp_width + exact_fraction(list, entries) - least;
  endfunction

  // The length of a product's list: it has an entry for each pair of index codes.
  function automatic int product_entries(input int a_entries, input int b_entries);
    product_entries = 1 << ($clog2(a_entries) + $clog2(b_entries));
  endfunction

  // A product's list: the sums of the two exponents. The index of a stands above that of b.
  function automatic logic [ListBits-1:0] product_exponents(
      input logic [ListBits-1:0] a_list, input int a_entries, input logic [ListBits-1:0] b_list,
      input int b_entries);
    int code, b_codes, sum;
    b_codes = 1 << $clog2(b_entries);
    product_exponents = '0;
    for (code = 0; code < product_entries(a_entries, b_entries); code = code + 1) begin
      sum = exponent(a_list, a_entries, code / b_codes);
      sum = sum + exponent(b_list, b_entries, code % b_codes);
      product_exponents = {product_exponents[ListBits-17:0], sum[15:0]};
    end
  endfunction

  // The bits of a sum of so many exact products. Its fraction bits are the sum of both operands'
  // exact_fraction.
  function automatic int sum_width(
      input int terms, input int a_vp_width, input logic [ListBits-1:0] a_list, input int a_entries,
      input int b_vp_width, input logic [ListBits-1:0] b_list, input int b_entries);
    sum_width = exact_width(a_vp_width, a_list, a_entries) +
        exact_width(b_vp_width, b_list, b_entries) + $clog2(terms);
  endfunction

endpackage
