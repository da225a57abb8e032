# SPDX-License-Identifier: GPL-2.0
"""Guest 1 sends, and the client reads."""

import json
import os
import random
import re
import socket
import ssl
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection

from ..experiments import MB, PATH_CASES, SHARED_CASES, Cell
from ..store import Samples
from . import host, programs, testbed, transfer
from .absence import in_guest, switch
from .host import run
from .testbed import ADDRESS, PROGRAMS

PATHS = ["plain", "send", "haproxy"]
TLS_PORT = 8443
SHARED_SECONDS = 12


def fetch(size: int, address: str, *options: str) -> dict[str, list[float]]:
    with host.namespace("client"):
        output = run("xfer", "send", address, "--bytes=0", f"--reverse={size}", *options)
    return {"read_ms": [json.loads(line)["read_ms"] for line in output.splitlines()]}


@contextmanager
def sender(cell: Cell) -> Iterator[None]:
    """One trial must not teach the next."""
    settings = f"tcp_no_metrics_save=1 net.ipv4.tcp_congestion_control={cell.congestion}"
    run("guest", "run", "1", "sh", "-c", f"modprobe -q tcp_bbr; sysctl -q net.ipv4.{settings}")
    with host.namespace("limit"):
        host.sysctl("net.ipv4.tcp_no_metrics_save", 1)
    if cell.congestion != "cubic":
        # A socket inherits its listener's.
        in_guest(1, "/proc/1/root/bin/xfer serve --port 5201 < /dev/null > /dev/null 2>&1 &")
    switch(range(1, 2), cell.pvtcp)
    with testbed.conditions(cell):
        yield
    switch(range(1, 2), False)


def times(cell: Cell, rounds: int) -> Samples:
    period, first_seed = testbed.period_ms(cell), random.getrandbits(32)

    def turn(path: str, number: int) -> dict[str, list[float]]:
        trials = {"probe": 13, "probe-limit": 3}.get(path, transfer.trials_per_turn(cell))
        options = [f"--trials={trials}", f"--seed={first_seed + number * trials}"]
        options += f"--gap={period}", "--no-hash"
        if path in transfer.PROBES:
            return fetch(1, transfer.PROBES[path], "--connection=reused", *options)
        if path == "haproxy":
            options.append(f"--settle={period}")
        if cell.congestion != "cubic" and path != "limit":
            options.append("--port=5201")
        return fetch(cell.size, ADDRESS[path], *options)

    with sender(cell):
        return testbed.interleave([*PATHS, "limit", *transfer.PROBES], rounds, turn)


def host_cpu(cell: Cell, rounds: int) -> Samples:
    """dom0's time, which includes the client's. A transfer of one byte is taken off."""

    def cost(path: str, size: int) -> int:
        before = host.cpu_ns(0)
        fetch(size, ADDRESS[path], "--no-hash")
        return host.cpu_ns(0) - before

    def turn(path: str, _: int) -> dict[str, list[float]]:
        return {"instructions_per_kb": [(cost(path, cell.size) - cost(path, 1)) / cell.size * 1000]}

    with sender(cell):
        cost("plain", 1)
        return testbed.interleave(PATHS, rounds, turn)


def https(cell: Cell, rounds: int) -> Samples:
    """A new connection for each file. The proxy passes TLS through."""
    content, out = random.randbytes(cell.size), os.environ["LAB_OUT"]
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False

    def download(path: str) -> float:
        started = programs.pause(cell)
        connection = HTTPConnection(ADDRESS[path])
        with host.namespace("client"):
            plain = socket.create_connection((ADDRESS[path], TLS_PORT), timeout=120)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sock = context.wrap_socket(plain)
        connection.request("GET", "/file")
        body = connection.getresponse().read()
        elapsed = time.monotonic() - started
        connection.close()
        if body != content:
            raise RuntimeError("nginx has served something else than the file")
        return elapsed * 1000

    def turn(path: str, _: int) -> dict[str, list[float]]:
        return {"download_ms": [download(path) for _ in range(programs.REQUESTS_PER_TURN)]}

    key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=g1"
    run("openssl", "req", "-x509", *key, "-keyout", f"{out}/tls.key", "-out", f"{out}/tls.pem")
    context.load_verify_locations(f"{out}/tls.pem")
    with open(f"{out}/file", "wb") as file:
        file.write(content)
    copy = f"mkdir -p /run/tls && cp {out}/tls.key {out}/tls.pem {out}/file /run/tls"
    run("guest", "run", "1", "sh", "-c", copy)
    options = "-e", "stderr", "-c", f"{PROGRAMS}/nginx-tls.conf"
    programs.serve(1, TLS_PORT, testbed.server("nginx"), *options)
    download("plain")
    with sender(cell):
        return testbed.interleave(PATHS, rounds, turn)


