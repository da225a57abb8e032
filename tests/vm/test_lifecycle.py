# SPDX-License-Identifier: GPL-2.0
"""Devices, namespaces and the module itself come and go under traffic."""


import pytest

from rig import module
from rig.namespace import Namespace
from rig.network import Network, send_accelerated, veth
from rig.system import wait_until


@pytest.mark.parametrize("victim", ["port", "bridge", "uplink", "namespace"])
def test_deleting_under_traffic_neither_hangs_nor_leaks(own, victim):
    module.set_knob("orphan_timeout", 1)
    net = own(Network())
    guest = net.add_guest(kind="veth")
    net.client.connect(guest.address, bytes="1G", reverse="1G", parallel=2).go()
    net.client.connect(guest.address, read_delay=900_000, bytes=1_000_000).go().await_event("acked")
    assert module.stat("held_bytes") > 500_000
    module.set_knob("idle_timeout", 1)
    if victim == "namespace":
        net.host.close()
    else:
        net.host.ip(f"link del { {'port': guest.port, 'bridge': 'br0'}.get(victim, victim) }")
    if victim == "uplink":
        net.host.ip(f"link del {guest.port}")
    for gauge in ("ports", "flows", "orphans", "held_bytes", "held_memory"):
        module.await_stat(gauge, 0)
    assert module.stat("lost_bytes") > 500_000


def test_held_data_does_not_keep_the_senders_namespace_alive(own, net, guest):
    """The data came from a socket and a route of that namespace."""
    witness = own(Namespace())
    net.client.ip(veth("near", "far", witness))
    transfer = net.client.connect(guest.address)
    guest.pause()
    transfer.go().await_event("acked")
    net.client.set("ipv4/tcp_orphan_retries", 1)
    net.client.close()
    wait_until(lambda: "far:" not in witness.proc("dev"), "the namespace to go")
    assert module.stat("held_bytes") >= 300_000


def test_loading_and_unloading_under_traffic_changes_no_byte(net, guest):
    module.set_knob("drain_timeout", 60)
    options = {"bytes": 400_000, "reverse": 100_000, "parallel": 3, "gap": 0}
    for cycle in range(6):
        transfer = net.client.connect(guest.address, trials=3, connection="reused", **options)
        # Two trials of each client start now, and the last one after the reload.
        for _ in range(6):
            transfer.go_once()
        module.await_count("early_bytes", 300_000)
        # Without a drain, rmmod succeeds only at a moment when nothing is held.
        if cycle % 2:
            net.set("conf/br0/enable", 0)
        module.unload()
        module.load()
        module.set_knob("drain_timeout", 60)
        net.set("conf/br0/eager", 1)
        net.set("conf/br0/enable", 1)
        transfer.finish()
    send_accelerated(net.client, guest.address)


def test_switching_on_and_off_under_traffic_changes_no_byte(net, guest):
    module.set_knob("drain_timeout", 60)
    switches = [
        (f"port/{guest.port}/drain", 1, 0),
        ("conf/br0/observe", 1, 0),
        ("conf/br0/eager", 0, 1),
        ("conf/br0/enable", 0, 1),
    ]
    options = {"bytes": 1_000_000, "parallel": 3, "gap": 0, "connection": "reused"}
    transfer = net.client.connect(guest.address, trials=len(switches) + 1, **options)
    for trial, (knob, *values) in enumerate(switches, 1):
        # Each switch meets data that is held.
        with guest.paused():
            for _ in range(3):
                transfer.go_once()
            module.await_count("held_bytes", 100_000)
        for value in values:
            net.set(knob, value)
        if knob != "conf/br0/enable":
            transfer.await_event("done", 3 * trial)
    transfer.finish()
    assert module.stat("lost_bytes") == 0
