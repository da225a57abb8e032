# SPDX-License-Identifier: GPL-2.0
"""The module's estimate of the time that it saves, beside the times themselves."""

import random
from collections import defaultdict

from ..experiments import Cell
from ..store import Samples
from . import host, testbed, transfer

# For each 64 KiB, so about 500 KB/s.
SLOW_READ_MS = 130
# Observing changes no packet, so that path has the times of the plain bridge.
ESTIMATES = {"observe": "savable_us", "vsnoop": "saved_us"}


def turn(cell: Cell, path: str, seed: int) -> dict[str, list[float]]:
    slow = cell.workload == "slow-reader"
    trials = 1 if slow else transfer.trials_per_turn(cell)
    options = [f"--trials={trials}", f"--seed={seed}", f"--gap={testbed.period_ms(cell)}"]
    options += ["--connection=new"] * cell.new
    options += [f"--read-pause={SLOW_READ_MS}"] * slow
    host.sysctl("net.vsnoop.conf.br0.observe", int(path == "observe"))
    before = host.counters()
    times = transfer.send(cell, testbed.GUEST, *options)
    ms = {name: (us - before[name]) / 1000 / trials for name, us in host.counters().items()}
    return {
        "read_ms": times["read_ms"],
        "estimate_ms": [ms[ESTIMATES[path]]],
        "transfer_ms": [ms["transfer_us"]],
    }


def estimates(cell: Cell, rounds: int) -> Samples:
    samples: Samples = {path: defaultdict(list) for path in ESTIMATES}
    with testbed.conditions(cell):
        host.enable(True)
        try:
            for _ in range(rounds):
                seed = random.getrandbits(32)
                for path in random.sample(list(ESTIMATES), len(ESTIMATES)):
                    for metric, values in turn(cell, path, seed).items():
                        samples[path][metric] += values
        finally:
            host.sysctl("net.vsnoop.conf.br0.observe", 0)
    return samples
