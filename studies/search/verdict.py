"""A search's outcome in words: who wins, or why a family has no core."""

from collections.abc import Mapping, Sequence

from varpoint.models.formats.integers import MAX_WIDTH
from varpoint.studies.search.operand_search import WIDEST_PORT
from varpoint.studies.search.records import FAMILIES, Finalist, Objective


def capitalized(name: str) -> str:
    return name[0].upper() + name[1:]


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
        if family != "fxp":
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
        + " Or the given row_gain and output are too narrow."
        * bool(best.design.plan.outputs)
    )


def _against(family: str, rival: str, best: Mapping[str, Finalist]) -> str:
    own, other = best[family], best[rival]
    text = f"{own.area / other.area:.3f} of the area"
    if own.power_mw and other.power_mw:
        text += f" and {own.power_mw / other.power_mw:.3f} of the power"
    return f"{text} of the best core in {FAMILIES[rival]}"


def _ranking(best: Mapping[str, Finalist], objective: Objective) -> list[str]:
    costs: dict[Objective, dict[str, float]] = {
        "area": {family: finalist.area for family, finalist in best.items()},
        "power": {family: f.power_mw for family, f in best.items() if f.power_mw},
    }
    # A tie goes to VP's rival.
    orders = {key: sorted(own, key=lambda f: (own[f], f == "vp")) for key, own in costs.items()}
    winner, *rivals = orders.pop(objective)
    ratios = ", and ".join(_against(winner, rival, best) for rival in rivals)
    sentences = [f"{capitalized(FAMILIES[winner])} wins on {objective}: it takes {ratios}."]
    for key, order in orders.items():
        if len(order) < len(best):
            sentences.append("The power could not be measured; varpoint power tells why.")
        elif order[0] != winner:
            sentences.append(f"{capitalized(FAMILIES[order[0]])} takes the least {key}.")
    return sentences


def verdict(
    finalists: Mapping[str, Sequence[Finalist]],
    best: Mapping[str, Finalist],
    clock_ns: float,
    budget: float,
    objective: Objective = "area",
) -> str:
    """`best` holds the best of each family that has one."""
    causes = [
        why_none(f, tried, clock_ns, budget) for f, tried in finalists.items() if f not in best
    ]
    if len(best) > 1:
        return " ".join([*_ranking(best, objective), *causes])
    is_late = any(f.standing == "misses the clock" for tried in finalists.values() for f in tried)
    who = f"Only {FAMILIES[next(iter(best))]}" if best else "Nothing"
    return " ".join([f"{who} meets the budget{' at this clock' if is_late else ''}.", *causes])
