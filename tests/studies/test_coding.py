"""The coded loss, which needs no decoder, against 5G's LDPC code in py3gpp."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from multiprocessing import get_context

import numpy as np
import py3gpp
import pytest

from varpoint.datafiles.channel_files import ChannelSource
from varpoint.generator import load_design
from varpoint.models import FXP
from varpoint.models.link.coding import BLOCK_SYMBOLS, failed_blocks, soft_bits
from varpoint.models.link.qam import Qam
from varpoint.models.link.uplink import Reception
from varpoint.studies.link.ber import ber
from varpoint.studies.link.blocks import Link
from varpoint.studies.link.counting import Contender
from varpoint.studies.link.crossing import crossing

QAM, GRAPH, LIFTING = Qam(64), 2, 72
MESSAGE_BITS, CODED_BITS = 10 * LIFTING, BLOCK_SYMBOLS * QAM.bits
RATE, ITERATIONS, TARGET = MESSAGE_BITS / CODED_BITS, 12, 0.2


def test_soft_bits_are_those_of_the_nearest_points():
    sent = np.tile([[[[3, 0]]]], (1, BLOCK_SYMBOLS, 1, 1))
    qam, step = Qam(16), Qam(16).half_step
    ratios = soft_bits(qam, sent, qam.modulate(sent) - 1.5 * step)[0, 0, 0, :4]
    # At 1.5 half steps, 3 competes with 1, and 1 with -1. At -3, the rivals are -1 and 1.
    assert ratios * 1.5**2 == pytest.approx([0.25 - 2.25, 6.25 - 0.25, 4, 16], rel=1e-4)


def test_a_block_fails_below_the_capacity_of_its_channel():
    rng, qam = np.random.default_rng(1), Qam(4)
    sent = rng.integers(2, size=(300, BLOCK_SYMBOLS, 1, 2))
    noise = rng.normal(size=sent.shape) @ [1, 1j] / np.sqrt(2)
    # QPSK carries half a bit in each bit at 0.19 dB.
    received = qam.modulate(sent) + noise * 10 ** (-0.19 / 20)
    assert failed_blocks(qam, sent, received, 0.44).mean() == pytest.approx(0.5, abs=0.1)


@cache
def code_word():
    message = np.random.default_rng(1).integers(2, size=(MESSAGE_BITS, 1))
    return message, py3gpp.nrLDPCEncode(message, GRAPH)


def is_decoded(ratios):
    """The ratios favour what was sent, so they serve any code word, as if it were scrambled."""
    message, word = code_word()
    received = np.zeros(word.shape)
    # TS 38.212, 5.4.2: the first bits are sent, and the earliest of them take the safest places.
    by_symbol = ratios.reshape(BLOCK_SYMBOLS, 2, -1)[..., ::-1]
    received[:CODED_BITS, 0] = by_symbol.transpose(2, 1, 0).ravel()
    decoded, _ = py3gpp.nrLDPCDecode(
        received * (1 - 2 * word), GRAPH, ITERATIONS, "Normalized min-sum"
    )
    return np.array_equal(decoded, message)


def ldpc_crossing(link, contender, centre, pool):
    snrs, rates = centre + np.array([-0.3, 0.3]), []
    for snr in snrs:
        blocks = []
        for sent in (sent for block in link.blocks() for sent in block.transmissions()):
            at = Reception(sent, snr)
            estimates = at.float_estimates()
            if contender:
                design = contender.design
                operands = at.operands(design, level_db=contender.level_db)
                estimates = operands.estimates(design, design.predict(operands.w, operands.y))
            blocks += list(soft_bits(QAM, sent.sent, estimates).reshape(-1, CODED_BITS))
        rates.append(1 - np.mean(list(pool.map(is_decoded, blocks, chunksize=20))))
    return float(crossing(snrs, np.array(rates), TARGET))


@pytest.mark.long
def test_the_loss_is_that_of_a_real_decoder():
    link = Link(ChannelSource("nlos").open(32, 2), 250, BLOCK_SYMBOLS, qam=QAM)
    link = replace(link, power_control="equal", code_rate=RATE)
    design = load_design("a-fxp").changed(antennas=32, users=2, y=FXP(6, 0))
    contenders = {
        "weak": Contender(design, level_db=-14.5),
        "clipped": Contender(design, level_db=5),
    }
    told = ber(link, contenders, TARGET, np.arange(-2, 8, 0.25).tolist())
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        ideal = ldpc_crossing(link, None, told["float_snr_db"], pool)
        for name, contender in contenders.items():
            loss = told["designs"][name]["loss_db"]
            assert 0.2 < loss < 0.55
            decoded = ldpc_crossing(link, contender, ideal + loss, pool) - ideal
            assert decoded == pytest.approx(loss, abs=0.1)
