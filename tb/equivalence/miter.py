"""Two circuits on the same inputs, and the words of theirs that must be equal."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from varpoint.models.designs.streams import RESET
from varpoint.tb.equivalence.matching import Matching
from varpoint.tb.logic.aig import FALSE, TRUE, Word
from varpoint.tb.logic.circuit import Circuit, Register
from varpoint.tb.logic.decide import Pair


class Miter:
    """Matched boxes give the same outputs, and must get the same inputs. So do the matched
    registers whose numbers are in `shared`. Initial values are ignored, as on a chip.

    With `warm_up`, reset is held for that many clocks, and `is_warm` rises after them. The other
    matched registers then have the first circuit's values in the first `equal_for` clocks. An
    output in `valid` counts only while that signal is high.
    """

    def __init__(
        self,
        gold: Circuit,
        edited: Circuit,
        matching: Matching,
        valid: Mapping[str, str],
        shared: Collection[int],
        warm_up: int | None = None,
        equal_for: int = 1,
    ) -> None:
        self.circuit = circuit = Circuit()
        aig = circuit.aig
        given: tuple[dict[int, int], dict[int, int]] = ({}, {})

        def tie(literals: Word, *words: Word) -> None:
            for side, word in zip(given, words, strict=True):
                side.update(zip((literal >> 1 for literal in word), literals, strict=False))

        self.is_warm = self._after(warm_up or 0)
        for name, word in gold.inputs.items():
            circuit.inputs[name] = driven = aig.word(len(word))
            held = [aig.both(driven[0], self.is_warm)] if name == RESET else driven
            tie(held, word, edited.inputs[name])
        for first, second in matching.boxes:
            for port, word in first.outputs.items():
                circuit.inputs[f"{second.name}.{port}"] = driven = aig.word(len(word))
                tie(driven, word, second.outputs[port])
        # The design is right whatever its X's are, so they may be what the edited ones are.
        tie(aig.word(len(gold.unknowns)), gold.unknowns, edited.unknowns)

        sides = (gold, edited)
        states = [{r.node: aig.variable() for r in side.registers} for side in sides]
        has_started = TRUE if warm_up is None else self._after(equal_for)
        for literals, state in zip(given, states, strict=True):
            literals.update(state)
        for number, (one, other) in enumerate(matching.registers):
            own = states[1].pop(other.node) if number in shared else states[1][other.node]
            is_own = FALSE if number in shared else has_started
            given[1][other.node] = aig.choose(is_own, own, states[0][one.node])

        copies = [
            aig.copy(side.aig, range(1, len(side.aig.gates)), literals)
            for side, literals in zip(sides, given, strict=True)
        ]
        for side, state, copied in zip(sides, states, copies, strict=True):
            circuit.registers.extend(
                Register(r.name, state[r.node] >> 1, copied[r.next], None)
                for r in side.registers
                if r.node in state
            )

        def pair(name: str, *words: Word, counts: int = TRUE) -> Pair:
            left, right = (
                [aig.both(counts, copied[literal]) for literal in word]
                for copied, word in zip(copies, words, strict=True)
            )
            return Pair(name, left, right)

        self.watched: list[Pair] = []
        for name, word in gold.outputs.items():
            counts = (
                copies[0][(gold.inputs | gold.outputs)[valid[name]][0]] if name in valid else TRUE
            )
            self.watched.append(pair(name, word, edited.outputs[name], counts=counts))
        self.watched += [
            pair(f"{second.name}.{port}", word, second.inputs[port])
            for first, second in matching.boxes
            for port, word in first.inputs.items()
        ]
        self.next_bits = {
            number: pair(one.name, [one.next], [other.next])
            for number, (one, other) in enumerate(matching.registers)
            if number in shared
        }

    def _after(self, clocks: int) -> int:
        """Low for the first so many clocks."""
        literal = TRUE
        for _ in range(clocks):
            literal, earlier = self.circuit.aig.variable(), literal
            self.circuit.registers.append(Register("", literal >> 1, earlier, FALSE))
        return literal

    @property
    def next_words(self) -> list[Pair]:
        """The next values of the shared registers, as the words that algebra needs."""
        words: defaultdict[str, dict[int, Pair]] = defaultdict(dict)
        for bit in self.next_bits.values():
            name, _, place = bit.name.rpartition("[")
            words[name][int(place[:-1])] = bit
        ordered = {name: [bits[n] for n in sorted(bits)] for name, bits in words.items()}
        return [
            Pair(name, [bit.left[0] for bit in bits], [bit.right[0] for bit in bits])
            for name, bits in ordered.items()
        ]
