"""weights: a user's W as the words to load."""

import io
from argparse import Namespace
from typing import Any

import numpy as np

from varpoint.cli.answer import Answer
from varpoint.datafiles.sample_files import SampleSource
from varpoint.datafiles.weight_files import read_weights
from varpoint.generator.design_file import load_matrix_design
from varpoint.models.arith.entries import to_parts
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.packing import to_words
from varpoint.models.designs.streams import GAIN, as_column
from varpoint.models.errors import InputError
from varpoint.models.formats.integers import Array, Ints
from varpoint.models.link.samples import peak_of
from varpoint.models.link.shaping import Scaling, Weights, checked_weights
from varpoint.toolchain.output import write_folder


def _read(options: Namespace, design: MatrixDesign) -> tuple[Array, Array | None]:
    if options.inputs and options.covariance:
        raise InputError("--inputs and --covariance both describe y; give one")
    if (options.inputs or options.covariance) and not design.shapes_weights:
        raise InputError(
            f"{design.name} rounds each weight on its own, which needs nothing of y; leave "
            'the flag out, or add weight_rounding = "shaped" to the design'
        )
    if options.inputs:
        source = SampleSource(str(options.file), options.weights, options.inputs, options.axes)
        samples = source.open(design.users)
        return samples.w, samples.covariance()
    covariance = (options.covariance or "") if design.shapes_weights else None
    size = (design.users, design.antennas)
    return read_weights(options.file, options.weights, options.axes, size, covariance)


def _row_gains(
    design: MatrixDesign, weights: Weights, level: float | None
) -> tuple[Ints | None, str]:
    """The raw gains that undo each row's scaling, if the design has such; and what to say."""
    if not (gain := design.protocol.gain_format):
        return None, "Each row is scaled: divide its results by its entry of gains."
    wanted = (level := level or 1.0) / weights.gains
    raw, top = gain.encode(wanted), gain.range[1]
    # A row of zeros gives zero under any gain.
    used = weights.raw.any(axis=(-2, -1))
    if ((wanted > top + gain.step / 2) | (raw == 0))[used].any():
        raise InputError(
            f"--level {level:g}: the row gains would run from {wanted[used].min():.3g} to "
            f"{wanted[used].max():.3g}, but {gain} holds {gain.step:g} to {top:g}; the largest "
            f"level that fits is {level * top / wanted[used].max():.3g}"
        )
    error = np.abs(raw * gain.step / wanted - 1)[used].max(initial=0)
    return (
        raw,
        f"With the row gains, the results are {level:g} times W y; no gain is off by more than "
        f"{error:.2%}.",
    )


def _files(
    design: MatrixDesign, weights: Weights, row_gains: Ints | None
) -> dict[str, str | bytes]:
    arrays, beats = io.BytesIO(), design.protocol.weight_beats(weights.raw)
    saved: dict[str, Any] = {"raw_w": weights.raw, "gains": weights.gains}
    if row_gains is not None:
        saved["row_gains"], beats[GAIN] = row_gains, as_column(row_gains)
    np.savez(arrays, **saved)
    files: dict[str, str | bytes] = {"weights.npz": arrays.getvalue()}
    for name, values in beats.items():
        port = design.port(name)
        digits = -(-port.bits // 4)
        files[f"{name}.hex"] = "".join(f"{word:0{digits}x}\n" for word in to_words(port, values))
    return files


def weights(options: Namespace) -> Answer:
    design = load_matrix_design(options.design)
    if options.level and not design.protocol.gain_format:
        raise InputError(f"--level: {design.name} has no row_gain")
    w, covariance = _read(options, design)
    scalings: dict[str, Scaling] = {"row": "row", "global": peak_of(w) or 1.0, "none": None}
    rounded = checked_weights(design, w, covariance, scalings[options.w_scaling])
    row_gains, scaling = _row_gains(design, rounded, options.level)
    files = _files(design, rounded, row_gains)
    write_folder(options.output, files, "weights", options.force)
    how = "as a whole" if design.shapes_weights else "entry by entry"
    lines = [f"Rounded {len(w)} x {design.users} rows {how}, for {design.name}."]
    low, high = design.w_format.decode(np.array(design.w_format.extremes))
    parts = to_parts(w, design.parts)
    past = int(np.sum((parts < low) | (parts > high))) if options.w_scaling == "none" else 0
    if past:
        lines.append(f"{past} values lie outside the range of {design.w_format}, and saturate.")
    if options.w_scaling != "none" or row_gains is not None:
        lines.append(scaling)
    paths = [options.output / name for name in files]
    lines.append(f"Wrote {', '.join(map(str, paths))}")
    data = {"matrices": len(w), "shaped": design.shapes_weights, "saturated": past, "files": paths}
    return Answer(data, lines)
