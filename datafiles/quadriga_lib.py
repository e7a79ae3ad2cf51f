"""quadriga-lib's HDF5 files: a group for each channel, and within it one for each snapshot."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varpoint.datafiles.matlab import stack_cells, stacked
from varpoint.datafiles.variable import Variable

COEFFICIENTS = re.compile(r"channel_(\d+)(?:\.Snap_(\d+))?\.coeff")


def _channel(name: str, snapshots: Sequence[Variable]) -> Variable:
    """In QuaDRiGa's order. Each snapshot is paths x transmitters x receivers, with its own count
    of paths."""
    whole = stacked(name, snapshots, max(snapshot.shape for snapshot in snapshots))
    return replace(
        whole, shape=whole.shape[::-1], read=lambda: np.transpose(whole.read()), stacked=False
    )


def with_quadriga_channels(variables: Sequence[Variable]) -> Sequence[Variable]:
    """In such a file, the channels as one variable if they are alike."""
    if "ChannelDims" not in (variable.name for variable in variables):
        return variables
    found, rest = defaultdict[int, dict[int, Variable]](dict), list[Variable]()
    for variable in variables:
        place = COEFFICIENTS.fullmatch((*variable.aliases, "")[0])
        if place and len(variable.shape) == 3:
            found[int(place[1])][int(place[2] or 0)] = variable
        else:
            rest.append(variable)
    channels = [
        _channel(f"channel{{{number}}}.coeff", [snapshots[n] for n in sorted(snapshots)])
        for number, snapshots in sorted(found.items())
    ]
    if len(channels) == 1:
        return [replace(channels[0], name=f"channel_{min(found)}.coeff"), *rest]
    return [*stack_cells("channel", channels), *rest]
