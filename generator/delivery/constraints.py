"""A design's timing constraints, as SDC and as XDC."""

import math

from varpoint import defaults
from varpoint.generator.delivery.axi import AxiLayout
from varpoint.generator.plan.syntax import verilog_templates
from varpoint.models.designs.design import Design
from varpoint.models.designs.streams import CLOCK

UNITS_NS = {"ps": 1e-3, "ns": 1.0, "us": 1e3}


def time_unit(unit_ns: float) -> str:
    """A library's unit of time, where SDC has a name for it, and else ns."""
    return next((name for name, size in UNITS_NS.items() if math.isclose(size, unit_ns)), "ns")


def in_unit(time_ns: float, unit: str) -> float:
    return round(time_ns / UNITS_NS[unit], 9)


def _data_inputs(design: Design, axi: AxiLayout | None) -> list[str]:
    inputs = [port.name for port in design.inputs]
    if axi:
        inputs += [p.name for p in axi.ports if p.direction == "input" and p.name != CLOCK]
    return list(dict.fromkeys(inputs))


def constraints(
    design: Design, clock_ns: float, axi: AxiLayout | None = None, unit: str = "ns"
) -> str:
    return verilog_templates("generator").render(
        "constraints.sdc",
        d=design,
        axi=axi,
        inputs=_data_inputs(design, axi),
        unit=unit,
        period=in_unit(clock_ns, unit),
        io_share=defaults.IO_DELAY_SHARE,
    )


def vivado_constraints(design: Design, clock_ns: float, axi: AxiLayout | None) -> str:
    """XDC takes hardly any Tcl, so the figures are written out."""
    return verilog_templates("generator").render(
        "constraints.xdc",
        d=design,
        axi=axi,
        inputs=_data_inputs(design, axi),
        period=in_unit(clock_ns, "ns"),
        io_delay=in_unit(defaults.IO_DELAY_SHARE * clock_ns, "ns"),
    )
