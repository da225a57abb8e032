# SPDX-License-Identifier: GPL-2.0
"""The paths that are compared, and the conditions that a cell sets for them."""

import os
import random
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..experiments import Cell
from ..store import Samples
from . import host
from .host import run

PROGRAMS = Path(__file__).resolve().parents[2] / "programs"
GUEST, PROXY, LIMIT = "192.0.2.11", "192.0.2.1", "192.0.2.3"
SERVED = "vsnoop", "eager", "send"
ADDRESS = dict.fromkeys(("plain", *SERVED), GUEST) | {"haproxy": PROXY, "limit": LIMIT}
PATHS = ["plain", "vsnoop", "eager", "haproxy"]
LARGE_BUFFERS = f"4096 {16 << 20} {32 << 20}"
SLICE_MS, LOAD_PERIOD_MS = 30, 100


def server(name: str) -> str:
    return f"{os.environ['BENCH_SERVERS']}/{name}"


def start() -> None:
    """Adds the receiver that is never descheduled, and the proxy."""
    run("ip", "netns", "add", "limit")
    run("ip", "-batch", "-", stdin="link add limit up master br0 type veth peer eth0 netns limit\n")
    with host.namespace("limit"):
        run("ip", "-batch", "-", stdin=f"addr add {LIMIT}/24 dev eth0\nlink set eth0 up\n")
        host.sysctl("net.ipv4.tcp_rmem", LARGE_BUFFERS)
        subprocess.Popen(["xfer", "serve"], stdout=subprocess.DEVNULL)
    # One trial must not teach the next.
    with host.namespace("client"):
        host.sysctl("net.ipv4.tcp_no_metrics_save", 1)
    host.sysctl("net.ipv4.tcp_no_metrics_save", 1)
    # HAProxy's own tune.rcvbuf comes after the handshake, and would clamp its window at 64 KB.
    host.sysctl("net.ipv4.tcp_rmem", LARGE_BUFFERS)
    host.sysctl("net.ipv4.tcp_wmem", LARGE_BUFFERS)
    run(server("haproxy"), "-D", "-f", PROGRAMS / "haproxy.cfg")


def period_ms(cell: Cell) -> int:
    """Pauses that are spread over this long start the trials at every phase of the scheduler."""
    whole_slices = cell.load in (0, 100) and not cell.cap
    return SLICE_MS * cell.guests if whole_slices else LOAD_PERIOD_MS


def set_vintage(on: bool) -> None:
    """The TCP of Linux 2.6.18: Reno, first windows of 3 and 4 segments, no large packets."""
    windows = "initcwnd 3 initrwnd 4 congctl reno" if on else ""
    offloads = " ".join(f"{name} {'off' if on else 'on'}" for name in ("tso", "gso"))
    script = f"ip route change 192.0.2.0/24 dev $0 {windows} && ethtool -K $0 {offloads}"
    run("sh", "-c", script, "br0")
    for name in "client", "limit":
        with host.namespace(name):
            run("sh", "-c", script, "eth0")
    gro = f"ethtool -K $0 gro {'off' if on else 'on'}"
    run("guest", "run", "1", "sh", "-c", f"{script} && {gro}", "eth0")


@contextmanager
def conditions(cell: Cell) -> Iterator[None]:
    """Guests are busy only within, since a busy guest is dear to emulate."""

    def set_load(percent: int) -> None:
        for number in range(1, cell.guests + 1):
            run("xfer", "load", f"192.0.2.1{number}", str(percent))

    run("shape", "1gbit", str(cell.rtt))
    if cell.vintage:
        set_vintage(True)
    if cell.cap:
        run("xl", "sched-credit2", "-d", "g1", "-c", str(cell.cap))
    set_load(cell.load)
    try:
        yield
    finally:
        set_load(0)
        host.enable(False)
        if cell.cap:
            run("xl", "sched-credit2", "-d", "g1", "-c", "0")
        if cell.vintage:
            set_vintage(False)


def interleave(
    paths: list[str], rounds: int, turn: Callable[[str, int], dict[str, list[float]]]
) -> Samples:
    """The paths take turns in a random order, so that any drift affects them alike."""
    samples: Samples = {path: defaultdict(list) for path in paths}
    for number in range(rounds):
        for path in random.sample(paths, len(paths)):
            host.enable(path in SERVED, eager=path == "eager", send=path == "send")
            for metric, values in turn(path, number).items():
                samples[path][metric] += values
    return samples
