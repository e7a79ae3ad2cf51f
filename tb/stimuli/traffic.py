"""What a run asks for, and the form in which it gets it."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from varpoint.datafiles.channel_files import ChannelSource
from varpoint.datafiles.sample_files import SampleSource
from varpoint.models.designs.streams import Stream, clocks_in, select

# Streams, each under the name of its scenario.
Chunks: TypeAlias = Iterator[tuple[str, Stream]]

PERIOD_NS = 10
# Traces count in the RTL's precision.
PERIOD_PS = 1000 * PERIOD_NS


class Traffic(NamedTuple):
    vectors: int
    seed: int
    channels: ChannelSource | None
    samples: SampleSource | None


def chunks_until(chunks: Chunks, stop: int) -> Chunks:
    for label, stream in chunks:
        yield label, select(stream, slice(stop))
        stop -= clocks_in(stream)
        if stop <= 0:
            return
