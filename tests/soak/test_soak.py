# SPDX-License-Identifier: GPL-2.0
"""Many connections at once, while guests pause, links lose packets and the operator meddles.

The seed fixes the choices but not the timing, so a run does not repeat exactly.
"""

import errno
import json
import os
import random
import re
import select
import time
from collections import Counter
from contextlib import closing
from statistics import median

from rig import module, system
from rig.network import Network, xfer_options

GUESTS, GROUP_SIZE = 4, 50
# A stream that does not move for this long has stalled.
STALL_SECONDS = 300
# A sender that has backed off to TCP's limit of 120 s would fail by losing two more packets. So
# the disturbances rest for a stream that is still this long, and its next try has a clear path.
CALM_AFTER_SECONDS = 110
REPORT_SECONDS = 30
REPORTED = "flows", "held_bytes", "early_acks", "send_early_acks", "local_retransmits", "ring_full"
SUSPECTS, SUSPECT_SECONDS = 3, 45
# Queues that overflow lose packets for as long as the emulator lags. TCP then backs off until it
# looks stalled, with or without vSnoop. So they are short only while the meddler wants it.
DEEP_QUEUE = 32_000


class Group:
    """One run of xfer: connections that each carry a few transfers."""

    def __init__(self, net, dice):
        guest = dice.choice(net.guests)
        others = [other for other in net.guests if other is not guest]
        sender = dice.choice(others) if dice.random() < 0.2 else net.client
        self.trials = dice.randint(2, 4)
        options = {
            "port": dice.choice([5001, 5001, 5002]),
            "bytes": int(10 ** dice.uniform(3, 5.7)),
            "reverse": dice.choice([0, int(10 ** dice.uniform(3, 5.7))]),
            "local_read_delay": dice.choice([0, 0, 2000]),
            "read_delay": dice.choice([0, 0, 2000]),
            "connection": dice.choice(["established", "reused"]),
            "congestion": dice.choice(["reno", "cubic", "bbr"]),
            "gap": dice.choice([2000, 10000, 30000]),
            "seed": dice.getrandbits(60),
            "trials": self.trials,
            "parallel": GROUP_SIZE,
            "timeout": STALL_SECONDS,
        }
        self.argv = ["xfer", "send", dice.choice([guest.address, guest.address6])]
        self.argv += xfer_options(options)
        self.process = sender.start("nice", "-n", "20", *self.argv, stdin=None)
        self.open, self.text = GROUP_SIZE, b""

    def fileno(self):
        return self.process.stdout.fileno()

    def read(self, totals):
        """Returns False at the end."""
        data = self.process.stdout.read(1 << 16)
        *lines, self.text = (self.text + data).split(b"\n")
        for report in map(json.loads, lines):
            assert report["sent_hash"] == report["peer_read_hash"], self.argv
            assert report["peer_sent_hash"] == report["read_hash"], self.argv
            totals.update(transfers=1, bytes=report["bytes"] + report["reverse"])
            self.open -= report["trial"] == self.trials - 1
        if not data:
            assert self.process.wait() == 0 and not self.open, f"stall or reset: {self.argv}"
            self.process.stdout.close()
        return bool(data)


