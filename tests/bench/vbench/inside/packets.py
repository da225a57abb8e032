# SPDX-License-Identifier: GPL-2.0
"""The cost of single packets, which pump sends from one tap to another across the bridge.

On the instruction clock with one CPU, a nanosecond is an instruction.
"""

import json
import os
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from ..experiments import MB, Cell
from ..store import Samples
from . import host
from .host import run

FLOW_COUNTS = 100, 1000, 10_000, 100_000
HELD_BYTES = 4 * MB // 5, 8 * MB
PACKETS = 10_000
NETWORK = """
link add br0 up type bridge mcast_snooping 0
tuntap add uplink mode tap vnet_hdr
tuntap add guest mode tap vnet_hdr
tuntap add other mode tap vnet_hdr
link set uplink master br0 up
link set guest master br0 up
link set other master br0 up
"""


def start() -> None:
    run("modprobe", "-a", "bridge", "tun")
    host.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
    run("ip", "-batch", "-", stdin=NETWORK)


def configure(on: bool, eager: bool = True) -> None:
    """Pump's guest is prompt, so only eager acknowledges for it. Each run of pump repeats the
    sequence numbers of the last, whose flows outlive its taps unless the module is reloaded."""
    run("rmmod", "vsnoop")
    host.load_module()
    for port in "uplink", "other":
        host.sysctl(f"net.vsnoop.port.{port}.mode", "off")
    host.enable(on, eager)


def kernel_memory() -> int:
    """Waits first for RCU, and for the table to finish growing."""
    time.sleep(2)
    lines = [line.split() for line in Path("/proc/meminfo").read_text().splitlines()]
    return sum(int(f[1]) << 10 for f in lines if f[0] in ("SUnreclaim:", "VmallocUsed:"))


def pump(*argv: str | int, at_peak: Callable[[], None] = lambda: None) -> dict[str, float]:
    command = ["pump", "uplink", *map(str, argv)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout
        if process.stdout.readline():
            at_peak()
        output, _ = process.communicate(b"\n")
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    costs: dict[str, float] = json.loads(output)
    return costs


def new_samples() -> Samples:
    return defaultdict(lambda: defaultdict(list))


def unserved(_: Cell, rounds: int) -> Samples:
    """What a packet costs the host from tap to tap, with the module and without it."""
    cases = {
        "UDP to a guest": (True, "guest", "udp"),
        "TCP to another port": (True, "other", "tcp"),
        "TCP on a disabled bridge": (False, "guest", "tcp"),
    }
    samples = new_samples()
    for _round in range(rounds):
        run("rmmod", "vsnoop")
        try:
            for case, (_on, *argv) in cases.items():
                samples[case]["unloaded"].append(pump(*argv, 100, PACKETS // 5)["whole"])
        finally:
            host.load_module()
        for case, (on, *argv) in cases.items():
            configure(on)
            samples[case]["loaded"].append(pump(*argv, 100, PACKETS // 5)["whole"])
    return samples


def with_flows(count: int) -> dict[str, float]:
    memory = []
    configure(False)
    plain = pump("guest", "tcp", FLOW_COUNTS[0], PACKETS // 5)
    configure(True, eager=False)
    prompt = pump("guest", "tcp", FLOW_COUNTS[0], PACKETS // 5)
    configure(True)
    # Each busy flow reserves memory for its window, and the default has room for about 7,000.
    host.sysctl("net.vsnoop.max_memory", os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    memory.append(kernel_memory())
    before = host.counters()

    def at_peak() -> None:
        memory.append(kernel_memory())
        if (tracked := host.counters()["flows"]) != count:
            raise RuntimeError(f"{tracked} of {count} flows are tracked")

    served = pump("guest", "tcp", count, PACKETS, at_peak=at_peak)
    if (early := host.counters()["early_acks"] - before["early_acks"]) < PACKETS:
        raise RuntimeError(f"only {early} of {PACKETS} packets of {count} flows drew an early ACK")
    added = {key: served[key] - plain[key] for key in ("data", "ack")}
    added["both_if_prompt"] = prompt["whole"] - plain["whole"]
    return added | {"plain": plain["whole"], "bytes_per_flow": (memory[1] - memory[0]) / count}


def flows(_: Cell, _rounds: int) -> Samples:
    """What the hooks add to a data packet and to the guest's ACK. One round: it repeats exactly."""
    return {str(n): {key: [value] for key, value in with_flows(n).items()} for n in FLOW_COUNTS}


def with_held(size: int) -> dict[str, float]:
    gauges: dict[str, int] = {}
    configure(True)
    costs = pump("guest", "hold", 1, size // 1448, at_peak=lambda: gauges.update(host.counters()))
    if gauges["held_bytes"] < size - 1448:
        raise RuntimeError(f"only {gauges['held_bytes']} of {size} bytes were held")
    return costs | {"memory_per_byte": gauges["held_memory"] / gauges["held_bytes"]}


def held(_: Cell, _rounds: int) -> Samples:
    """One flow fills its hold queue while the guest is silent, and then the guest empties it."""
    return {str(n): {key: [value] for key, value in with_held(n).items()} for n in HELD_BYTES}
