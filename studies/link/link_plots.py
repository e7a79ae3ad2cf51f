"""Each link study's plot, drawn from its result."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from varpoint.models.link.qam import Qam
from varpoint.studies.link.ber import BerResult
from varpoint.studies.link.blocks import LinkSettings
from varpoint.studies.link.crossing import LossRecord
from varpoint.studies.link.float_sweep import FloatsResult
from varpoint.studies.link.quantization import DensitiesResult, NmseResult
from varpoint.studies.link.sweep import ConditionLoss
from varpoint.studies.link.thresholds import ThresholdsResult
from varpoint.studies.plots import COLOURS, MARKERS, new_figure, plain

USUAL_TOP_DB = 1.0
# Arrows at one level stand below each other, this share of the plot's height apart.
ARROW_SHARE = 0.035


def _positive(values: Sequence[float]) -> list[float]:
    return [value or np.nan for value in values]


def _link_title(result: LinkSettings) -> str:
    qam = Qam(result["qam"])
    return plain(f"{result['channels']}, {result['antennas']} × {result['users']}, {qam}")


def densities_plot(result: DensitiesResult) -> Figure:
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


def nmse_plot(result: NmseResult) -> Figure:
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


def ber_plot(result: BerResult) -> Figure:
    figure, (axes,) = new_figure()
    rate = result["code_rate"]
    axes.set_yscale("log")
    axes.axhline(result["target"], color="#777777", linestyle=":")
    axes.plot(result["snr_db"], _positive(result["float_ber"]), "k-", label="floating point")
    for (name, design), marker in zip(result["designs"].items(), itertools.cycle(MARKERS)):
        loss = "" if design["loss_db"] is None else f" ({design['loss_db']:+z.2f} dB)"
        axes.plot(
            result["snr_db"],
            _positive(design["ber"]),
            f"{marker}--",
            fillstyle="none",
            label=plain(name) + loss,
        )
    axes.set(
        xlabel="SNR per receive antenna (dB)",
        ylabel=f"Wrong blocks at code rate {rate:g}" if rate else "Uncoded bit error rate",
        title=_link_title(result),
    )
    axes.legend()
    return figure


def levels_plot(losses: Mapping[str, Sequence[ConditionLoss]], title: str) -> Figure:
    """A line for each design and condition. A loss past the top, or with no value, is an arrow."""
    figure, (axes,) = new_figure(width=7.2)
    kinds = list(dict.fromkeys(r["condition"] for records in losses.values() for r in records))
    least = [min(r["loss_db"] or np.inf for r in records) for records in losses.values()]
    top = max(USUAL_TOP_DB, *(1.5 * loss for loss in least if np.isfinite(loss)), 0.0)
    lines = itertools.product(
        zip(losses, itertools.cycle(COLOURS)), zip(kinds, itertools.cycle(MARKERS))
    )
    arrows = Counter[float]()
    for (name, colour), (kind, marker) in lines:
        own = sorted(
            (r for r in losses[name] if r["condition"] == kind), key=lambda r: r["level_db"]
        )
        levels = np.array([r["level_db"] for r in own])
        values = np.array([np.inf if r["loss_db"] is None else r["loss_db"] for r in own])
        label = plain(f"{name}: {kind}" if kinds[1:] else name)
        axes.plot(
            levels, np.minimum(values, 9 * top), f"{marker}-", color=colour, label=label, ms=4
        )
        for level in levels[values > top]:
            height = (0.98 - ARROW_SHARE * arrows[level]) * top
            axes.plot(level, height, marker=r"$\uparrow$", color=colour)
            arrows[level] += 1
    axes.set(
        xlabel="Level of y against its nominal one (dB)",
        ylabel="Loss (dB)",
        ylim=(min(0.0, *least), top),
        title=plain(title if kinds[1:] else f"{title}, {kinds[0]}"),
    )
    axes.legend(fontsize=8)
    return figure


def _with_intervals(
    axes: Axes, x: Sequence[float], points: Sequence[LossRecord], label: str
) -> None:
    (line,) = axes.plot(x, np.array([point["loss_db"] for point in points]), "o-", label=label)
    for position, point in zip(x, points, strict=True):
        if point["loss_interval_db"] and None not in point["loss_interval_db"]:
            axes.plot(
                [position] * 2,
                np.array(point["loss_interval_db"]),
                color=line.get_color(),
                alpha=0.5,
            )


def thresholds_plot(result: ThresholdsResult) -> Figure:
    figure, (axes,) = new_figure()
    known = [point for point in result["points"] if point["loss_db"] is not None]
    for w in sorted({point["w_threshold"] for point in known}):
        points = [point for point in known if point["w_threshold"] == w]
        shares = [100 * point["muted"] for point in points]
        _with_intervals(axes, shares, points, f"W threshold {w:g}" if w else "power saving off")
        for share, point in zip(shares, points, strict=True):
            axes.annotate(
                f"{point['y_threshold']:g}" if w else "",
                (share, point["loss_db"] or 0),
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


def floats_plot(result: FloatsResult) -> Figure:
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
