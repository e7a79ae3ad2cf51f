"""The compiled modules. All else is in pyproject.toml, whose table for these is experimental."""

from setuptools import Extension, setup

modules = [
    Extension(
        f"varpoint.{path.replace('/', '.')}",
        [f"{path}.c"],
        extra_compile_args=["-O3"],
        py_limited_api=True,
        # Without them the models give the same results, more slowly.
        optional=True,
    )
    for path in ("models/arith/_narrow_sums", "models/link/_low_rank")
]
setup(ext_modules=modules, options={"bdist_wheel": {"py_limited_api": "cp311"}})
