"""A real scheduler and workers, each a process of its own on this machine."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest
from distributed import Client
from support import ROOT, SMALL_VP, saved

from varpoint.datafiles.channel_files import ChannelSource

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Processes:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.file = folder, stack, folder / "scheduler.json"

    def _start(self, *words, path):
        env = os.environ | ({"PYTHONPATH": str(path)} if path else {})
        command = [sys.executable, "-m", "dask", *words, *LOCAL, "--scheduler-file", self.file]
        log = self.stack.enter_context((self.folder / "dask.log").open("a"))
        process = subprocess.Popen(command, cwd=self.folder, env=env, stdout=log, stderr=log)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def scheduler(self, path=None):
        self._start("scheduler", "--port", "0", path=path)
        self.client = self.stack.enter_context(
            Client(scheduler_file=self.file, set_as_default=False)
        )
        return self.client.scheduler.address

    def worker(self, path=None):
        process = self._start("worker", "--no-nanny", "--nthreads", "1", path=path)
        self.client.wait_for_workers(1, timeout=60)
        return process


@pytest.fixture
def dask(tmp_path):
    with ExitStack() as stack:
        yield Processes(tmp_path, stack)


def ber_words(cli):
    np.save(cli.folder / "h.npy", ChannelSource("los").open().take(0, 1280))
    design = saved(SMALL_VP.resized(64, 8), cli.folder)
    return ["ber", design, "--channels", "h.npy", "--vectors", 40, "--snr", "6,9", "--target", 1e-2]


def test_a_scheduler_without_varpoint(cli, dask):
    (cli.folder / "bare").mkdir()
    (cli.folder / "bare" / "varpoint.py").write_text("raise ModuleNotFoundError('no varpoint')")
    address = dask.scheduler(cli.folder / "bare")
    dask.worker()
    assert "the scheduler cannot import varpoint" in cli.refusal("ber", "--scheduler", address)


def test_a_worker_of_another_version(cli, dask):
    other = cli.folder / "other" / "varpoint"
    for package in ("defaults", "models", "generator", "rtl_templates", "studies", "toolchain"):
        shutil.copytree(ROOT / package, other / package)
    with (other / "models" / "link" / "uplink.py").open("a") as file:
        file.write("Y_RMS = 1\n")
    address = dask.scheduler()
    dask.worker(other.parent)
    assert "runs another version of varpoint" in cli.refusal("ber", "--scheduler", address)


@pytest.mark.long
def test_a_lost_worker_times_out_and_its_work_is_kept(cli, dask):
    words, address, worker = ber_words(cli), dask.scheduler(), dask.worker()
    env = {"VARPOINT_CACHE": str(cli.folder / "cache"), "VARPOINT_TIMEOUT": "2"}

    def kept():
        return set((cli.folder / "cache").glob("*/blocks/*/seal.json"))

    command = [sys.executable, "-m", "varpoint.cli", *map(str, words), "--scheduler", address, "-q"]
    with subprocess.Popen(
        command, cwd=cli.folder, env=os.environ | env, stderr=subprocess.PIPE, text=True
    ) as run:
        while not kept() and run.poll() is None:
            time.sleep(0.01)
        worker.kill()
        (message,) = run.stderr.read().splitlines()
    assert run.returncode == 2
    assert "timed out after 2 s with no worker; finished work is kept" in message
    earlier = {path: path.stat().st_mtime_ns for path in kept()}
    dask.worker()
    again = cli(*words, "--scheduler", address, "--json", env=env)
    assert json.loads(again.stdout) == cli.json(*words)
    assert {path: path.stat().st_mtime_ns for path in earlier} == earlier
    assert len(earlier) < len(kept()) == 10
