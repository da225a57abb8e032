# SPDX-License-Identifier: GPL-2.0
"""Busy guests send to the client, with PVTCP off and on."""

import json
import os
import random
import struct
import subprocess
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from ..experiments import MB, Cell
from ..store import Samples
from . import host, testbed
from .host import run

CLIENT = "192.0.2.2"
# The guest's initramfs, which needs no file server.
BIN = "/proc/1/root/bin"
VOLUME = 80 * MB
# Packets, GSO ones included, that the link queues when many senders meet.
SHALLOW_QUEUE = 6
COUNTERS = {"TCPTimeouts": "timeouts", "TCPSpuriousRTOs": "spurious", "TCPLossProbes": "probes"}


def in_guest(number: int, script: str) -> str:
    return run("guest", "run", str(number), f"{BIN}/busybox", "sh", "-ec", script)


@cache
def serve() -> None:
    with host.namespace("client"):
        subprocess.Popen(["xfer", "serve"], stdout=subprocess.DEVNULL)


def switch(senders: range, on: bool) -> None:
    """Off is unloaded."""
    load = f"insmod {os.environ['LAB_MODULES']}/pvtcp.ko" if on else ":"
    for number in senders:
        in_guest(number, f"[ ! -d /sys/module/pvtcp ] || rmmod pvtcp; {load}")


def take_turns(senders: range, rounds: int, turn: Callable[[], dict[str, list[float]]]) -> Samples:
    samples: Samples = {"off": defaultdict(list), "on": defaultdict(list)}
    serve()
    for _ in range(rounds):
        for state in random.sample(list(samples), 2):
            switch(senders, state == "on")
            for metric, values in turn().items():
                samples[state][metric] += values
    switch(senders, False)
    return samples


def set_timers(senders: range, cell: Cell) -> None:
    script = f"""/usr/sbin/ip route change 192.0.2.0/24 dev eth0 rto_min {cell.rto_min}ms
        echo 1 > /proc/sys/net/ipv4/tcp_no_metrics_save
        echo {3 * cell.loss_probes} > /proc/sys/net/ipv4/tcp_early_retrans"""
    for number in senders:
        in_guest(number, script)


def tcp_counters(number: int) -> Counter[str]:
    names, values = in_guest(number, "grep ^TcpExt /proc/net/netstat").splitlines()
    found = dict(zip(names.split(), values.split(), strict=True))
    return Counter({ours: int(found[name]) for name, ours in COUNTERS.items()})


def needless_resends(capture: bytes) -> int:
    """Counts data that the guest sent although its ACK had already passed the guest's port."""
    acked: dict[int, int] = {}
    count, at = 0, 24
    while at + 16 <= len(capture):
        kept, length = struct.unpack_from("II", capture, at + 8)
        source, target, seq, ack, offset = struct.unpack_from("!HHIIB", capture, at + 50)
        payload = length - 34 - offset // 16 * 4
        if source == 5001:
            acked[target] = ack
        elif payload and source in acked:
            count += (acked[source] - seq - payload) % 2**32 < 2**31
        at += 16 + kept
    return count


@contextmanager
def capturing(senders: range, counts: Counter[str]) -> Iterator[None]:
    files = {run("guest", "port", str(n)).strip(): Path(f"/tmp/{n}.pcap") for n in senders}
    options = "-s", "64", "-B", "16384", "-Z", "root", "--immediate-mode", "ip and tcp port 5001"
    dumps = [
        subprocess.Popen(["tcpdump", "-i", port, "-w", file, *options], stderr=subprocess.PIPE)
        for port, file in files.items()
    ]
    for dump in dumps:
        assert dump.stderr
        dump.stderr.readline()
    yield
    for dump, file in zip(dumps, files.values(), strict=True):
        dump.terminate()
        dump.communicate()
        counts["needless_resends"] += needless_resends(file.read_bytes())


def send(senders: range, options: str) -> list[list[dict[str, float]]]:
    """Returns the trials of each sender."""
    argv = [f"{BIN}/xfer", "send", CLIENT, "--no-hash", "--connection=reused", *options.split()]
    processes = [
        subprocess.Popen(["guest", "run", str(n), *argv], stdin=subprocess.DEVNULL, stdout=-1)
        for n in senders
    ]
    outputs = [process.communicate()[0] for process in processes]
    if any(process.returncode for process in processes):
        raise RuntimeError("a sender has failed")
    return [list(map(json.loads, output.splitlines())) for output in outputs]


def timeouts(cell: Cell, rounds: int) -> Samples:
    """Each connection sends a block, waits for the answer and sends the next, as in the paper."""
    senders = range(1, 1 + (cell.guests if cell.parallel > 1 else 1))
    blocks = VOLUME // (cell.size * cell.parallel * len(senders))
    options = f"--bytes={cell.size} --trials={blocks} --parallel={cell.parallel} --gap=0"

    def turn() -> dict[str, list[float]]:
        counts = Counter[str]()
        for number in senders:
            counts.subtract(tcp_counters(number))
        with capturing(senders, counts):
            reports = send(senders, options)
        for number in senders:
            counts.update(tcp_counters(number))
        busy_ms: dict[tuple[int, float], float] = defaultdict(float)
        for number, trials in enumerate(reports):
            for trial in trials:
                busy_ms[number, trial["client"]] += trial["read_ms"]
        goodput = len(busy_ms) * blocks * cell.size * 8 / 1000 / max(busy_ms.values())
        return {name: [float(n)] for name, n in counts.items()} | {"mbit_per_s": [goodput]}

    set_timers(senders, cell)
    with testbed.conditions(cell):
        if cell.parallel > 1:
            link = f"delay 1us rate 1gbit limit {SHALLOW_QUEUE}"
            run("tc", "qdisc", "change", "dev", "uplink", "root", "netem", *link.split())
        return take_turns(senders, rounds, turn)


def recovery(cell: Cell, rounds: int) -> Samples:
    """Every message is lost once. min_absence_us=0 has every timer postponed: the worst case."""
    sender = range(1, 2)
    drop = "meta length > 900 numgen inc mod 2 == 0 drop"

    def turn() -> dict[str, list[float]]:
        in_guest(1, "[ ! -d /sys/module/pvtcp ] || echo 0 > /proc/sys/net/pvtcp/min_absence_us")
        (trials,) = send(sender, f"--bytes={cell.size} --trials=20 --gap=20")
        return {"repair_ms": [trial["acked_ms"] for trial in trials]}

    set_timers(sender, cell)
    chain = f"chain c {{ type filter hook input priority 0; {drop}; }}"
    run("client", "nft", f"table inet loss {{ {chain}; }}")
    try:
        with testbed.conditions(cell):
            return take_turns(sender, rounds, turn)
    finally:
        run("client", "nft", "delete table inet loss")


def guest_cpu(cell: Cell, rounds: int) -> Samples:
    """Xen's account of a guest that has its core to itself, less what starting a sender costs."""
    sender, domain = range(1, 2), int(run("xl", "domid", "g1"))

    def cost(size: int) -> int:
        before = host.cpu_ns(domain)
        send(sender, f"--bytes={size}")
        return host.cpu_ns(domain) - before

    def turn() -> dict[str, list[float]]:
        cost(1)
        return {"instructions_per_kb": [(cost(cell.size) - cost(1)) / cell.size * 1000]}

    set_timers(sender, cell)
    with testbed.conditions(cell):
        return take_turns(sender, rounds, turn)