class Meddler:
    """Each disturbance lasts for a while and is then undone."""

    def __init__(self, net, dice):
        self.net, self.dice, self.undos, self.done = net, dice, {}, Counter()
        self.memory = int(system.read("/proc/sys/net/vsnoop/max_memory"))
        module.set_knob("drain_timeout", 0)

    def write(self, knob, value):
        try:
            (self.net.set if "/" in knob else module.set_knob)(knob, value)
        except OSError as error:
            # The drain goes on in the background.
            if error.errno != errno.EBUSY:
                raise

    def change(self, knob, value, usual):
        self.write(knob, value)
        return lambda: self.write(knob, usual)

    def pause(self, guest):
        guest.pause()
        return guest.resume

    def lose(self, namespace, device):
        delay, loss = self.dice.randint(0, 10), self.dice.uniform(0.1, 3)
        queue = f"limit {DEEP_QUEUE}"
        namespace.netem(device, f"{queue} delay {delay}ms {delay // 3}ms loss {loss:.1f}%")
        return lambda: namespace.netem(device, queue)

    def shorten(self, port):
        self.net.host.ip(f"link set {port} txqueuelen {1 << self.dice.randint(4, 10)}")
        return lambda: self.net.host.ip(f"link set {port} txqueuelen {DEEP_QUEUE}")

    def choose(self):
        """Returns the kind of a disturbance, its most seconds, its function and arguments."""
        dice, net, guest = self.dice, self.net, self.dice.choice(self.net.guests)
        link = dice.choice([(net.client, "eth0"), (net.host, "uplink"), (net.host, guest.port)])
        drain = dice.choice([f"port/{guest.port}/drain", "conf/br0/drain", "drain"])
        weighted = [
            (30, ("pauses", 2, self.pause, guest)),
            (10, ("losses", 5, self.lose, *link)),
            (4, ("short rings", 3, self.shorten, guest.port)),
            (4, ("drains", 3, self.change, drain, 1, 0)),
            (4, ("knobs", 5, self.change, "conf/br0/buf_size", 1 << dice.randint(14, 24), 1 << 24)),
            (2, ("knobs", 5, self.change, "max_memory", 1 << dice.randint(18, 25), self.memory)),
            (2, ("knobs", 3, self.change, "max_flows", dice.randint(1, 1000), 100_000)),
            (2, ("knobs", 5, self.change, f"port/{guest.port}/eager", 1, "inherit")),
            (2, ("knobs", 3, self.change, f"port/{guest.port}/send", 0, "inherit")),
            (1, ("knobs", 2, self.change, "conf/br0/observe", 1, 0)),
            (1, ("knobs", 2, self.change, f"port/{guest.port}/mode", "off", "auto")),
            (0.5, ("knobs", 2, self.change, "conf/br0/enable", 0, 1)),
        ]
        weights, choices = zip(*weighted, strict=True)
        return dice.choices(choices, weights)[0]

    def step(self):
        self.undo(time.monotonic())
        kind, seconds, disturb, target, *arguments = self.choose()
        if target not in self.undos:
            end = time.monotonic() + self.dice.uniform(0, seconds)
            self.undos[target] = end, disturb(target, *arguments)
            self.done[kind] += 1

    def undo(self, until):
        for target in [target for target, (end, _) in self.undos.items() if end <= until]:
            self.undos.pop(target)[1]()


def build(net):
    system.run("modprobe", "-a", "tcp_bbr", "sch_netem")
    system.write("/proc/sys/net/core/netdev_max_backlog", DEEP_QUEUE)
    for number in range(GUESTS):
        guest = net.add_guest()
        # Among 2,000 threads the relay would hardly run, and its rings would lose most packets.
        os.setpriority(os.PRIO_PROCESS, guest.relay.pid, -20)
        net.host.ip(f"link set {guest.port} txqueuelen {DEEP_QUEUE}")
        guest.ip(f"link set eth0 txqueuelen {DEEP_QUEUE}")
        guest.serve(port=5002, rcvbuf=8000)
        guest.set("ipv4/tcp_timestamps", int(number != 1))
        guest.set("ipv4/tcp_sack", int(number != 2))
    net.client.set("ipv4/tcp_ecn", 1)
    # A pause must not fail connections by way of ARP, which is not under test.
    stations = [net.client, *net.guests]
    for station in stations:
        known = [(a, s.mac) for s in stations if s is not station for a in (s.address, s.address6)]
        station.ip(*(f"neigh replace {address} lladdr {mac} dev eth0" for address, mac in known))
        station.set("ipv4/tcp_syn_retries", 10)


def report(seconds, groups, totals, meddler):
    stats = module.stats()
    figures = {"connections": sum(group.open for group in groups)} | totals | meddler.done
    figures |= {name: stats[name] for name in REPORTED}
    print(f"{seconds:5.0f} s:", ", ".join(f"{value} {name}" for name, value in figures.items()))


