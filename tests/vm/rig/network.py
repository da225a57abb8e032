# SPDX-License-Identifier: GPL-2.0
"""Real TCP: a client and guests, each a namespace, around a host's bridge or another attachment.

client: eth0 --- veth --- uplink: br0 :tapN --- relay --- eth0: guest N
192.0.2.2                    192.0.2.1                    192.0.2.1N
"""

import json
import os
import select
import signal
import socket
import subprocess
from contextlib import contextmanager

from . import module, tap
from .attachment import ATTACHMENTS, mac
from .namespace import Namespace, end, veth
from .system import PATIENCE


def chain(family, hook, rules, kind="filter", priority=0, name="rules"):
    hook = f"type {kind} hook {hook} priority {priority}"
    return f"table {family} test {{ chain {name} {{ {hook}; {rules}; }}; }}"


def xfer_options(options):
    flags = {f"--{name.replace('_', '-')}": value for name, value in options.items()}
    return [flag if value is True else f"{flag}={value}" for flag, value in flags.items()]


def read_line(pipe, what):
    """The pipe must be unbuffered."""
    assert select.select([pipe], [], [], 4 * PATIENCE)[0], f"gave up waiting for {what}"
    return pipe.readline().decode()


class Transfer:
    """A run of "xfer send", which has connected and waits for go()."""

    def __init__(self, namespace, address, **options):
        self.options = {"bytes": 300_000, "timeout": PATIENCE} | options
        argv = ("xfer", "send", address, "--wait", "--events", *xfer_options(self.options))
        self.process = namespace.start(*argv)
        self.events = []
        if options.get("connection") != "new":
            self.await_event("connected", options.get("parallel", 1))

    def await_event(self, name, count=1):
        while len(found := [event for event in self.events if event["event"] == name]) < count:
            line = read_line(self.process.stdout, f"xfer's event '{name}'")
            assert line, f"xfer ended before the event '{name}'"
            self.events.append(json.loads(line))
        return found

    def go(self):
        self.process.stdin.close()
        return self

    def go_once(self):
        """Starts one trial."""
        self.process.stdin.write(b"\n")
        return self

    def running(self):
        return self.process.poll() is None

    def finish(self):
        """Both streams must be whole, and the close clean. Returns the last report."""
        self.go()
        count = self.options.get("parallel", 1) * self.options.get("trials", 1)
        reports = self.await_event("done", count)
        assert all(report["whole"] for report in reports)
        assert self.process.wait(PATIENCE) == 0
        return reports[-1]


class Station(Namespace):
    """A namespace with an address, which sends and serves transfers."""

    def configure(self, number, device="eth0", subnet="192.0.2"):
        self.address, self.address6 = f"{subnet}.{number}", f"2001:db8::{number}"
        self.mac = mac(number)
        self.ip(
            f"link set {device} address {self.mac} up",
            f"addr add {self.address}/24 dev {device}",
            f"addr add {self.address6}/64 dev {device} nodad",
        )

    def send_single_segments(self):
        """Without this, netem would treat a whole burst as one packet, even with GSO off."""
        self.ip("link set eth0 gso_max_segs 1")

    def serve(self, **options):
        server = self.start("xfer", "serve", *xfer_options(options))
        assert "listening" in read_line(server.stdout, "the server")
        # It ignores SIGPIPE, but would block on a full pipe.
        server.stdout.close()

    def connect(self, address, **options):
        return Transfer(self, address, **options)


