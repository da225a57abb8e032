# SPDX-License-Identifier: GPL-2.0
"""A host whose guests either always run, or wait for a CPU as one of three busy guests does."""

import json
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

from stream import STALL_S, Stream

from rig import module, system, tap
from rig.network import Guest, Network, Station, veth

SLICE_S, WAIT_S = 0.03, 0.06
TURN_S = SLICE_S + WAIT_S
PHASES = 9
SO_RCVBUFFORCE = 33
FAR_SUBNET, FAR_PREFIX = "198.51.100", "2001:db8:1:"
loaded_drivers = set()


def need(*drivers):
    """The clock leaps while a file is fetched, so what a timed part uses is loaded before."""
    options = {"ifb": ["numifbs=0"], "bonding": ["max_bonds=0"], "dummy": ["numdummies=0"]}
    for driver in set(drivers) - loaded_drivers:
        system.run("modprobe", driver, *options.get(driver, []))
        loaded_drivers.add(driver)


def tc(namespace, *commands):
    namespace.run("tc", "-batch", "-", stdin="\n".join(commands) + "\n")


def qdiscs(namespace, device):
    """Returns the statistics of a device's qdiscs, the root first."""
    return json.loads(namespace.run("tc", "-json", "-statistics", "qdisc", "show", "dev", device))


class Vm(Guest):
    """It stops when its relays do. Its timers go on, but nothing enters or leaves."""

    def __init__(self, host, number, bridge):
        self.relays, self.reasons_to_stop, self.lock = [], set(), threading.Lock()
        super().__init__(host, number, bridge)

    def plug(self, port, bridge="br0", napi=False):
        super().plug(port, bridge, napi)
        self.adopt(self.relay)

    def add_card(self, name, port):
        """Returns the host's end and the guest's."""
        taps = tap.Tap(self.host, port, tap.ALL_OFFLOADS), tap.Tap(self, name, tap.ALL_OFFLOADS)
        self.host.ip(f"link set {port} master br0 up")
        ends = [end.file.fileno() for end in taps]
        self.adopt(self.start("relay", *map(str, ends), pass_fds=ends, stdout=subprocess.DEVNULL))
        return taps

    def adopt(self, relay):
        self.relays.append(relay)
        self.set_stopped(None, False)

    def set_stopped(self, reason, stopped):
        with self.lock:
            (self.reasons_to_stop.add if stopped else self.reasons_to_stop.discard)(reason)
            for relay in self.relays:
                relay.send_signal(signal.SIGSTOP if self.reasons_to_stop else signal.SIGCONT)

    def pause(self):
        self.set_stopped("paused", True)

    def resume(self):
        self.set_stopped("paused", False)


