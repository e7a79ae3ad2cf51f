"""Multiplies real numbers with a design's model and with its compiled RTL."""

from pathlib import Path

import numpy as np

from varpoint.generator import load_design
from varpoint.tb import compile_rtl

design = load_design(Path(__file__).with_name("real_layer.toml"))
rng = np.random.default_rng(1)
weights, inputs = rng.uniform(-0.9, 0.9, (3, 12)), rng.laplace(0, 4, (1000, 12))

# The last axis holds the parts: one for a real design, real and imaginary for a complex one.
w, y = design.w.encode(weights)[..., None], design.y.encode(inputs)[..., None]
from_model, from_rtl = design.predict(w, y), compile_rtl(design).predict(w, y)
assert np.array_equal(from_model, from_rtl)

exact = inputs @ weights.T
error = design.output_format.decode(from_rtl)[..., 0] - exact
print(f"RTL equals model; NMSE {10 * np.log10(np.sum(error**2) / np.sum(exact**2)):.1f} dB")