def database(cell: Cell, rounds: int) -> Samples:
    """The client asks MariaDB in guest 2 for a large result, on a connection that is open."""
    php = "php", "-n", "-d", "extension=mysqlnd", "-d", "extension=mysqli", f"{PROGRAMS}/query.php"

    def turn(path: str, _: int) -> dict[str, list[float]]:
        address = testbed.PROXY if path == "haproxy" else programs.DATABASE
        numbers = cell.size // programs.ROW_BYTES, programs.REQUESTS_PER_TURN
        with host.namespace("client"):
            output = run(*php, address, *map(str, (*numbers, testbed.period_ms(cell))))
        return {"query_ms": list(map(float, output.split()))}

    programs.start_database()
    turn("plain", 0)
    with testbed.conditions(cell):
        return testbed.interleave(PATHS, rounds, turn)


@contextmanager
def far_bottleneck() -> Iterator[None]:
    """The client's ifb0 gets single segments, so that each is queued or lost by itself."""
    run("modprobe", "ifb", "numifbs=0")
    run("ethtool", "-K", "uplink", "tso", "off", "gso", "off")
    redirect = "matchall action mirred egress redirect dev ifb0"
    with host.namespace("client"):
        run("ip", "link", "add", "ifb0", "up", "type", "ifb")
        filters = f"qdisc add dev eth0 ingress\nfilter add dev eth0 ingress {redirect}\n"
        run("tc", "-batch", "-", stdin=filters)
    for number in "12":
        run("guest", "run", number, "sysctl", "-q", "net.ipv4.tcp_no_metrics_save=1")
    host.enable(True, eager=True)
    before = host.counters()["send_early_bytes"]
    yield
    if host.counters()["send_early_bytes"] == before:
        raise RuntimeError("the host has sent nothing for the guest")
    with host.namespace("client"):
        run("tc", "qdisc", "del", "dev", "eth0", "ingress")
        run("ip", "link", "del", "ifb0")
    run("ethtool", "-K", "uplink", "tso", "on", "gso", "on")


def set_path(rtt: int, netem: str) -> None:
    run("shape", "none", str(rtt))
    with host.namespace("client"):
        run("tc", "qdisc", "replace", "dev", "ifb0", "root", "pfifo")
        run("tc", "qdisc", "replace", "dev", "ifb0", "root", "netem", *netem.split())


def send_for_first_guest(on: bool) -> None:
    knobs = f"/proc/sys/net/vsnoop/port/{run('guest', 'port', '1').strip()}"
    for knob, value in ("send", "1"), ("mode", "on" if on else "off"):
        with open(f"{knobs}/{knob}", "w") as file:
            file.write(value)


def resends() -> int:
    """The guest's and the host's. Each is one segment."""
    names, values = run("guest", "run", "1", "grep", "^Tcp:", "/proc/net/snmp").splitlines()
    own = int(values.split()[names.split().index("RetransSegs")])
    counters = host.counters()
    return own + counters["send_local_retransmits"] + counters["send_loss_probes"]


def paths(cell: Cell, rounds: int) -> Samples:
    """An idle guest's own CUBIC against the host's, which eager=1 keeps at work."""
    samples: Samples = {}
    with far_bottleneck():
        for name, (rtt, netem, megabytes) in PATH_CASES.items():
            set_path(rtt, netem)
            found = samples[name] = {}
            for _ in range(2 * rounds):
                for who in random.sample(["guest", "host"], 2):
                    send_for_first_guest(who == "host")
                    before = resends()
                    (ms,) = fetch(megabytes * MB, testbed.GUEST, "--no-hash")["read_ms"]
                    found.setdefault(f"{who}_mbit_per_s", []).append(megabytes * 8000 / ms)
                    found.setdefault(f"{who}_resends", []).append(resends() - before)
    return samples


def received(address: str) -> int:
    report = run("client", "ss", "-Hti", "state", "established", "dst", address)
    return sum(map(int, re.findall(r"bytes_received:(\d+)", report)))


def shared(cell: Cell, rounds: int) -> Samples:
    """The host sends for guest 1, and guest 2 for itself, through one bottleneck."""
    addresses = testbed.GUEST, programs.DATABASE
    endless = "--bytes=0", "--reverse=100G", "--no-hash"

    def race() -> float:
        with host.namespace("client"):
            order = random.sample(addresses, 2)
            flows = [subprocess.Popen(["xfer", "send", address, *endless]) for address in order]
        time.sleep(SHARED_SECONDS)
        ours, theirs = map(received, addresses)
        for flow in flows:
            flow.kill()
            flow.wait()
        time.sleep(1)
        return ours / theirs

    samples: Samples = {}
    with far_bottleneck():
        send_for_first_guest(True)
        for name, (rtt, netem) in SHARED_CASES.items():
            set_path(rtt, netem)
            samples[name] = {"host_over_linux": [race() for _ in range(rounds)]}
        send_for_first_guest(False)
    return samples
