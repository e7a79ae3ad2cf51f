"""The coverage of a bank of matrices, and of the gain, rounding and saturation of results."""

import numpy as np

from varpoint.models.designs.bank_protocol import LOAD_MATRIX, LOAD_ROW, MATRIX
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.designs.protocol import Products
from varpoint.models.designs.streams import RESET, Stream, advances, is_high, select
from varpoint.models.formats.integers import Bools
from varpoint.tb.stimuli.outputs import output_corners

# By how many clocks a row comes after a vector of its matrix.
COLLISIONS = {-1: "just before", 0: "together with", 1: "just after"}


class BankBins:
    """Each row of each matrix is loaded and then used; rows collide with vectors; and each address
    is past its last, where its bits allow."""

    def __init__(self, design: MatrixDesign) -> None:
        self.protocol = protocol = design.protocol
        counts = {MATRIX: protocol.matrices, LOAD_MATRIX: protocol.matrices, LOAD_ROW: design.users}
        self.counts = {port: counts[port.name] for port in design.inputs if port.name in counts}
        self.loaded = np.zeros((protocol.matrices, design.users), bool)
        self.open = {
            f"{p.name} past its last" for p, n in self.counts.items() if p.raw_range[1] >= n
        }
        if self.counts:
            self.open |= {f"every row of matrix {n} is used" for n in range(protocol.matrices)}
            self.open |= {f"a row {when} a vector of its matrix" for when in COLLISIONS.values()}

    def sample(self, stream: Stream, ready: Bools) -> None:
        if not self.open:
            return
        taken = select(stream, ready & advances(stream) & is_high(stream, RESET))
        loads, vectors = self.protocol.offers(taken)
        for port, count in self.counts.items():
            offers = vectors if port.name == MATRIX else loads
            if (is_past := offers & (taken[port.name][:, 0] >= count)).any():
                self.open.discard(f"{port.name} past its last")
                offers &= ~is_past
        matrix, target, row = (taken[name][:, 0] for name in (MATRIX, LOAD_MATRIX, LOAD_ROW))
        used = np.unique(matrix[vectors])
        self.open -= {
            f"every row of matrix {n} is used" for n in used[self.loaded[used].all(axis=1)]
        }
        self.loaded[target[loads], row[loads]] = True
        for delay, when in COLLISIONS.items():
            if (vectors & np.roll(loads, -delay) & (np.roll(target, -delay) == matrix))[1:-1].any():
                self.open.discard(f"a row {when} a vector of its matrix")


class OutputBins:
    """Each corner is a bin in each part of each user. `unseen` names those for which no operands
    were found."""

    def __init__(self, design: MatrixDesign) -> None:
        self.design, corners = design, output_corners(design)
        self.unseen = [each.corner.name for each, case in corners.items() if not case]
        shape = (design.users, design.parts)
        self.waiting = {corner: np.ones(shape, bool) for corner, case in corners.items() if case}

    @property
    def holes(self) -> list[str]:
        return [
            f"{each.corner.name}: in user {user}, part {part}"
            for each, places in self.waiting.items()
            for user, part in np.argwhere(places)
        ]

    def sample(self, products: Products) -> None:
        if self.waiting:
            sums = self.design.plan.sum.sums(*products[:3])
            for corner, places in self.waiting.items():
                places &= ~corner.is_met(self.design.plan, sums, products.row_gains).any(
                    axis=(0, 1)
                )
            self.waiting = {corner: left for corner, left in self.waiting.items() if left.any()}
