"""Registers, counters and queues that watch a circuit from within its graph."""

from varpoint.tb.logic.aig import FALSE, Word
from varpoint.tb.logic.circuit import Circuit, Register

COUNT_BITS = 8


class Monitors:
    """They move in the clocks in which `counts` is high, and start again where `running` is low."""

    def __init__(self, circuit: Circuit, running: int, counts: int) -> None:
        self.circuit, self.aig, self.running, self.counts = circuit, circuit.aig, running, counts

    def close(self, state: Word, following: Word) -> None:
        """Makes registers of these variables."""
        for now, then in zip(state, following, strict=True):
            value = self.aig.both(self.running, self.aig.choose(self.counts, then, now))
            self.circuit.registers.append(Register("", now >> 1, value, FALSE))

    def moved(self, word: Word, up: int, down: int) -> list[int]:
        aig, result = self.aig, []
        carry = aig.differ(up, down)
        for bit in word:
            result.append(aig.differ(bit, carry))
            carry = aig.both(carry, aig.differ(bit, down))
        return result

    def equals(self, word: Word, value: int) -> int:
        return self.aig.unequal(word, [value >> n & 1 for n in range(len(word))]) ^ 1

    def lasts(self, condition: int, clocks: int) -> int:
        """High once the condition has held for so many clocks in a row, or more."""
        is_over = self.equals(timer := self.aig.word(clocks.bit_length()), clocks)
        counted = self.moved(timer, is_over ^ 1, FALSE)
        self.close(timer, [self.aig.both(condition, bit) for bit in counted])
        return is_over

    def delayed(self, signal: int, clocks: int) -> Word:
        """The signal as it was one clock ago, two clocks ago, and so on."""
        self.close(line := self.aig.word(clocks), [signal, *line][:clocks])
        return line


class Queue:
    """What is pushed must be `shown`, in order, until it is popped; in the same clock at the
    earliest. A free input picks one item to follow, so a proof holds for each."""

    def __init__(self, monitors: Monitors, push: int, pop: int, shown: int) -> None:
        self.monitors, aig = monitors, monitors.aig
        count, ahead, follows = aig.word(COUNT_BITS), aig.word(COUNT_BITS), aig.variable()
        self.holds_some = aig.any_of(count)
        self.picks = aig.both(aig.both(push, aig.variable()), follows ^ 1)
        ahead_now = [aig.choose(self.picks, *bits) for bits in zip(count, ahead, strict=True)]
        follows_now, is_first = aig.either(self.picks, follows), aig.any_of(ahead_now) ^ 1
        stays = aig.both(follows_now, aig.both(pop, is_first) ^ 1)
        monitors.close(count, monitors.moved(count, push, pop))
        monitors.close([follows], [stays])
        monitors.close(ahead, [aig.both(stays, n) for n in monitors.moved(ahead_now, FALSE, pop)])
        self.is_due = aig.both(shown, aig.both(follows_now, is_first))
        self.is_made_up = aig.both(shown, aig.either(self.holds_some, push) ^ 1)
        self.is_full = monitors.equals(count, (1 << COUNT_BITS) - 1)

    def alters(self, pushed: int, shown: int) -> int:
        """High where this bit of an item comes out otherwise than it went in."""
        aig = self.monitors.aig
        kept = aig.variable()
        kept_now = aig.choose(self.picks, pushed, kept)
        self.monitors.close([kept], [kept_now])
        return aig.both(self.is_due, aig.differ(kept_now, shown))
