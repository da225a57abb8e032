# SPDX-License-Identifier: GPL-2.0
"""XWAY on a pretended hypervisor, in which this kernel is both guests, so that each counter
counts both ends."""

import fcntl
import socket
import struct
import termios

from . import module, system
from .ctl import Ctl
from .namespace import Namespace

NAME, IPV4, IPV6 = "xway_loop", "203.0.113.1", "2001:db8:1::1"
SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33
BYTES_RECEIVED = slice(128, 136)  # of struct tcp_info


class Xway(Namespace):
    def __init__(self):
        super().__init__(initial=True)
        self.ip(f"addr add {IPV4}/32 dev lo", f"addr add {IPV6} dev lo nodad")
        self.callback(self.ip, f"addr del {IPV4}/32 dev lo", f"addr del {IPV6} dev lo")
        module.load(NAME)
        self.callback(module.unload, NAME)
        self.callback(self.await_idle)
        self.set("xway/warmup", 0)
        self.restart()

    def report(self):
        return Ctl(self).json("xway")

    def figures(self):
        report = self.report()
        return report["gauges"] | report["counters"]

    def await_figures(self, **wanted):
        system.wait_until(lambda: wanted.items() <= self.figures().items(), wanted)

    def await_above(self, name, level):
        system.wait_until(lambda: self.figures()[name] > level, f"{name} above {level}")

    def await_idle(self):
        self.set("xway/enable", 0)
        self.await_figures(channels=0, granted_pages=0, mapped_pages=0)

    def restart(self):
        self.set("xway/enable", 0)
        self.set("xway/enable", 1)
        self.await_figures(peers=2)

    def parameter(self, name, value):
        system.write(f"/sys/module/{NAME}/parameters/{name}", value)

    def bytes_in_rings(self):
        """Those other than 0, in the channel that was mapped last."""
        return int(system.read(f"/sys/module/{NAME}/parameters/nonzero_bytes"))

    def island(self):
        """A namespace whose connections to itself get channels, for tests with a firewall."""
        island = self.enter_context(Namespace())
        island.ip("link set lo up", f"addr add {IPV4}/32 dev lo")
        return island

    def connect(self, address=IPV4, port=0):
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        with socket.create_server((address, port), family=family) as listener:
            client = self.enter_context(socket.create_connection(listener.getsockname()[:2]))
            server = self.enter_context(listener.accept()[0])
        for end in client, server:
            set_patience(end)
        return client, server

    def open_channel(self, *where):
        opened = self.figures()["opened"]
        ends = self.connect(*where)
        self.await_figures(opened=opened + 2)
        return ends


def set_patience(end):
    for timeout in socket.SO_RCVTIMEO, socket.SO_SNDTIMEO:
        end.setsockopt(socket.SOL_SOCKET, timeout, struct.pack("ll", system.PATIENCE, 0))


def queued(end, request=termios.FIONREAD):
    return struct.unpack("i", fcntl.ioctl(end, request, bytes(4)))[0]


def received_by_tcp(end):
    info = end.getsockopt(socket.SOL_TCP, socket.TCP_INFO, BYTES_RECEIVED.stop)
    return int.from_bytes(info[BYTES_RECEIVED], "little")


def fill(end):
    """Writes until the socket refuses, and returns how much it took."""
    total, data = 0, bytes(50_000)
    try:
        while True:
            total += end.send(data, socket.MSG_DONTWAIT)
    except BlockingIOError:
        return total


def assert_carries(*ends):
    for sender, receiver in ends, ends[::-1]:
        sender.sendall(b"whole")
        assert receiver.recv(9) == b"whole"


def assert_carries_by_ring(*ends):
    before = [*map(received_by_tcp, ends)]
    assert_carries(*ends)
    assert [*map(received_by_tcp, ends)] == before
