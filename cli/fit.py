"""fit."""

import math
from argparse import Namespace
from typing import cast

from varpoint.cli.answer import Answer, table
from varpoint.datafiles.signal_files import read_signal
from varpoint.generator.library import Parameters, converter_parameters, vp_parameters
from varpoint.models.errors import InputError
from varpoint.models.fit.narrowest import Fit, Fits, fit_format
from varpoint.models.formats import VP
from varpoint.studies.files import study_file_names, study_files
from varpoint.studies.fit_plot import KIND_TITLES, fit_plot
from varpoint.toolchain.output import check_folder, write_folder


def _record(fit: Fit) -> dict[str, object]:
    """JSON has no infinity, so the NMSE of an exact format is null."""
    nmse_db = fit.nmse_db if math.isfinite(fit.nmse_db) else None
    return {"format": str(fit.format), "bits": fit.bits, "nmse_db": nmse_db}


def _to_paste(fits: Fits, vp: VP, rounding: str) -> tuple[Parameters, list[str]]:
    parameters = vp_parameters(vp) | {"Nearest": int(rounding == "nearest")}
    lines = ["For vp_from_fxp, beside the Width and Fraction of your input:"]
    keys = f'y_vp = "{vp}"', f'rounding = "{rounding}"'
    if fits.port:
        parameters = converter_parameters(fits.port, vp, rounding)
        lines = [f"For vp_from_fxp, with an input in {fits.port}, which keeps the budget:"]
    lines.append(
        "  #(" + ", ".join(f".{name}({value})" for name, value in parameters.items()) + ")"
    )
    port = [f'y = "{fits.port}"'] * bool(fits.port)
    return parameters, [*lines, "For y in a design file:", *(f"  {key}" for key in (*port, *keys))]


def fit(options: Namespace) -> Answer:
    check_folder(options.output, study_file_names("fit"), options.force)
    signal = read_signal(options.file, options.variable, options.columns, options.type)
    budget, group, rounding = options.max_nmse_db, options.group, options.rounding
    if group and group > signal.size:
        raise InputError(f"--group {group}: {options.file} has only {signal.size} samples")
    try:
        fits = fit_format(signal, budget, group, rounding)
    except InputError as error:
        raise InputError(f"{options.file}: {error}") from None
    found: dict[str, Fit | None] = {kind: getattr(fits, kind) for kind in KIND_TITLES}
    where = f"on each run of {group} samples" if group else "over the whole signal"
    rounded = "to nearest" if rounding == "nearest" else "toward minus infinity"
    rows = [
        (KIND_TITLES[kind], f.format, f.bits, f"{f.nmse_db:.2f}".replace("-inf", "exact"))
        if f
        else (KIND_TITLES[kind], "none meets the budget", None, None)
        for kind, f in found.items()
    ]
    lines = [
        f"The narrowest formats with an NMSE of at most {budget:g} dB {where}, rounded {rounded}:"
    ]
    lines += table(("kind", "format", "bits", "NMSE (dB)"), rows)
    best = {kind: f and _record(f) for kind, f in found.items()}
    if fits.vp and (record := best["vp"]):
        if fits.fxp and fits.fxp.bits <= fits.vp.bits:
            lines.append("VP saves no bit over fixed point on this signal.")
        record["parameters"], to_paste = _to_paste(fits, cast(VP, fits.vp.format), rounding)
        record["input"] = fits.port and str(fits.port)
        lines += to_paste
    curves = {kind: list(map(_record, curve)) for kind, curve in fits.curves.items()}
    data = {"samples": signal.size, "max_nmse_db": budget, "group": group, "rounding": rounding}
    data |= {"best": best, "curves": curves}
    points = [(kind, *point.values()) for kind, curve in curves.items() for point in curve]
    figure, header = fit_plot(signal, fits, budget, group), ("kind", "format", "bits", "nmse_db")
    write_folder(
        options.output, study_files("fit", data, [header, *points], figure), "fit", options.force
    )
    lines.append(f"Wrote {options.output / 'fit.png'}, .csv and .json")
    return Answer(data, lines, passed=bool(fits.vp))
