# SPDX-License-Identifier: GPL-2.0
"""What it costs to add a served port and remove it again, among few ports and among many."""

import fcntl
import io
import os
import resource
import socket
import struct
import time
from contextlib import ExitStack
from pathlib import Path

from ..experiments import PORT_COUNTS, Cell
from ..store import Samples
from . import host
from .host import run
from .packets import new_samples

TUNSETIFF, SIOCSIFFLAGS, SIOCBRADDIF = 0x400454CA, 0x8914, 0x89A2
# IFF_TAP | IFF_NO_PI | IFF_VNET_HDR
TAP_FLAGS, IFF_UP = 0x5002, 1
BRIDGES = "many0", "many1"
CYCLES = 50
# For the work that the kernel and the module put off when a port appears.
PAUSE_S = 0.02


def add_port(name: str, bridge: str | None) -> io.FileIO:
    """Without a program, whose start would cost more than the port. Closing the file removes it."""
    tap = io.FileIO("/dev/net/tun", "r+")
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), TAP_FLAGS))
    with socket.socket() as control:
        if bridge:
            request = struct.pack("16si20x", bridge.encode(), socket.if_nametoindex(name))
            fcntl.ioctl(control, SIOCBRADDIF, request)
        fcntl.ioctl(control, SIOCSIFFLAGS, struct.pack("16sH22x", name.encode(), IFF_UP))
    return tap


def busy_ns() -> int:
    """The time of all tasks, after a pause for the work that they have put off."""
    time.sleep(1.5)
    lines = Path("/proc/schedstat").read_text().splitlines()
    return sum(int(line.split()[7]) for line in lines if line.startswith("cpu"))


def cycle_cost(bridge: str | None) -> dict[str, float]:
    add_port("probe", bridge).close()
    busy_ns()
    before, started = busy_ns(), time.monotonic()
    for _ in range(CYCLES):
        with add_port("probe", bridge):
            time.sleep(PAUSE_S)
    elapsed = time.monotonic() - started - CYCLES * PAUSE_S
    return {"cpu_us": (busy_ns() - before) / CYCLES / 1e3, "ms": elapsed / CYCLES * 1e3}


def costs(bridge: str | None, ports: int, rounds: int) -> dict[str, list[float]]:
    run("rmmod", "vsnoop")
    try:
        plain = [cycle_cost(bridge) for _ in range(rounds)]
    finally:
        host.load_module()
    host.sysctl("net.vsnoop.all_guests", 1)
    with add_port("probe", bridge):
        busy_ns()
        if (hooked := host.counters()["ports"]) <= ports:
            raise RuntimeError(f"only {hooked} of {ports + 1} ports are served")
    served = [cycle_cost(bridge) for _ in range(rounds)]
    host.sysctl("net.vsnoop.all_guests", 0)
    found = {}
    for key in plain[0]:
        found[f"plain_{key}"] = [cost[key] for cost in plain]
        found[f"added_{key}"] = [on[key] - off[key] for on, off in zip(served, plain, strict=True)]
    return found


def ports(_: Cell, rounds: int) -> Samples:
    """Half of the other ports are on bridges, and half are routed."""
    samples = new_samples()
    files = max(PORT_COUNTS) + len(os.listdir("/proc/self/fd")) + 100
    resource.setrlimit(resource.RLIMIT_NOFILE, (files, files))
    with ExitStack() as stack:
        for name in BRIDGES:
            run("ip", "link", "add", name, "up", "type", "bridge", "mcast_snooping", "0")
            stack.callback(run, "ip", "link", "del", name)
        places = *BRIDGES, None, None
        for first, count in zip((0, *PORT_COUNTS), PORT_COUNTS, strict=False):
            for number in range(first, count):
                stack.enter_context(add_port(f"other{number}", places[number % len(places)]))
            samples[f"bridged among {count}"] = costs(BRIDGES[0], count, rounds)
            samples[f"routed among {count}"] = costs(None, count, rounds)
    return samples