class Watch:
    """Shows both ends and the flows of streams that have data to send and have long not moved."""

    def __init__(self, net):
        self.stations, self.since = [net.client, *net.guests], {}

    def look(self, now):
        """Returns for how long the stillest stream has been seen not to move."""
        sockets, since = {}, {}
        for station in self.stations:
            for line in station.run("ss", "-HtinoO", "state", "connected").splitlines():
                line = re.sub(r"\[::ffff:([\d.]+)]", r"\1", line)
                _, _, queued, source, target, *_ = words = line.split()
                sockets[source, target] = words
                if int(queued):
                    position = source, target, *re.findall(r"bytes_acked:\d+", line)
                    since[position] = self.since.get(position, now)
        self.since = since
        for position in sorted(since, key=since.get)[:SUSPECTS]:
            source, target, *_ = position
            if now - since[position] > SUSPECT_SECONDS:
                print(f"  still for {now - since[position]:.0f} s:", *sockets[source, target])
                print("  peer:", *sockets.get((target, source), ["gone"]))
                ends = {source, target}
                print("  flows:", *(f for f in module.flows() if {f.sender, f.guest} == ends))
        return now - min(since.values(), default=now)


def soak(net, dice, duration, connections):
    # The streams must not hold up what starts and disturbs them.
    os.setpriority(os.PRIO_PROCESS, 0, -20)
    meddler, groups, totals = Meddler(net, dice), [], Counter()
    started = next_step = next_report = time.monotonic()
    crowd, watch, calm = [], Watch(net), False
    while (running := (now := time.monotonic()) < started + duration) or groups:
        while running and sum(group.open for group in groups) < connections:
            groups.append(Group(net, dice))
        if calm or not running:
            meddler.undo(float("inf"))
        elif now >= next_step:
            meddler.step()
            crowd.append(sum(group.open for group in groups))
            next_step = now + dice.uniform(0.05, 0.5)
        if now >= next_report:
            report(now - started, groups, totals, meddler)
            calm = watch.look(now) > CALM_AFTER_SECONDS
            totals.update(calm_seconds=calm * REPORT_SECONDS)
            next_report = now + REPORT_SECONDS
        for group in select.select(groups, [], [], 0.1)[0]:
            if not group.read(totals):
                groups.remove(group)
    report(now - started, groups, totals, meddler)
    return totals, median(crowd)


def test_every_stream_is_whole_and_nothing_stays_behind():
    seed = int(os.environ.get("SOAK_SEED", random.getrandbits(32)))
    duration, connections = (int(os.environ[f"SOAK_{name}"]) for name in ("SECONDS", "CONNECTIONS"))
    print(f"{connections} connections for {duration} s, seed {seed}")
    module.prepare()
    module.load()
    with closing(Network()) as net:
        net.set("conf/br0/eager", 0)
        net.set("conf/br0/send", 1)
        build(net)
        try:
            totals, crowd = soak(net, random.Random(seed), duration, connections)
            # Flows must end by themselves, with the ports still there and the usual time-outs.
            for gauge in ("held_bytes", "held_memory", "flows"):
                module.await_stat(gauge, 0)
        finally:
            print(module.describe())
    stats = module.stats()
    module.unload()
    assert stats["lost_bytes"] == stats["refused_bytes"] == 0
    assert stats["early_bytes"] >= stats["data_bytes"] / 4, "too little was accelerated"
    assert stats["send_early_bytes"] >= stats["send_data_bytes"] / 8, "too little was sent on"
    assert stats["ring_full"] and stats["local_retransmits"], "the disturbances did not strike"
    assert totals["calm_seconds"] <= duration / 4, "the disturbances rested for too long"
    assert crowd >= connections * 0.9, "too few connections were open at once"
    print(f"{totals['transfers']} transfers of {totals['bytes']} bytes were whole, none stalled;")
    print(f"a median of {crowd:.0f} connections were open; flows and held bytes returned to zero")