class Guest(Station):
    """Behind a tap's ring it can be paused; behind a veth it is cheaper."""

    def __init__(self, host, number, bridge="br0", kind="tap", napi=False):
        super().__init__()
        self.host, self.port, self.station = host, f"{kind}{number}", 10 + number
        if kind == "tap":
            self.nic = tap.Tap(self, "eth0", tap.ALL_OFFLOADS)
            self.plug(self.port, bridge, napi)
        else:
            host.ip(veth(self.port, "eth0", self), f"link set {self.port} master {bridge} up")
            if module.loaded():
                host.set(f"vsnoop/port/{self.port}/mode", "on")

    def plug(self, port, bridge="br0", napi=False):
        attachment, options = self.host.attachment, {"offloads": tap.ALL_OFFLOADS, "napi": napi}
        self.port = port
        self.tap = attachment.open_port(port, self.station, bridge=bridge, **options)
        if self.host.serving and module.loaded():
            attachment.serve(port)
        ends = [self.tap.file.fileno(), self.nic.file.fileno()]
        self.relay = self.start("relay", *map(str, ends), pass_fds=ends, stdout=subprocess.DEVNULL)

    def unplug(self):
        """The port goes, and with it all that waits in its ring."""
        end(self.relay)
        self.host.attachment.remove(self.tap)

    def announce(self):
        """Broadcasts a frame, as a guest does after a migration."""
        self.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"", ("192.0.2.99", 9))

    def pause(self):
        self.relay.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.relay.pid, os.WSTOPPED)

    def resume(self):
        self.relay.send_signal(signal.SIGCONT)

    @contextmanager
    def paused(self):
        self.pause()
        yield
        self.resume()


class Host(Station):
    def __init__(self, initial, attachment, serving):
        super().__init__(initial)
        self.attachment, self.serving = ATTACHMENTS[attachment](self), serving


class Network:
    """If the module is loaded it is eager, and serves the guests unless told otherwise."""

    def __init__(self, initial=False, attachment="bridge", enable=True):
        self.host, self.client, self.guests = Host(initial, attachment, enable), Station(), []
        self.attachment = self.host.attachment
        self.attachment.lay_uplink(self.client)
        self.attachment.build()
        self.client.configure(2)
        if module.loaded():
            self.set(f"{self.attachment.group}/eager", 1)
            if enable:
                self.attachment.enable()

    def set(self, knob, value):
        self.host.set(f"vsnoop/{knob}", value)

    def add_guest(self, subnet="192.0.2", **options):
        number = len(self.guests) + 1
        guest = Guest(self.host, number, **options)
        self.guests.append(guest)
        guest.configure(10 + number, subnet=subnet)
        guest.serve()
        return guest

    def add_routed_guest(self):
        """Takes the uplink off the bridge, as in libvirt's default network."""
        guest = self.add_guest(subnet="198.51.100")
        self.host.set("ipv4/ip_forward", 1)
        self.host.ip(
            "link set uplink nomaster",
            "addr add 192.0.2.1/24 dev uplink",
            "addr add 198.51.100.1/24 dev br0",
        )
        guest.ip("route add default via 198.51.100.1")
        self.client.ip("route add default via 192.0.2.1")
        return guest

    def close(self):
        for namespace in (self.client, *self.guests, self.host):
            namespace.close()


@contextmanager
def accelerating(size, counter="early_bytes"):
    """Most of SIZE bytes must be acknowledged early in this block, and none given up."""
    before = module.stat(counter)
    yield
    after = module.stats()
    assert after[counter] - before >= size * 0.8
    assert after["lost_bytes"] == after["refused_bytes"] == 0


def send_accelerated(sender, address, **options):
    transfer = sender.connect(address, **options)
    with accelerating(transfer.options["bytes"] * options.get("parallel", 1)):
        return transfer.finish()


def send_unaccelerated(sender, address, **options):
    names = ("early_acks", "early_bytes", "suppressed_acks", "rewritten_acks")
    before = module.stats()
    sender.connect(address, **options).finish()
    after = module.stats()
    assert [after[name] for name in names] == [before[name] for name in names]


@contextmanager
def acked_while_paused(sender, guest, address=None, **options):
    """In this block the sender has seen all acknowledged and the guest has seen nothing. After it,
    the guest runs and must read the whole stream."""
    transfer = sender.connect(address or guest.address, **options)
    with accelerating(transfer.options["bytes"]):
        with guest.paused():
            transfer.go().await_event("acked")
            assert module.stat("held_bytes") >= transfer.options["bytes"]
            yield transfer
        transfer.finish()


def send_to_paused(sender, guest, address=None, **options):
    with acked_while_paused(sender, guest, address, **options):
        pass
