"""The receiver around the wrapper: it loads the next slot's W while this slot's symbols flow."""

from collections import Counter
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from varpoint.generator import load_design
from varpoint.tb.kit import Tdata

DESIGN = load_design(Path(__file__).with_name("design.toml"))
ROW, VECTOR, RESULT = (Tdata(DESIGN, stream) for stream in ("s_axis_w", "s_axis", "m_axis"))


class Receiver:
    def __init__(self, dut, inputs):
        self.dut, self.counts = dut, Counter()
        self.w, self.gains, self.y = inputs["w"], inputs["gains"], inputs["y"]
        self.slots, self.groups, self.symbols = self.y.shape[:3]
        self.users = self.w.shape[2]
        self.rows, self.vectors, self.results = (
            kind(AxiStreamBus.from_prefix(dut, name), dut.clk_i, dut.rst_ni, False, byte_lanes=1)
            for kind, name in (
                (AxiStreamSource, "s_axis_w"),
                (AxiStreamSource, "s_axis"),
                (AxiStreamSink, "m_axis"),
            )
        )
        for end in (self.rows, self.vectors, self.results):
            end.log.setLevel("WARNING")

    def matrix(self, slot, group):
        return slot % 2 * self.groups + group

    async def count_handshakes(self):
        while True:
            await RisingEdge(self.dut.clk_i)
            for name in ("s_axis_w", "s_axis"):
                if self.dut[f"{name}_tvalid"].value == self.dut[f"{name}_tready"].value == 1:
                    self.counts[name] += 1
            self.counts["clocks"] += self.counts["s_axis_w"] > 0

    async def until(self, name, count):
        while self.counts[name] < count:
            await RisingEdge(self.dut.clk_i)

    async def send_rows(self):
        for slot in range(self.slots):
            # This half of the bank served the slot before the last.
            await self.until("s_axis", (slot - 1) * self.groups * self.symbols)
            for group, user in np.ndindex(self.groups, self.users):
                row = [ROW.pack(self.w[slot, group, user], self.gains[slot, group, user])]
                await self.rows.send(
                    AxiStreamFrame(row, tdest=self.matrix(slot, group), tuser=user)
                )

    async def send_vectors(self):
        """Each OFDM symbol is a packet, with one vector for each group."""
        for slot in range(self.slots):
            await self.until("s_axis_w", (slot + 1) * self.groups * self.users)
            matrices = [self.matrix(slot, group) for group in range(self.groups)]
            for symbol in range(self.symbols):
                beats = [VECTOR.pack(vector) for vector in self.y[slot, :, symbol]]
                await self.vectors.send(AxiStreamFrame(beats, tdest=matrices, tid=symbol))

    async def receive(self):
        results = np.zeros((*self.y.shape[:3], self.users, 2), np.int64)
        flags = np.zeros(self.y.shape[:3], np.int64)
        for slot, symbol in np.ndindex(self.slots, self.symbols):
            packet = await self.results.recv(compact=False)
            assert packet.tid == [symbol] * self.groups, "a packet has the wrong length or tag"
            results[slot, :, symbol] = [RESULT.unpack(beat) for beat in packet.tdata]
            flags[slot, :, symbol] = packet.tuser
        return results, flags


@cocotb.test(timeout_time=100, timeout_unit="ms")
async def slots_stream_through(dut):
    inputs = dict(np.load("inputs.npz"))
    dut.y_threshold_i.value, dut.w_threshold_i.value = inputs["thresholds"].tolist()
    dut.power_saving_i.value, dut.rst_ni.value = 1, 0
    Clock(dut.clk_i, 10, "ns").start(start_high=False)
    receiver = Receiver(dut, inputs)
    await ClockCycles(dut.clk_i, 2)
    dut.rst_ni.value = 1
    for task in (receiver.count_handshakes, receiver.send_rows, receiver.send_vectors):
        cocotb.start_soon(task())
    results, flags = await receiver.receive()
    np.savez("outputs.npz", results=results, flags=flags, clocks=receiver.counts["clocks"])
