"""What all plots share."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#999999")
MARKERS = "os^vDPX"


def plain(text: object) -> str:
    """Matplotlib would read dollars as mathematics, and hide a label that starts with _."""
    escaped = str(text).replace("$", r"\$")
    return f"\u200b{escaped}" if escaped.startswith("_") else escaped


def new_figure(panels: int = 1, width: float = 6.4, rows: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, 1.0 + 3.0 * rows), layout="constrained")
    all_axes = [figure.add_subplot(rows, panels, n + 1) for n in range(rows * panels)]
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
