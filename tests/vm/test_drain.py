# SPDX-License-Identifier: GPL-2.0
"""Stepping aside: stop acknowledging, deliver what is held, then pass everything."""

import errno
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rig import module
from rig.attachment import each_scripted, over
from rig.namespace import Namespace
from rig.network import acked_while_paused, send_accelerated, send_unaccelerated
from rig.script import numbers
from rig.system import PATIENCE, fails_with, wait_until

ETHERNET_AND_IP = 34
# The knob, the value that drains, and the one that resumes.
WAYS = {
    "port": ("port/{}/drain", 1, 0),
    "bridge": ("conf/br0/drain", 1, 0),
    "host": ("drain", 1, 0),
    "disable": ("conf/br0/enable", 0, 1),
    "observe": ("conf/br0/observe", 1, 0),
    "mode": ("port/{}/mode", "off", "auto"),
}
# The same for a port that is on no bridge.
PORT_WAYS = {
    "port": WAYS["port"],
    "host": WAYS["host"],
    "observe": ("port/{}/observe", 1, 0),
    "mode": ("port/{}/mode", "off", "on"),
}


def ways(attachment, *names):
    """By default, all that the attachment has."""
    known = WAYS if attachment.startswith(("bridge", "ovs")) else PORT_WAYS
    names = names or known
    return [pytest.param(attachment, *known[name], id=f"{attachment}-{name}") for name in names]


def in_these(*lists):
    cases = [case for some in lists for case in some]
    return pytest.mark.parametrize(("attachment", "knob", "stop", "resume"), cases)


def writer(own, network, knob, port):
    namespace = network.host if "/" in knob else own(Namespace(initial=True))
    return lambda value: namespace.set(f"vsnoop/{knob.format(port)}", value)


@in_these(*map(ways, ("bridge", "routed", "tc", "macvtap")), ways("ovs-ct", "bridge", "host"))
def test_a_write_waits_until_held_data_is_delivered(own, bridge, knob, stop, resume):
    write = writer(own, bridge, knob, "tap0")
    module.set_knob("drain_timeout", PATIENCE)
    conn = bridge.connect(window=2048)
    conn.stream(0, 10000)
    with ThreadPoolExecutor() as pool:
        drain = pool.submit(write, stop)
        wait_until(lambda: conn.state() == "DRAINING", "the drain to start")
        conn.send(10000, 1000)
        assert conn.acked() == 10000
        assert not drain.done()
        conn.deliver(11000)
        drain.result()
    assert conn.acked() == 11000
    assert module.stat("held_bytes") == 0
    assert conn.send(11000, 1000) == []
    (ack,) = conn.ack(12000)
    changed_by_router = ETHERNET_AND_IP if bridge.attachment.routes else 0
    assert ack.frame[changed_by_router:] == conn.last_frame[changed_by_router:]
    write(resume)
    bridge.attachment.await_notice("tap0")
    assert numbers(bridge.connect().send(0, 1000)) == [1000]


@in_these(
    ways("bridge"),
    ways("ovs-geneve", "port", "disable"),
    *(ways(attachment, "mode") for attachment in ("routed", "tc", "macvtap")),
)
def test_a_transfer_goes_on_through_a_drain(own, net, guest, knob, stop, resume):
    write = writer(own, net, knob, guest.port)
    module.set_knob("drain_timeout", PATIENCE)
    net.set(f"{net.attachment.group}/buf_size", 1 << 20)
    transfer = net.client.connect(guest.address, bytes=3_000_000, reverse=300_000)
    with guest.paused():
        transfer.go()
        module.await_count("held_bytes", 500_000)
        with ThreadPoolExecutor() as pool:
            drain = pool.submit(write, stop)
            wait_until(lambda: module.flows()[0].state == "DRAINING", "the drain to start")
            guest.resume()
            drain.result()
    transfer.finish()
    assert 500_000 <= module.stat("early_bytes") <= 1 << 20
    send_unaccelerated(net.client, guest.address)
    write(resume)
    net.attachment.await_notice(guest.port)
    send_accelerated(net.client, guest.address)


@over("bridge", "ovs-ct", "routed", "macvtap")
def test_draining_a_port_leaves_the_others_served(bridge, conn):
    other = bridge.connect(guest=bridge.add_port("tap1", 12), station=12)
    other.send(0, 1000)
    bridge.set("port/tap0/drain", 1)
    assert conn.send(0, 1000) == []
    assert numbers(other.send(1000, 1000)) == [2000]


@each_scripted
def test_a_drain_shows_the_guests_own_window_again(bridge, conn):
    conn.send(0, 1000)
    conn.deliver(1000)
    bridge.set("port/tap0/drain", 1)
    (ack,) = conn.ack(1000, data=b"x")
    assert conn.edge(ack) == 1000 + conn.window


def test_data_behind_a_gap_does_not_block_a_drain(bridge, conn):
    conn.send(1000, 1000)
    bridge.set("conf/br0/enable", 0)
    assert module.stat("held_bytes") == module.stat("lost_bytes") == 0


def test_a_blocked_drain_fails_names_the_flow_and_goes_on(bridge, log):
    stuck, clear = bridge.connect(window=2048), bridge.connect()
    stuck.stream(0, 10000)
    module.set_knob("drain_timeout", 1)
    started = time.monotonic()
    with fails_with(errno.EBUSY):
        bridge.set("conf/br0/enable", 0)
    assert time.monotonic() - started >= 0.9
    assert log.matching("vsnoop", "tap0", f"192.0.2.2:{stuck.ports[0]}", "192.0.2.11:80")
    assert not log.matching(f":{clear.ports[0]}")
    assert bridge.host.get("vsnoop/conf/br0/enable") == "0"
    stuck.deliver(10000)
    module.await_stat("ports", 0)


def test_a_waiting_drain_can_be_interrupted_and_blocks_nothing_else(bridge, conn):
    conn.send(0, 1000)
    module.set_knob("drain_timeout", 3600)
    waiting = bridge.host.start("sysctl", "net.vsnoop.port.tap0.drain=1")
    wait_until(lambda: conn.state() == "DRAINING", "the drain to start")
    bridge.host.ip("link add br1 type bridge", "link del br1")
    bridge.set("conf/br0/buf_size", 50000)
    waiting.terminate()
    assert waiting.wait(PATIENCE) != 0
    conn.deliver(1000)


@pytest.mark.parametrize(
    ("attachment", "knob", "device"),
    [
        ("bridge", "conf.br0", "br0"),
        *((name, "port.tap0", "tap0") for name in ("bridge", "ovs", "routed", "tc", "macvtap")),
    ],
)
def test_a_device_can_be_deleted_while_a_drain_waits_for_it(bridge, conn, knob, device):
    conn.send(0, 1000)
    module.set_knob("drain_timeout", 3600)
    waiting = bridge.host.start("sysctl", f"net.vsnoop.{knob}.drain=1", stderr=subprocess.PIPE)
    wait_until(lambda: conn.state() == "DRAINING", "the drain to start")
    bridge.host.ip(f"link del {device}")
    _, complaint = waiting.communicate(timeout=PATIENCE)
    assert complaint, "the drain was reported as complete"


@over("bridge", "ovs", "routed", "tc", "macvtap")
def test_rmmod_is_refused_while_data_is_held(net, guest):
    with acked_while_paused(net.client, guest):
        refusal = subprocess.run(["rmmod", "vsnoop"], capture_output=True, text=True)
        assert "in use" in refusal.stderr
    module.await_stat("held_bytes", 0)
    module.unload()
    net.client.connect(guest.address).finish()
