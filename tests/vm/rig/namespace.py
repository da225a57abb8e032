# SPDX-License-Identifier: GPL-2.0
"""A network namespace that lives as long as its object is open."""

import ctypes
import fcntl
import itertools
import os
import socket
import struct
import subprocess
from contextlib import ExitStack, contextmanager

from . import system

CLONE_NEWNET = 0x40000000
SIOCETHTOOL = 0x8946
SET_OFFLOAD = {"rx": 0x15, "tx": 0x17, "tso": 0x1F, "gso": 0x24, "gro": 0x2C}

indices = itertools.count(1000)


def veth(name, peer, namespace=None):
    """The kernel takes up to a second to notice the carrier of a pair with equal indices."""
    place = f"netns {namespace.path}" if namespace is not None else ""
    first, second = next(indices), next(indices)
    return f"link add {name} index {first} type veth peer name {peer} index {second} {place}"


def open_current():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


@contextmanager
def returning():
    before = open_current()
    try:
        yield
    finally:
        system.checked(system.libc.setns(before, CLONE_NEWNET))
        os.close(before)


def end(process):
    with process:
        process.kill()


class Namespace(ExitStack):
    """Closing it also ends its programs and closes its sockets and taps."""

    def __init__(self, initial=False):
        super().__init__()
        with returning():
            if not initial:
                system.checked(system.libc.unshare(CLONE_NEWNET))
            self.descriptor = open_current()
        self.callback(os.close, self.descriptor)
        self.path = f"/proc/{os.getpid()}/fd/{self.descriptor}"
        self.inode = os.fstat(self.descriptor).st_ino
        self.set("ipv6/conf/default/accept_dad", 0)

    @contextmanager
    def entered(self):
        with returning():
            system.checked(system.libc.setns(self.descriptor, CLONE_NEWNET))
            yield

    def run(self, *argv, stdin=None):
        with self.entered():
            return system.run(*argv, stdin=stdin)

    def start(self, *argv, **options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        with self.entered():
            process = subprocess.Popen(argv, **(pipes | options))
        self.callback(end, process)
        return process

    def ip(self, *commands):
        return self.run("ip", "-batch", "-", stdin="\n".join(commands) + "\n")

    def tc(self, *commands):
        return self.run("tc", "-batch", "-", stdin="\n".join(commands) + "\n")

    def nft(self, rules):
        return self.run("nft", "-f", "-", stdin=rules + "\n")

    def netem(self, device, options):
        self.run("tc", "qdisc", "replace", "dev", device, "root", "netem", *options.split())

    def ifindex(self, device):
        with self.entered():
            return socket.if_nametoindex(device)

    def socket(self, *arguments):
        with self.entered():
            return self.enter_context(socket.socket(*arguments))

    def get(self, name):
        """Reads the sysctl /proc/sys/net/NAME."""
        with self.entered():
            return system.read(f"/proc/sys/net/{name}")

    def set(self, name, value):
        with self.entered():
            system.write(f"/proc/sys/net/{name}", value)

    def list(self, name):
        with self.entered():
            path = f"/proc/sys/net/{name}"
            return set(os.listdir(path)) if os.path.exists(path) else set()

    def proc(self, name):
        with self.entered():
            return system.read(f"/proc/thread-self/net/{name}")

    def tcp_counter(self, name):
        rows = [
            line.split() for file in ("snmp", "netstat") for line in self.proc(file).split("\n")
        ]
        rows = [row for row in rows if row[0].startswith("Tcp")]
        return int((dict(zip(*rows[:2], strict=True)) | dict(zip(*rows[2:], strict=True)))[name])

    def offload(self, device, **features):
        """Does what ethtool -K does."""
        with self.entered(), socket.socket() as handle:
            for feature, on in features.items():
                value = (ctypes.c_uint32 * 2)(SET_OFFLOAD[feature], on)
                request = struct.pack("16sP16x", device.encode(), ctypes.addressof(value))
                fcntl.ioctl(handle, SIOCETHTOOL, request)
