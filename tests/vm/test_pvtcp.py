# SPDX-License-Identifier: GPL-2.0
"""pvtcp.ko without a hypervisor. With min_absence_us=0 it takes every timer for one that follows an
absence, which is the worst case for real loss. tests/hypervisor has the real absences."""

import errno
import re
import socket
import struct
from contextlib import contextmanager
from pathlib import Path

import pytest

from rig import module, system
from rig.ctl import Ctl
from rig.network import chain

MANUAL = Path(__file__).parents[2] / "docs/pvtcp.md"


def drop_at(namespace, match):
    namespace.nft(chain("inet", "input", f"{match} drop"))


@contextmanager
def losing_all_data(namespace):
    """A transfer that starts in this block outlasts it, with its timers running."""
    namespace.nft(chain("ip", "input", "meta length > 900 drop"))
    yield
    namespace.nft("delete table ip test")


def set_knob(name, value):
    system.write(f"/proc/sys/net/pvtcp/{name}", value)


def load():
    module.load("pvtcp")
    set_knob("min_absence_us", 0)


@pytest.fixture
def counters(host):
    module.unload()
    load()
    yield lambda: Ctl(host).json("pvtcp")["counters"]
    if module.loaded("pvtcp"):
        module.unload("pvtcp")


@pytest.fixture
def sender(counters, net):
    net.client.serve()
    return net.add_guest(kind="veth")


def postponed(counters):
    return counters["postponed_timeouts"] + counters["postponed_probes"]


@pytest.mark.parametrize("congestion", ["reno", "cubic", "bbr"])
def test_real_loss_is_repaired_after_one_postponement(net, sender, counters, ipv6, congestion):
    address = net.client.address6 if ipv6 else net.client.address
    transfer = sender.connect(address, bytes=1000, congestion=congestion)
    drop_at(net.client, "meta length > 900 numgen inc mod 1000 < 2")
    assert transfer.finish()["retransmits"] >= 2
    after = counters()
    assert after["postponed_probes"] >= 1
    assert after["postponed_timeouts"] >= 1
    assert 2 <= after["fired_anyway"] <= postponed(after)


def test_a_dead_peer_still_times_out(net, sender, counters):
    sender.set("ipv4/tcp_retries2", 2)
    tcp = sender.socket()
    tcp.connect((net.client.address, 5001))
    drop_at(net.client, "meta l4proto tcp")
    tcp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", system.PATIENCE, 0))
    tcp.send(b"x")
    with system.fails_with(errno.ETIMEDOUT):
        tcp.recv(1)
    assert counters()["fired_anyway"] >= 2


def test_switched_off_it_leaves_timers_alone(net, sender, counters):
    set_knob("enable", 0)
    before = postponed(counters())
    transfer = sender.connect(net.client.address, bytes=1000)
    drop_at(net.client, "meta length > 900 numgen inc mod 1000 < 2")
    assert transfer.finish()["retransmits"] >= 2
    assert postponed(counters()) == before
    assert "is off" in Ctl(sender)("pvtcp")


def test_loading_and_unloading_under_lossy_traffic(net, sender, counters):
    """The connections are older than each load."""
    sender.ip("route change 192.0.2.0/24 dev eth0 rto_min 1ms")
    options = {"bytes": 3000, "parallel": 4, "trials": 5, "connection": "reused", "gap": 0}
    drop_at(net.client, "meta length > 900 numgen inc mod 2 == 0")
    for _ in range(4):
        with losing_all_data(net.client):
            transfer = sender.connect(net.client.address, **options).go()
            module.unload("pvtcp")
            load()
        transfer.finish()
    sender.connect(net.client.address, **options).finish()
    assert postponed(counters()) > 0


def test_a_cpu_may_go_and_come(net, sender):
    online = Path("/sys/devices/system/cpu/cpu1/online")
    if not online.exists():
        pytest.skip("only the debug kernel runs with a second CPU")
    with losing_all_data(net.client):
        transfer = sender.connect(net.client.address, bytes=3_000_000).go()
        online.write_text("0")
        online.write_text("1")
    transfer.finish()


@pytest.mark.parametrize(("name", "value"), [("enable", 2), ("min_absence_us", -1)])
def test_a_value_out_of_range_is_refused(counters, name, value):
    before = system.read(f"/proc/sys/net/pvtcp/{name}")
    with system.fails_with(errno.EINVAL):
        set_knob(name, value)
    assert system.read(f"/proc/sys/net/pvtcp/{name}") == before


@pytest.mark.parametrize("hook", ["tcp_write_timer", "tcp_ack_update_rtt"])
def test_a_missing_hook_is_named(log, tmp_path, monkeypatch, hook):
    """A copy of the module asks for a function that this kernel lacks."""
    missing = hook[:-1] + "X"
    image = Path(module.path("pvtcp")).read_bytes()
    image = image.replace(f"{hook}\0".encode(), f"{missing}\0".encode())
    (tmp_path / "pvtcp.ko").write_bytes(image)
    monkeypatch.setenv("LAB_MODULES", str(tmp_path))
    with system.fails_with(errno.ENOENT):
        module.load("pvtcp")
    assert log.matching("cannot hook", missing)


def test_without_the_module_the_tool_names_it(host):
    assert "modprobe pvtcp" in Ctl(host)("pvtcp", status=3)


def test_every_knob_and_counter_is_documented(host, counters):
    rows = re.findall(r"^\| `(?:net.pvtcp.)?(\w+)` \|", MANUAL.read_text(), flags=re.MULTILINE)
    assert set(rows) == {*counters(), *Ctl(host).json("pvtcp")["knobs"]}
