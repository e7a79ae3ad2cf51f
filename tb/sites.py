"""Where the generated RTL keeps each stage's values: the map that waves and diagnosis share."""

from typing import NamedTuple

from varpoint.generator.array_rtl import operand_words
from varpoint.models.datapath import Datapath
from varpoint.models.floats import FLP
from varpoint.models.formats import FXP
from varpoint.models.matrix import MatrixDesign
from varpoint.models.mvm import Mvm


class Site(NamedTuple):
    """Bits from `lsb` up of a signal, `delay` clocks after the beat was at the inputs."""

    path: str
    delay: int
    lsb: int = 0


class LaneSites(NamedTuple):
    """One product's way through the core."""

    y_inputs: list[Site]
    y_word: Site
    w_word: Site
    live: Site
    cm: str
    products: list[Site]


def lane_sites(design: MatrixDesign, user: int, antenna: int) -> LaneSites:
    if isinstance(design, Mvm):
        y, w = operand_words(design)
        dotp = f"g_user[{user}].u_dotp"
        return LaneSites(
            [Site(f"x{part}_q", 1, antenna * design.port_width) for part in design.suffixes],
            Site("y_operands", 1, antenna * y.width),
            Site(f"{dotp}.w_q", 2, antenna * w.width),
            Site(f"{dotp}.live", 1, antenna),
            f"{dotp}.g_lane[{antenna}].u_lane.u_cm",
            [
                Site(f"{dotp}.terms{part}", 3, antenna * design.product_format.width)
                for part in design.suffixes
            ],
        )
    cmac = f"g_user[{user}].u_cmac"
    return LaneSites(
        [Site(f"y{part}", 1) for part in design.suffixes],
        Site("y_word", 1),
        Site(f"g_user[{user}].w_word", 1),
        Site(f"{cmac}.live_i", 1),
        f"{cmac}.u_lane.u_cm",
        [Site(f"{cmac}.products{part}", 3) for part in design.suffixes],
    )


def product_format(design: MatrixDesign) -> FXP | FLP:
    return design.product_format if isinstance(design, Datapath) else design.output_format
