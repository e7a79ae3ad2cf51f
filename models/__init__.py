"""Bit-accurate models: arrays in, arrays out. Nothing here starts a tool."""

from varpoint.models.errors import InputError
from varpoint.models.fit.narrowest import fit_format
from varpoint.models.formats import FXP, VP
from varpoint.models.formats.convert import fxp2vp, vp2fxp, vp_multiply
from varpoint.models.formats.floats import FLP
from varpoint.models.link.weights import prepare_weights, round_weights
from varpoint.models.link.words import weight_words

__all__ = [
    "FLP",
    "FXP",
    "VP",
    "InputError",
    "fit_format",
    "fxp2vp",
    "prepare_weights",
    "round_weights",
    "vp2fxp",
    "vp_multiply",
    "weight_words",
]
