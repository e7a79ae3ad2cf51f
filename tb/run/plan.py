"""A plan: a design, and the stimuli that it repeats exactly for its seed."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

from varpoint import defaults
from varpoint.datafiles.channel_files import ChannelSource
from varpoint.datafiles.sample_files import SampleSource
from varpoint.models.designs.design import Design
from varpoint.models.designs.matrix import MatrixDesign
from varpoint.models.link.channels import rng_for
from varpoint.tb.check.handshakes import WrapperScoreboard
from varpoint.tb.check.scoreboard import Checker, Scoreboard
from varpoint.tb.kinds import bench_kind
from varpoint.tb.run.limits import check_buildable
from varpoint.tb.stimuli.handshakes import Harness, Promises, wrapper_stimuli
from varpoint.tb.stimuli.traffic import Chunks, Traffic


@dataclass(frozen=True)
class Plan:
    """`vectors` of traffic and random bits; the directed scenarios always come on top. If
    `wrapped`, they go through the core's AXI4-Stream wrapper."""

    design: Design
    vectors: int
    seed: int = defaults.SEED
    channels: ChannelSource | None = None
    samples: SampleSource | None = None
    wrapped: bool = False
    promises: Promises | None = None

    @property
    def harness(self) -> Harness:
        return Harness.around(cast(MatrixDesign, self.design), self.promises)

    @property
    def top(self) -> Design:
        """What the bench drives."""
        return self.harness if self.wrapped else self.design

    def with_harness(self, sources: Mapping[str, str]) -> Mapping[str, str]:
        return {**sources, **self.harness.source()} if self.wrapped else sources

    def absolute(self) -> "Plan":
        """For a simulator that runs in another folder."""
        channels, samples = self.channels, self.samples
        return replace(
            self, channels=channels and channels.absolute(), samples=samples and samples.absolute()
        )

    def chunks(self) -> Chunks:
        if not self.vectors:
            return iter(())
        traffic = Traffic(self.vectors, self.seed, self.channels, self.samples)
        chunks = bench_kind(self.design).stimuli(self.design, traffic)
        return (
            wrapper_stimuli(self.harness, chunks, rng_for(self.seed, 1)) if self.wrapped else chunks
        )

    def scoreboard(self) -> Checker:
        if self.wrapped:
            return WrapperScoreboard(self.harness)
        return Scoreboard(self.design, bench_kind(self.design).coverage(self.design))

    def check(self) -> None:
        """Raise for bad input now, before anything is built."""
        check_buildable(self.design)
        list(itertools.islice(self.chunks(), 2))
