from varpoint.models.formats.integers import Array, Floats, Ints

def fill(
    raw: Ints,
    chosen: Ints,
    w: Array,
    h: Array,
    order: Ints,
    floors: Floats,
    gains: Floats,
    grids: Floats,
    shape: tuple[int, ...],
    /,
) -> None: ...
