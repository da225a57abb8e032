# SPDX-License-Identifier: GPL-2.0
"""Transfers of xfer into guest 1."""

import json
import random
from dataclasses import replace

from ..experiments import ATTACHMENTS, MB, Cell
from ..store import Samples
from . import host, testbed
from .testbed import ADDRESS, PATHS

# The exchange of one byte with the guest, and with the receiver that never waits.
PROBES = {"probe": testbed.GUEST, "probe-limit": testbed.LIMIT}


def send(cell: Cell, address: str, *options: str) -> dict[str, list[float]]:
    argv = ["xfer", "send", address, f"--bytes={cell.size}", "--no-hash", "--together", *options]
    argv.append(f"--parallel={cell.parallel}")
    if cell.from_guest:
        # The copy in the guest's initramfs needs no file server.
        output = host.run("guest", "run", "2", "/proc/1/root/bin/xfer", *argv[1:])
    else:
        with host.namespace("client"):
            output = host.run(*argv)
    trials = [json.loads(line) for line in output.splitlines()]
    return {key: [trial[key] for trial in trials] for key in ("acked_ms", "read_ms", "retransmits")}


def trials_per_turn(cell: Cell) -> int:
    volume = cell.size * cell.parallel
    return 8 if volume <= MB else 3 if volume <= 10 * MB else 1


def times(cell: Cell, rounds: int, paths: tuple[str, ...] = (*PATHS, "limit", *PROBES)) -> Samples:
    period, first_seed = testbed.period_ms(cell), random.getrandbits(32)

    def turn(path: str, number: int) -> dict[str, list[float]]:
        trials = {"probe": 13, "probe-limit": 3}.get(path, trials_per_turn(cell))
        options = [f"--trials={trials}", f"--seed={first_seed + number * trials}"]
        options.append(f"--gap={period}")
        if path in PROBES:
            one_byte = replace(cell, size=1, parallel=1)
            return send(one_byte, PROBES[path], "--connection=reused", *options)
        if cell.new:
            options.append("--connection=new")
        elif path == "haproxy":
            options.append(f"--settle={period}")
        return send(cell, ADDRESS[path], *options)

    with testbed.conditions(cell):
        return testbed.interleave(list(paths), rounds, turn)


def against_eager(cell: Cell, rounds: int) -> Samples:
    """Only the two paths through vSnoop, which takes a fraction of the time."""
    return times(cell, rounds, ("vsnoop", "eager"))


def attachments(cell: Cell, rounds: int) -> Samples:
    """The same guests on each attachment in turn, without vSnoop and with it."""
    samples: Samples = {}
    try:
        for name in ATTACHMENTS:
            host.run("attach", name)
            before = host.counters()["early_bytes"]
            paths = times(cell, rounds, ("plain", "vsnoop"))
            if host.counters()["early_bytes"] == before:
                raise RuntimeError(f"vSnoop has acknowledged nothing on {name}")
            samples[name] = {
                f"{path}_{metric}": paths[path][metric]
                for metric in ("read_ms", "acked_ms")
                for path in paths
            }
    finally:
        host.run("attach", "bridge")
        host.run("ip", "link", "set", "limit", "master", "br0")
    return samples


def host_cpu(cell: Cell, rounds: int) -> Samples:
    """With the sender in a guest and one core, dom0's time is the host's work and nothing else.

    A transfer of one byte shows what starting the sender costs, which is taken off.
    """

    def cost(path: str, size: int) -> int:
        before = host.cpu_ns(0)
        send(replace(cell, size=size), ADDRESS[path])
        return host.cpu_ns(0) - before

    def turn(path: str, _: int) -> dict[str, list[float]]:
        return {"instructions_per_kb": [(cost(path, cell.size) - cost(path, 1)) / cell.size * 1000]}

    with testbed.conditions(cell):
        cost("plain", 1)
        return testbed.interleave(PATHS, rounds, turn)
