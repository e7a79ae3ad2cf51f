import itertools
from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from varpoint.generator.design_file import load_design
from varpoint.models.arith.carry_save import inverted_bits, reduce_plan, row_word
from varpoint.models.arith.multiplier_plan import MultiplierPlan, RowStyle
from varpoint.models.formats.integers import signed_range

B_VP = load_design("b-vp")


def test_stages_follow_the_cuts():
    usual = B_VP.pipeline
    assert usual.cuts == ("input", "operands", "product", "sum.level2", "sum.level4", "sum")
    assert (usual.start("multiply"), usual.due("product"), usual.in_cm) == (2, 3, ())
    cut = B_VP.with_cuts(["convert.fit", "multiply.compress2", "multiply", "shift"]).pipeline
    assert cut.latency == 7
    assert (cut.start("multiply"), cut.end("multiply"), cut.due("multiply")) == (3, 4, 5)
    assert cut.in_cm == ("multiply.compress2", "multiply", "shift")
    assert (cut.inside("multiply"), cut.through("convert")) == (cut.in_cm[:1], ("convert.fit",))


def test_a_resized_design_keeps_the_cuts_that_it_can():
    design = replace(B_VP, carry_save="sums").with_cuts(["multiply", "sum.compress7"])
    assert design.resized(5, 1).cuts == ("input", "operands", "multiply", "sum.compress3", "sum")
    assert design.resized(2, 1).cuts == ("input", "operands", "multiply", "sum")


def row_values(product, y, w):
    """Each row's multiple, straight from the digits' definitions."""
    digits, other = (y, w) if product.digits_from_y else (w, y)
    for row in product.rows:
        if product.style is RowStyle.ARRAY:
            yield row, (digits >> row.digit & 1) * other, 0
            continue
        low, middle, high = ((digits << 1 >> row.weight + n) & 1 for n in range(3))
        digit, negative = low + middle - 2 * high, high != product.negated
        yield row, ~(abs(digit) * other) if negative else abs(digit) * other, int(negative)


@given(
    st.integers(1, 13),
    st.integers(1, 13),
    st.sampled_from(["array", "booth"]),
    st.booleans(),
    st.sampled_from([None, 40]),
    st.data(),
)
def test_the_levels_of_full_adders_keep_each_sum(y_width, w_width, style, three, wide, data):
    y_re, y_im, w_re, w_im = (
        data.draw(st.integers(*signed_range(width)))
        for width in (y_width, y_width, w_width, w_width)
    )
    y = {"_re": y_re, "_im": y_im, "_sum": y_re + y_im}
    w = {"_re": w_re, "_im": w_im, "_sum": w_re + w_im, "_diff": w_im - w_re}
    plan, words = (
        MultiplierPlan.of_entries([("_re", "_im")], y_width, w_width, RowStyle(style), 0),
        {},
    )
    if three:
        plan = MultiplierPlan.of_three(y_width, w_width, RowStyle(style))
    for product in plan.products:
        for row, value, carry in row_values(product, y[product.y.suffix], w[product.w.suffix]):
            words[row_word(product, row)] = value ^ inverted_bits(row)
            words[row_word(product, row, "carry")] = carry

    def number(dots):
        return sum(
            (words[d.word] >> d.bit & 1 if d.word else d.bit) << n for n, d in enumerate(dots)
        )

    reduction = reduce_plan(plan, wide)
    for level in itertools.chain.from_iterable(reduction.levels):
        a, b, c = map(number, level.inputs)
        words[f"{level.name}_sum"], words[f"{level.name}_carry"] = a ^ b ^ c, a & b | a & c | b & c
        words[f"{level.name}_rest"] = number(level.rest)
    exact = {"sum_re": y_re * w_re - y_im * w_im, "sum_im": y_re * w_im + y_im * w_re}
    for name, rows in reduction.results.items():
        total = number(rows.first) + (number(rows.second) << rows.second_lsb) - rows.offset
        assert (total - exact[name]) % (1 << (wide or plan.width)) == 0