class Scene(Network):
    """The client is a round trip of 2 ms away, unless a test changes its netem. The PHASE shifts
    the start of each stream against the guests' turns, and each event against the stream."""

    def __init__(self, waiting, eager=False, phase=0):
        super().__init__()
        self.on, self.waiting = module.loaded(), waiting
        self.taking_turns, self.streams, self.next_port = [], [], 6000
        self.eager, self.shift = eager, phase / PHASES
        self.serve("br0")
        self.client.netem("eth0", "delay 2ms limit 10000")
        self.over, self.wait_begins = threading.Event(), threading.Condition()
        self.scheduler = threading.Thread(target=self.take_turns)
        if waiting:
            self.scheduler.start()

    def serve(self, bridge):
        self.tune(f"conf/{bridge}/eager", int(self.eager))
        self.tune(f"conf/{bridge}/enable", 1)

    def tune(self, knob, value):
        """Sets a knob of the module, if it is there."""
        if self.on and "/" in knob:
            self.set(knob, value)
        elif self.on:
            module.set_knob(knob, value)

    def take_turns(self):
        while not self.over.wait(SLICE_S):
            for vm in self.taking_turns:
                vm.set_stopped("waiting", True)
            with self.wait_begins:
                self.wait_begins.notify_all()
            time.sleep(WAIT_S)
            for vm in self.taking_turns:
                vm.set_stopped("waiting", False)

    def await_wait(self):
        """Both runs of a scenario then meet the same part of a turn."""
        if self.waiting:
            with self.wait_begins:
                self.wait_begins.wait()

    def add_vm(self, subnet="192.0.2", bridge="br0", waits=True, configure=True):
        vm = Vm(self.host, len(self.guests) + 1, bridge)
        self.guests.append(vm)
        if waits:
            self.taking_turns.append(vm)
        if configure:
            vm.configure(10 + len(self.guests), subnet=subnet)
        return vm

    def add_station(self):
        self.guests.append(Station())
        return self.guests[-1]

    def add_router(self):
        """client --- br0 --- eth0: router guest :far --- eth0: server"""
        router, server = self.add_vm(), self.add_station()
        server.address, server.address6 = f"{FAR_SUBNET}.2", f"{FAR_PREFIX}:2"
        router.set("ipv4/ip_forward", 1)
        router.set("ipv6/conf/all/forwarding", 1)
        router.ip(
            veth("far", "eth0", server),
            "link set far up",
            f"addr add {FAR_SUBNET}.1/24 dev far",
            f"addr add {FAR_PREFIX}:1/64 dev far nodad",
        )
        server.ip(
            "link set eth0 up",
            f"addr add {server.address}/24 dev eth0",
            f"addr add {server.address6}/64 dev eth0 nodad",
            f"route add default via {FAR_SUBNET}.1",
            f"route add ::/0 via {FAR_PREFIX}:1",
        )
        self.client.ip(
            f"route add default via {router.address}", f"route add ::/0 via {router.address6}"
        )
        return router, server

    def add_served_router(self):
        router, server = self.add_router()
        self.tune(f"port/{router.port}/forwarded", 1)
        return router, server

    def show_a_wait(self, vm):
        """Makes the module count a waiting guest as late for the next second. A connection that
        the guest forwards does that only if the round trip behind it is known, and short."""
        if self.waiting:
            ends = self.connect(vm)
            self.await_wait()
            self.send(ends, 10_000, at_once=True).read(10_000)
            self.await_wait()
            assert not self.on or module.stat("guest_waits") > 0

    def connect(self, server, family="ipv4", client=None, rcvbuf=0):
        """Returns the client's socket and the server's. Linux doubles a given RCVBUF, and
        otherwise tunes it to anything up to 6 MB, by how the first reads meet the data."""
        domain = socket.AF_INET6 if family == "ipv6" else socket.AF_INET
        listener, near = server.socket(domain), (client or self.client).socket(domain)
        if rcvbuf:
            listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, rcvbuf)
        self.next_port += 1
        listener.bind(("", self.next_port))
        listener.listen()
        for end in listener, near:
            end.settimeout(STALL_S)
        near.connect((server.address6 if family == "ipv6" else server.address, self.next_port))
        far = server.enter_context(listener.accept()[0])
        far.settimeout(STALL_S)
        return near, far

    def send(self, ends, size, at_once=False):
        if not at_once:
            self.await_wait()
            time.sleep(self.shift * TURN_S * self.waiting)
        self.streams.append(Stream(*ends, size))
        return self.streams[-1]

    def stream(self, server, size, **options):
        return self.send(self.connect(server, **options), size)

    @contextmanager
    def in_mid_transfer(self, server, **options):
        """The block runs while data is on its way, and for a waiting guest while some is held.
        Afterwards the stream must arrive whole, and its rest is several windows long."""
        self.client.netem("eth0", "rate 8mbit delay 2ms limit 10000")
        stream = self.stream(server, 600_000, rcvbuf=1 << 16, **options)
        stream.read(150_000 + int(self.shift * 50_000))
        if self.waiting:
            self.await_wait()
            time.sleep(WAIT_S * (0.5 + self.shift / 3))
            assert not self.on or module.stat("held_bytes") > 0
        yield stream
        stream.finish()

    def close(self):
        self.over.set()
        if self.waiting:
            self.scheduler.join()
        for stream in self.streams:
            stream.abandon()
        super().close()
