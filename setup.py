"""The one compiled module. All else is in pyproject.toml, whose table for this is experimental."""

from setuptools import Extension, setup

narrow_sums = Extension(
    "varpoint.models.arith._narrow_sums",
    ["models/arith/_narrow_sums.c"],
    extra_compile_args=["-O3"],
    py_limited_api=True,
    # Without it the models give the same results, more slowly.
    optional=True,
)
setup(ext_modules=[narrow_sums], options={"bdist_wheel": {"py_limited_api": "cp311"}})
