from varpoint.models.formats.integers import Array, Ints

def fill(
    sums: Ints,
    w: Ints,
    y: Ints,
    w_table: tuple[Array, int],
    y_table: tuple[Array, int],
    drops: int,
    vectors: int,
    users: int,
    antennas: int,
    /,
) -> bool: ...
