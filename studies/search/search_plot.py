"""Each family's front of area against error, with the finalists."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from varpoint.studies.plots import COLOURS, new_figure, plain
from varpoint.studies.search.records import FAMILIES, SearchResult

LINE_STYLES = ("-", "--", "-.", ":")
MARKS = {
    ("best", "ok"): ("o", "confirmed, synthesized"),
    ("misses the clock",): ("^", "accurate enough, but misses the clock"),
    ("over a limit",): ("v", "accurate enough, but over a limit"),
    ("over budget",): ("x", "over budget on held-out data"),
}


def search_plot(result: SearchResult) -> Figure:
    figure, (axes,) = new_figure(width=7.2)
    for (family, name), colour in zip(FAMILIES.items(), COLOURS, strict=False):
        fronts = itertools.groupby(result["fronts"][family], lambda point: point.get("dsps"))
        for (dsps, points), style in zip(fronts, itertools.cycle(LINE_STYLES)):
            predicted = zip(
                *((p["predicted_db"], p["estimated_area"]) for p in points), strict=True
            )
            label = f"{name}: estimated front{'' if dsps is None else f', {dsps} DSP blocks'}"
            axes.plot(*predicted, style, drawstyle="steps-pre", color=colour, label=label)
        for standings, (marker, label) in MARKS.items():
            tried = [
                (f.measured_db, f.upper_db, f.area)
                for f in result["finalists"][family]
                if f.standing in standings and f.upper_db is not None
            ]
            if tried:
                measured, upper, area = np.array(tried).T
                above = [0 * measured, np.maximum(upper - measured, 0)]
                axes.errorbar(
                    measured, area, xerr=above, fmt=marker, color=colour, label=f"{name}: {label}"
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
    axes.legend(fontsize=7)
    return figure
