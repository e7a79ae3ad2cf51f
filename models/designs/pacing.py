"""When a folded core is ready, and how a source waits for that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Offer(NamedTuple):
    """What one clock brings."""

    running: bool
    counts: bool
    is_beat: bool
    is_vector: bool


IDLE_CLOCK = Offer(running=True, counts=True, is_beat=False, is_vector=False)


@dataclass
class Turns:
    """A vector keeps the core for `count` clocks, of which `busy` are still to come."""

    count: int
    is_async: bool = False
    busy: int = 0

    def step(self, offer: Offer) -> bool:
        """Whether the core is ready in this clock."""
        is_ready = not self.busy or (self.is_async and not offer.running)
        if not offer.running:
            self.busy = 0
        elif offer.counts:
            self.busy = self.busy - 1 if self.busy else offer.is_vector * (self.count - 1)
        return is_ready


def put_off(count: int, offers: Sequence[Offer], holds: bool) -> Iterator[tuple[int, bool]]:
    """For each new clock: the one that it copies, and whether it keeps that one's beat."""
    turns = Turns(count)
    for clock, offer in enumerate(offers):
        while turns.busy and offer.running and offer.counts and offer.is_beat:
            turns.step(IDLE_CLOCK)
            yield (clock, True) if holds else (clock - 1, False)
        turns.step(offer)
        yield clock, True
    yield from [(len(offers) - 1, False)] * turns.busy
