import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from varpoint.models.designs.packing import from_bytes, to_bytes, to_words
from varpoint.models.designs.streams import Port
from varpoint.models.formats.integers import random_raw


@given(st.integers(1, 64), st.integers(1, 24), st.integers(0, 3))
def test_lane_n_lies_n_widths_up(width, lanes, clocks):
    port = Port("x_i", "input", width, "", lanes, signed=True)
    values = random_raw(port.raw_range, (clocks, lanes), np.random.default_rng(width))
    assert to_words(port, values) == [
        sum(value % (1 << width) << n * width for n, value in enumerate(row))
        for row in values.tolist()
    ]
    assert np.array_equal(from_bytes(port, to_bytes(port, values)), values)
