# SPDX-License-Identifier: GPL-2.0
"""Handles on the lab's guests, on transfers into them and on the module."""

import json
import os
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import pytest

HYPERVISOR = os.environ.get("LAB_HYPERVISOR", "none")
# The first kind of guest of each hypervisor is its usual one.
KINDS = {
    "xen": {
        "pv": {"LAB_GUEST_TYPE": "pv"},
        "pvh": {"LAB_GUEST_TYPE": "pvh"},
        "smp": {"LAB_GUEST_TYPE": "pv", "LAB_GUEST_CPUS": "2"},
    },
    "kvm": {"vhost": {"LAB_VHOST": "on"}, "novhost": {"LAB_VHOST": "off"}},
}.get(HYPERVISOR, {})
PATIENCE_S = int(os.environ.get("LAB_PATIENCE", 180))
MB = 1_000_000
ROOT = Path(__file__).parents[2]
CTL, SERVERS = ROOT / "build/ctl/vsnoopctl", ROOT / "build/servers"
DEBUGFS = Path("/sys/kernel/debug/vsnoop")


def on_guests(*kinds):
    """Runs a test on those of the kinds that this hypervisor has; by default on all but smp."""
    chosen = [kind for kind in KINDS if (kind in kinds if kinds else kind != "smp")]
    return pytest.mark.parametrize("guest", chosen, indirect=True)


def run(*argv, **options):
    argv = [str(word) for word in argv]
    return subprocess.run(argv, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def wait_for(what, condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return result


def set_knob(name, value):
    Path("/proc/sys/net/vsnoop", name).write_text(str(value))


def set_on_bridges(name, value):
    for bridge in os.listdir("/proc/sys/net/vsnoop/conf"):
        if bridge != "control":
            set_knob(f"conf/{bridge}/{name}", value)


def stat(name):
    return int(dict(line.split() for line in (DEBUGFS / "stats").read_text().splitlines())[name])


def flows():
    header, *rows = (line.split() for line in (DEBUGFS / "flows").read_text().splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


class Guest:
    def __init__(self, number, settings):
        self.number = number
        self.address = {"ipv4": f"192.0.2.1{number}", "ipv6": f"2001:db8::1{number}"}
        self.name = f"g{number}"
        self.paused = self.destroyed = False
        if HYPERVISOR == "xen":
            # A vif has a queue for each of the guest's CPUs, but by default no more than dom0 has.
            Path("/sys/module/xen_netback/parameters/max_queues").write_text("2")
        run("guest", "start", number, env=os.environ | settings)
        for name in ("pvtcp", "xway") if HYPERVISOR == "xen" else ("pvtcp",):
            self.do("run", "insmod", f"{os.environ['LAB_MODULES']}/{name}.ko")

    def do(self, action, *arguments):
        return run("guest", action, self.number, *arguments).strip()

    def set(self, knob, value):
        self.do("run", "sh", "-c", f"echo {value} > /proc/sys/net/{knob}")

    def destroy(self):
        self.do("stop")
        self.destroyed = True

    def pause(self):
        self.do("pause")
        self.paused = True

    def resume(self):
        self.do("resume")
        self.paused = False

    @property
    def port(self):
        return self.do("port")

    @property
    def bridge(self):
        return Path("/sys/class/net", self.port, "master").resolve().name


class Transfer:
    """A connection to a guest that is open, and sends SIZE bytes each time that it is told to."""

    def __init__(self, address, size, reverse=0, parts=1):
        argv = ["client", "xfer", "send", address, f"--bytes={size}", f"--reverse={reverse}"]
        argv += [f"--trials={parts}", "--gap=0", "--connection=reused"]
        argv += ["--wait", "--events", f"--timeout={PATIENCE_S}"]
        self.size, self.parts = size, parts
        self.process = subprocess.Popen(
            argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.seen = defaultdict(list)
        self.expect("connected")

    def start(self):
        print(file=self.process.stdin, flush=True)

    @property
    def running(self):
        return self.process.poll() is None

    def expect(self, event, count=1):
        while len(self.seen[event]) < count:
            line = self.process.stdout.readline()
            assert line, f"xfer ended before the event '{event}'"
            record = json.loads(line)
            self.seen[record["event"]].append(record)
        return self.seen[event]

    def assert_whole(self):
        for result in self.expect("done", self.parts):
            assert result["bytes"] == self.size
            assert result["peer_read_hash"] == result["sent_hash"]
            assert result["read_hash"] == result["peer_sent_hash"]
        assert self.process.wait() == 0
