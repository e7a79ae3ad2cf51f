"""What a search reports."""

from typing import Literal, NotRequired, TypeAlias, TypedDict

FAMILIES = {"vp": "VP", "fxp": "fixed point"}
Objective: TypeAlias = Literal["area", "power"]
Standing: TypeAlias = Literal["best", "ok", "misses the clock", "over a limit", "over budget"]


class HeldOut(TypedDict):
    """The figure on one set of held-out data, and the top of its 95% interval."""

    data: str
    value_db: float | None
    upper_db: float | None


class Finalist(TypedDict):
    """`design` is a design file. One that meets the budget is pipelined, and gains the figures of
    its synthesis; the best of each family is simulated too."""

    design: str
    description: str
    domain: str
    estimated_area: float
    predicted_db: float
    measured_db: float | None
    upper_db: float | None
    held_out: list[HeldOut]
    meets_budget: bool
    area: NotRequired[float]
    latency: NotRequired[int]
    critical_path_ns: NotRequired[float]
    fastest_clock_ns: NotRequired[float]
    limiting_path: NotRequired[str]
    meets_clock: NotRequired[bool]
    cost_model_error: NotRequired[float]
    power_mw: NotRequired[float]
    rtl_results_checked: NotRequired[int]
    # On an FPGA, where an area is a number of LUTs.
    luts: NotRequired[int]
    memory_luts: NotRequired[int]
    flip_flops: NotRequired[int]
    dsps: NotRequired[int]
    brams: NotRequired[int]
    within_limits: NotRequired[bool]


class FrontPoint(TypedDict):
    estimated_area: float
    predicted_db: float
    description: str
    domain: str
    dsps: NotRequired[int]


class SearchResult(TypedDict):
    metric: str
    budget_db: float
    library: str
    area_unit: str
    clock_ns: float
    verdict: str
    minimize: Objective | Literal["dsps"]
    best_dsps: NotRequired[dict[str, int | None]]
    best_power_mw: dict[str, float | None]
    best_area: dict[str, float | None]
    finalists: dict[str, list[Finalist]]
    fronts: dict[str, list[FrontPoint]]


def cost_of(finalist: Finalist, objective: Objective) -> float:
    return finalist["area"] if objective == "area" else finalist["power_mw"]


def standing(finalist: Finalist) -> Standing:
    if not finalist["meets_budget"]:
        return "over budget"
    if not finalist["meets_clock"]:
        return "misses the clock"
    if not finalist.get("within_limits", True):
        return "over a limit"
    return "best" if "rtl_results_checked" in finalist else "ok"
