from dataclasses import replace

from support import SMALL_VP

from varpoint.generator import load_design
from varpoint.models import FXP, VP
from varpoint.tb.kit import ComplexMultiplier, Mac, with_registers

CORE = replace(SMALL_VP, name="core")
CONVERTER = with_registers(replace(load_design("fxp2vp"), name="converter"), 2)
COMPLEX = ComplexMultiplier(a=VP(3, [1, 0]), b=VP(4, [2]))
MAC = Mac(a=VP(5, [1, -1]), b=FXP(4, 2), terms=64, sum=FXP(17, 3), registers=1)
