# SPDX-License-Identifier: GPL-2.0
"""A guest that sends is kept from its CPU for longer than its retransmit timer, with PVTCP."""

import json
import os
import subprocess
import sys
import time

import pytest
from rig import CTL, HYPERVISOR, on_guests, run, wait_for

AWAY_S, MOST_ABSENCES = 0.8, 30
HOG = f"import time\nend = time.time() + {AWAY_S}\nwhile time.time() < end: pass"


def keep_away(guest):
    if HYPERVISOR == "xen":
        guest.pause()
        time.sleep(AWAY_S)
        guest.resume()
        return
    # As on a real host, the back end goes on and fills the ring.
    for thread in run("ps", "-eLo", "tid=,comm=").splitlines():
        number, name = thread.split(maxsplit=1)
        if name.startswith("vhost-"):
            os.sched_setaffinity(int(number), {0})
    run("taskset", "-c", 1, "chrt", "-f", 50, sys.executable, "-Sc", HOG)


def timers_fired(guest):
    names, values = guest.do("run", "grep", "^TcpExt", "/proc/1/net/netstat").split("\n")
    counters = dict(zip(names.split(), values.split(), strict=True))
    return int(counters["TCPTimeouts"]) + int(counters["TCPLossProbes"])


def report(guest):
    return json.loads(guest.do("run", CTL, "pvtcp", "--json"))


@pytest.fixture
def sending(guest):
    """Small messages with a long round trip, so that one is nearly always in flight. Each vCPU
    has a sender and keeps its timers: the first to return may read the ACKs for the others."""
    run("shape", "none", 100)
    server = subprocess.Popen(["client", "xfer", "serve"], stdout=subprocess.DEVNULL)
    wait_for("the server", lambda: run("client", "ss", "-Hlt", "sport", "5001"))
    options = "--bytes=1000 --trials=100000 --gap=0 --connection=reused"
    cpus = int(guest.do("run", "nproc"))
    guest.do("run", "sysctl", "kernel.timer_migration=0")
    for cpu in range(cpus):
        sender = f"taskset -c {cpu} xfer send 192.0.2.2 {options}"
        guest.do("run", "sh", "-c", f"{sender} >/dev/null 2>&1 </dev/null &")
    wait_for("the senders", lambda: run("client", "ss", "-Ht", "sport", "5001").count("\n") == cpus)
    yield
    guest.do("run", "rmmod", "pvtcp")
    guest.do("run", "insmod", f"{os.environ['LAB_MODULES']}/pvtcp.ko")
    server.kill()
    server.wait()


@on_guests("smp", "vhost")
def test_an_absence_fires_a_timer_unless_pvtcp_is_on(guest, sending):
    """A lab that stalls fires timers of its own, so each half may take several absences."""

    def fired_by_absence():
        time.sleep(1)
        before = timers_fired(guest)
        keep_away(guest)
        time.sleep(0.3)
        return timers_fired(guest) - before

    def absorbed():
        before = report(guest)["counters"]
        fired = fired_by_absence()
        grown = {name: n - before[name] for name, n in report(guest)["counters"].items()}
        print(fired, grown)
        postponed = grown["postponed_timeouts"] + grown["postponed_probes"]
        noticed = grown["absent_us"] > AWAY_S * 500_000
        return noticed and postponed and grown["corrected_samples"] and not fired

    assert report(guest)["steal_source"] == HYPERVISOR
    assert any(absorbed() for _ in range(MOST_ABSENCES))
    guest.set("pvtcp/enable", 0)
    assert any(fired_by_absence() for _ in range(MOST_ABSENCES))
