"""Bit-accurate models: arrays in, arrays out. Nothing here starts a tool."""

from varpoint.models.convert import fxp2vp, vp2fxp, vp_multiply
from varpoint.models.errors import InputError
from varpoint.models.floats import FLP
from varpoint.models.formats import FXP, VP

__all__ = ["FLP", "FXP", "VP", "InputError", "fxp2vp", "vp2fxp", "vp_multiply"]
