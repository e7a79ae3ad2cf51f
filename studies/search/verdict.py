"""A search's outcome in words: who wins, or why a family has no core."""

from collections.abc import Mapping, Sequence

from varpoint.models.formats.integers import MAX_WIDTH
from varpoint.studies.search.operand_search import WIDEST_PORT
from varpoint.studies.search.records import FAMILIES, Finalist, Objective


def why_none(family: str, finalists: Sequence[Finalist], clock_ns: float, budget: float) -> str:
    if late := [f.build for f in finalists if f.build and not f.build.meets_clock]:
        fastest = min(late, key=lambda build: build.fastest_clock_ns)
        return (
            f"In {FAMILIES[family]}, a design is accurate enough but misses the clock of "
            f"{clock_ns:g} ns even when pipelined: it reaches {fastest.fastest_clock_ns:.3f} "
            f"ns, set by the path {fastest.limiting_path}."
        )
    start = f"In {FAMILIES[family]},"
    if not finalists:
        if family == "vp":
            return f"{start} no significand that is shorter than its port is accurate enough."
        return (
            f"{start} no operands of up to {WIDEST_PORT} bits, with sums of up to {MAX_WIDTH}, are "
            "accurate enough: loosen the budget."
        )
    measured = [(f.measured_db, f) for f in finalists if f.measured_db is not None]
    if not measured:
        return (
            f"{start} no design's curve reached the target BER on the held-out drops, so it has no "
            "loss: raise --target, or give more drops or --vectors."
        )
    figure, best = min(measured, key=lambda pair: pair[0])
    if figure <= budget:
        top = "has no top" if best.upper_db is None else f"reaches {best.upper_db:.3g} dB"
        return (
            f"{start} a design gives {figure:.3g} dB on the held-out data, but its 95% interval "
            f"{top}: give more data to narrow it, or loosen the budget."
        )
    return (
        f"{start} the best of {len(finalists)} designs gives {figure:.3g} dB on the held-out data, "
        f"where the other half predicted {best.predicted_db:.3g} dB: the halves differ too "
        "much, so give more data."
    )


def verdict(
    finalists: Mapping[str, Sequence[Finalist]],
    costs: Mapping[str, float],
    clock_ns: float,
    budget: float,
    objective: Objective = "area",
) -> str:
    """`costs` holds the best of each family that has one."""
    if causes := [why_none(f, finalists[f], clock_ns, budget) for f in FAMILIES if f not in costs]:
        is_late = any(
            f.standing == "misses the clock" for tried in finalists.values() for f in tried
        )
        who = f"Only {FAMILIES[next(iter(costs))]}" if costs else "Nothing"
        return " ".join([f"{who} meets the budget{' at this clock' if is_late else ''}.", *causes])
    ratio = costs["vp"] / costs["fxp"]
    return (
        f"{'VP' if ratio < 1 else 'Fixed point'} wins: the best VP core takes {ratio:.3f} "
        f"of the best fixed-point core's {objective}."
    )
