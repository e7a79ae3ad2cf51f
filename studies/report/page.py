"""The report as one self-contained HTML page."""

import base64
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from varpoint.studies import plots
from varpoint.studies.figures import amount
from varpoint.studies.link.link_plots import (
    ber_plot,
    densities_plot,
    floats_plot,
    levels_plot,
    nmse_plot,
)
from varpoint.studies.plots import new_figure, plain
from varpoint.studies.report.comparison import ComparisonRow
from varpoint.studies.report.off_level import RANGE_DB, WIDE
from varpoint.studies.report.report import EQUALIZERS, ReportResult
from varpoint.synth.analysis.area import Synthesis, describe_recipes
from varpoint.synth.analysis.power import Power
from varpoint.synth.map.netlist import GROUP_TITLES
from varpoint.toolchain.rendering import Templates

SCENARIO_TITLES = {"los": "LoS", "nlos": "non-LoS"}


def _stacked_bars(
    axes: Axes,
    labels: Sequence[str],
    results: Sequence[Synthesis | Power],
    reference: float,
    scale: float = 1.0,
) -> None:
    """Each bar is topped by its ratio to `reference`."""
    tops = [0.0] * len(results)
    for (group, title), colour in zip(GROUP_TITLES.items(), plots.COLOURS, strict=False):
        heights = [result["breakdown"][group] * scale for result in results]
        bars = axes.bar(range(len(results)), heights, 0.7, tops, color=colour, label=title)
        tops = [top + height for top, height in zip(tops, heights, strict=True)]
    axes.bar_label(bars, [f"{top / scale / reference:.2f}" for top in tops], padding=2, fontsize=9)
    axes.set_xticks(range(len(labels)), labels, fontsize=8)
    axes.margins(y=0.1)
    axes.grid(axis="x", visible=False)


def _area_axis(report: ReportResult) -> tuple[float, str]:
    if report["area_unit"] == "um^2":
        return 1e-6, "Area (mm²)"
    return 1e-3, "Area (thousand gate equivalents)"


def _area_bars(axes: Axes, report: ReportResult, names: Sequence[str], reference: str) -> None:
    results = [report["area"][name] for name in names]
    labels = [
        name if result["meets_clock"] else f"{name}\nmisses the clock"
        for name, result in zip(names, results, strict=True)
    ]
    scale, title = _area_axis(report)
    _stacked_bars(axes, labels, results, report["area"][reference]["area"], scale)
    axes.set_ylabel(title)


def _power_bars(
    axes: Axes,
    report: ReportResult,
    names: Sequence[str],
    reference: str,
    scenario: str,
    both: bool = True,
) -> None:
    results = [
        p
        for p in report["power"]
        if p["design"] in names and p["scenario"] == scenario and (both or not p["power_saving"])
    ]
    labels = [
        p["design"].replace("-opt", "\n-opt" if both else "-opt")
        + ("\n+ PS" if p["power_saving"] else "")
        for p in results
    ]
    _stacked_bars(
        axes, labels, results, next(p["power_mw"] for p in results if p["design"] == reference)
    )
    axes.set_ylabel(f"Power on {SCENARIO_TITLES[scenario]} (mW)")


def _finished(figure: Figure, report: ReportResult, reference: str) -> Figure:
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )
    figure.suptitle(
        plain(
            f"{report['library']}, {report['clock_ns']:g} ns; the numbers are ratios to {reference}"
        )
    )
    return figure


def overview_plot(
    report: ReportResult, names: Sequence[str] = EQUALIZERS, reference: str = "b-fxp"
) -> Figure:
    figure, (left, right) = new_figure(2, 9.5)
    _area_bars(left, report, names, reference)
    _power_bars(right, report, names, reference, "los", both=False)
    return _finished(figure, report, reference)


def _power_plot(report: ReportResult) -> Figure:
    figure, panels = new_figure(2, 11.0)
    for axes, scenario in zip(panels, SCENARIO_TITLES, strict=True):
        _power_bars(axes, report, EQUALIZERS, "b-fxp", scenario)
    panels[1].sharey(panels[0])
    return _finished(figure, report, "b-fxp")


def clock_plot(report: ReportResult) -> Figure:
    figure, (left, right) = new_figure(2, 9.5)
    sweep, (scale, title) = report["clock_sweep"], _area_axis(report)
    clocks = sweep["clocks_ns"]
    for (name, points), marker in zip(sweep["designs"].items(), plots.MARKERS, strict=False):
        areas = [point["area"] * scale if point["meets_clock"] else np.nan for point in points]
        left.plot(clocks, areas, f"{marker}-", label=name)
    for (pair, ratios), style in zip(sweep["ratios"].items(), ("ko-", "ks--"), strict=False):
        right.plot(clocks, np.array(ratios, float), style, label=pair)
    right.axhline(1, color="#777777", linestyle=":")
    for axes, label in ((left, title), (right, "Area of VP / area of fixed point")):
        axes.set(xscale="log", xlabel="Clock period (ns)", ylabel=label)
        axes.set_xticks(clocks, [f"{clock:g}" for clock in clocks])
        axes.minorticks_off()
        axes.set_ylim(bottom=0)
        axes.legend()
    figure.suptitle(plain(f"{report['library']}; each core is pipelined for each clock"))
    return figure


def off_level_plot(report: ReportResult, scenario: str) -> Figure:
    losses = {name: core["losses"][scenario] for name, core in report["off_level"].items()}
    return levels_plot(losses, SCENARIO_TITLES[scenario])


def report_page(report: ReportResult, rows: Sequence[ComparisonRow]) -> str:
    link = report["link"]
    arrays = [name for name in report["area"] if name not in EQUALIZERS]
    figures = {
        "overview": overview_plot(report),
        "clocks": clock_plot(report),
        "power": _power_plot(report),
        "arrays": overview_plot(report, arrays, "cmac-vp"),
        "densities": densities_plot(link["los"]["densities"]),
        "floats": floats_plot(link["los"]["floats"]),
        **{f"nmse_{scenario}": nmse_plot(link[scenario]["nmse"]) for scenario in link},
        **{f"ber_{scenario}": ber_plot(link[scenario]["ber"]) for scenario in link},
        **{f"levels_{scenario}": off_level_plot(report, scenario) for scenario in link},
    }
    images = {
        name: base64.b64encode(plots.png(figure)).decode() for name, figure in figures.items()
    }
    return Templates("studies").render(
        "report.html",
        r=report,
        amount=amount,
        rows=rows,
        wide=WIDE,
        range_db=RANGE_DB,
        images=images,
        titles=SCENARIO_TITLES,
        groups=GROUP_TITLES,
        describe_recipes=describe_recipes,
    )
