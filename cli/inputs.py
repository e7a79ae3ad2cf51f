"""From flags to the objects that several commands take."""

from argparse import Namespace

from varpoint.models.channel_files import ChannelSource
from varpoint.models.errors import InputError
from varpoint.models.samples import SampleSource


def channel_source(options: Namespace, name: str | None = None) -> ChannelSource:
    return ChannelSource(name or options.channels, options.variable, options.axes)


def sample_source(options: Namespace) -> SampleSource | None:
    if not options.samples:
        return None
    if options.channels:
        raise InputError("--samples and --channels are two kinds of stimuli; give one")
    return SampleSource(options.samples, options.weights, options.inputs)
