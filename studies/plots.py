"""Each study's plot, drawn from its JSON result."""

import io
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Result: TypeAlias = Mapping[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#999999")
MARKERS = "os^vDPX"


def plain(text: object) -> str:
    """Matplotlib would read dollars as mathematics, and hide a label that starts with _."""
    return "\u200b" * str(text).startswith("_") + str(text).replace("$", r"\$")


def new_figure(panels: int = 1, width: float = 6.4) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, 4.0), layout="constrained")
    all_axes = [figure.add_subplot(1, panels, n + 1) for n in range(panels)]
    for axes in all_axes:
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(color="#e4e4e4")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, all_axes


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()


def _positive(values: Sequence[float]) -> list[float]:
    return [value or np.nan for value in values]


def _link_title(result: Result) -> str:
    qam = "QPSK" if result["qam"] == 4 else f"{result['qam']}-QAM"
    return plain(f"{result['channels']}, {result['antennas']} × {result['users']}, {qam}")


def densities_plot(result: Result) -> Figure:
    figure, panels = new_figure(2, 9.0)
    for axes, name in zip(panels, ("Re y", "Re W"), strict=True):
        for signal in (signal for signal in result["signals"] if signal["signal"] == name):
            label = f"{signal['domain']} (peak {signal['peak_to_rms_db']:.0f} dB above RMS)"
            axes.semilogy(result["values"], _positive(signal["density"]), label=label)
        axes.set(xlabel=f"{name}, scaled by its peak", ylabel="Probability density")
        axes.set_ylim(top=30 * axes.get_ylim()[1])
        axes.legend(loc="upper center")
    figure.suptitle(plain(f"Densities on {result['channels']} at {result['snr_db']:g} dB"))
    return figure


def nmse_plot(result: Result) -> Figure:
    figure, (axes,) = new_figure()
    axes.plot(result["bits"], result["antenna_db"], "o-", label="antenna domain")
    axes.plot(result["bits"], result["beamspace_db"], "s-", label="beamspace")
    title = f"{result['channels']}: beamspace needs {result['gap_bits']:.2f} more bits"
    axes.set(
        xlabel="Width of y and W (bits)",
        ylabel="NMSE (dB)",
        xticks=result["bits"],
        title=plain(title),
    )
    axes.legend()
    return figure


def ber_plot(result: Result) -> Figure:
    figure, (axes,) = new_figure()
    axes.set_yscale("log")
    axes.axhline(result["target"], color="#777777", linestyle=":")
    axes.plot(result["snr_db"], _positive(result["float_ber"]), "k-", label="floating point")
    for (name, design), marker in zip(result["designs"].items(), itertools.cycle(MARKERS)):
        loss = "" if design["loss_db"] is None else f" ({design['loss_db']:+.2f} dB)"
        axes.plot(
            result["snr_db"],
            _positive(design["ber"]),
            f"{marker}--",
            fillstyle="none",
            label=plain(name) + loss,
        )
    axes.set(
        xlabel="SNR per receive antenna (dB)",
        ylabel="Uncoded bit error rate",
        title=_link_title(result),
    )
    axes.legend()
    return figure


def _with_intervals(axes: Axes, x: Sequence[float], points: Sequence[Result], label: str) -> None:
    (line,) = axes.plot(x, [point["loss_db"] for point in points], "o-", label=label)
    for position, point in zip(x, points, strict=True):
        if point["loss_interval_db"] and None not in point["loss_interval_db"]:
            axes.plot([position] * 2, point["loss_interval_db"], color=line.get_color(), alpha=0.5)


def thresholds_plot(result: Result) -> Figure:
    figure, (axes,) = new_figure()
    known = [point for point in result["points"] if point["loss_db"] is not None]
    for w in sorted({point["w_threshold"] for point in known}):
        points = [point for point in known if point["w_threshold"] == w]
        shares = [100 * point["muted"] for point in points]
        _with_intervals(axes, shares, points, f"W threshold {w:g}" if w else "power saving off")
        for share, point in zip(shares, points, strict=True):
            axes.annotate(
                f"{point['y_threshold']:g}" * bool(w),
                (share, point["loss_db"]),
                (-12, 4),
                textcoords="offset points",
                fontsize=8,
            )
    axes.set(
        xlabel="Products muted (%); the labels are y's threshold",
        ylabel=f"Loss at BER {result['target']:g} (dB), 95% interval",
        title=f"{result['design']} on {_link_title(result)}",
    )
    if known:
        axes.legend()
    return figure


def floats_plot(result: Result) -> Figure:
    figure, (axes,) = new_figure()
    known = [point for point in result["points"] if point["loss_db"] is not None]
    for bits, group in itertools.groupby(known, lambda point: point["exponent_bits"]):
        points = list(group)
        _with_intervals(
            axes, [point["mantissa_bits"] for point in points], points, f"{bits} exponent bits"
        )
    if result["design_loss_db"] is not None:
        axes.axhline(
            result["design_loss_db"], color="k", linestyle=":", label=plain(result["design"])
        )
        axes.legend()
    axes.set(
        xlabel="Mantissa bits",
        ylabel=f"Loss at BER {result['target']:g} (dB), 95% interval",
        title=f"Float CMAC arrays on {_link_title(result)}",
    )
    return figure


def search_plot(result: Result) -> Figure:
    figure, (axes,) = new_figure(width=7.2)
    for (family, name), colour in zip(
        (("vp", "VP"), ("fxp", "fixed point")), COLOURS, strict=False
    ):
        points = result["fronts"][family]
        predicted = (
            [point["predicted_db"] for point in points],
            [point["estimated_area"] for point in points],
        )
        axes.plot(*predicted, drawstyle="steps-pre", color=colour, label=f"{name}: estimated front")
        for met, marker, label in (
            (True, "o", "confirmed, synthesized"),
            (False, "x", "not confirmed"),
        ):
            tried = [
                f
                for f in result["finalists"][family]
                if f["meets_budget"] == met and f["upper_db"] is not None
            ]
            measured = (
                [f["measured_db"] for f in tried],
                [f.get("area", f["estimated_area"]) for f in tried],
            )
            above = [[0] * len(tried), [max(f["upper_db"] - f["measured_db"], 0) for f in tried]]
            if tried:
                axes.errorbar(
                    *measured, xerr=above, fmt=marker, color=colour, label=f"{name}: {label}"
                )
    axes.axvline(result["budget_db"], color="k", linestyle=":", label="budget")
    axes.set(
        xlabel=(
            f"{result['metric'][0].upper()}{result['metric'][1:]} (dB); bars reach the top of "
            "the 95% interval"
        ),
        ylabel=f"Area ({result['area_unit'].replace('um^2', 'µm²')})",
        title=plain(f"{result['library']}, {result['clock_ns']:g} ns"),
    )
    axes.legend(fontsize=8)
    return figure
