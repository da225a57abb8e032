# SPDX-License-Identifier: GPL-2.0
"""Guests that send through a slow uplink, and what arrives of each, counted without the module."""

import json
import socket
import threading
import time
from contextlib import contextmanager

from . import module
from .ctl import Ctl
from .namespace import end
from .network import Network

MBIT = 1_000_000
# What a frame takes on the wire besides the bytes that an interface counts.
FRAME_OVERHEAD = 24
UDP_SEGMENT = 103
SETTLE_S, WINDOW_S = 4, 2


@contextmanager
def module_loaded(name):
    module.load(name)
    try:
        yield
    finally:
        module.unload(name)


class Uplink(Network):
    """Sender 0 is the host. Each sender has an address and an interface of its own at the client,
    and the link cuts GSO packets into frames."""

    def __init__(self, guests, speed="20mbit", kind="veth"):
        super().__init__()
        self.ctl = Ctl(self.host)
        self.host.configure(1, "br0")
        self.host.ip("link set uplink gso_max_segs 1")
        link = f"root tbf rate {speed} burst 64k latency 100ms overhead {FRAME_OVERHEAD}"
        self.host.run("tc", "qdisc", "add", "dev", "uplink", *link.split())
        self.senders = [self.host, *(self.add_guest(kind=kind) for _ in range(guests))]
        self.client.set("ipv4/conf/all/arp_ignore", 1)
        self.client.set("ipv4/conf/all/arp_announce", 2)
        self.client.ip(
            *(f"link add to{n} link eth0 up type macvlan" for n in range(guests + 1)),
            *(f"addr add {self.sink(n)}/32 dev to{n}" for n in range(guests + 1)),
        )
        self.client.serve()

    @staticmethod
    def sink(number):
        return f"192.0.2.{100 + number}"

    def share(self, capacity, *guarantees):
        """In Mbit/s."""
        self.ctl("bandwidth", "uplink", "uplink=yes", f"capacity={capacity}Mbit")
        for guest, rate in zip(self.guests, guarantees, strict=False):
            self.ctl("bandwidth", guest.port, f"min_rate={rate}Mbit")

    def figures(self, port):
        (found,) = self.ctl.json("bandwidth", port)["ports"]
        return found["bandwidth"]

    def send(self, number, **options):
        """Starts endless TCP. Returns a function that ends it."""
        options = {"bytes": "100G", "no_hash": True} | options
        transfer = self.senders[number].connect(self.sink(number), **options).go()
        return lambda: end(transfer.process)

    def do_without_arp(self, number):
        """On one boot in 64, a guest's ARP packets hash to the queue that its flood fills."""
        sender = self.senders[number]
        (sink,) = json.loads(self.client.run("ip", "-json", "link", "show", f"to{number}"))
        neighbours = {self.sink(number): sink["address"], self.client.address: self.client.mac}
        sender.ip(*(f"neigh replace {ip} lladdr {mac} dev eth0" for ip, mac in neighbours.items()))
        self.client.ip(f"neigh replace {sender.address} lladdr {sender.mac} dev eth0")

    def flood(self, number, mbit, size=1400, source="", burst=40):
        """Sends UDP in GSO packets until the namespace is closed."""
        sender, done = self.senders[number], threading.Event()
        udp = sender.socket(socket.AF_INET, socket.SOCK_DGRAM)
        udp.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, size)
        udp.bind((source, 0))

        def pump():
            while not done.wait(burst * (size + 66) * 8 / (mbit * MBIT)):
                udp.sendto(bytes(burst * size), (self.sink(number), 9))

        thread = threading.Thread(target=pump)
        thread.start()
        sender.callback(thread.join)
        sender.callback(done.set)

    def arrived(self):
        rows = [line.replace(":", " ").split() for line in self.client.proc("dev").split("\n")]
        sizes = {row[0]: row[1:3] for row in rows}
        counts = [map(int, sizes[f"to{n}"]) for n in range(len(self.senders))]
        return time.monotonic(), [size + frames * FRAME_OVERHEAD for size, frames in counts]

    def settled_rates(self):
        """Each sender's Mbit/s, some time after a change. Only the instruction clock is steady
        enough for this."""
        time.sleep(SETTLE_S)
        start, before = self.arrived()
        time.sleep(WINDOW_S)
        stop, after = self.arrived()
        return [(b - a) * 8 / MBIT / (stop - start) for a, b in zip(before, after, strict=True)]

    def check_rates(self, expected):
        rates = self.settled_rates()
        assert all(abs(rates[n] / rate - 1) <= 0.05 for n, rate in expected.items()), rates

    def close(self):
        self.ctl.close()
        super().close()
