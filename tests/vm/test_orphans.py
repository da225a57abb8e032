# SPDX-License-Identifier: GPL-2.0
"""Held data whose port has gone."""

import pytest

from rig import module, packet
from rig.network import acked_while_paused, veth
from rig.script import GUEST_MAC, numbers
from rig.system import wait_until

DEPARTURES = {
    "deleted": lambda bridge: bridge.guest.close(),
    "unenslaved": lambda bridge: bridge.host.ip("link set tap0 nomaster"),
    "down": lambda bridge: bridge.host.ip("link set tap0 down"),
    "carrier lost": lambda bridge: bridge.guest.set_carrier(False),
}


@pytest.fixture
def holding(bridge):
    conn = bridge.connect(window=2048)
    conn.stream(0, 10000)
    conn.lose()
    return conn


def await_orphan():
    module.await_stat("orphans", 1)


@pytest.mark.parametrize("depart", DEPARTURES.values(), ids=DEPARTURES)
def test_held_data_follows_the_guest_to_a_new_port(bridge, holding, depart):
    depart(bridge)
    await_orphan()
    assert (holding.flow().port, holding.flow().held) == ("-", 10000)
    assert module.stat("orphaned_bytes") == 10000
    assert not module.try_unload()

    holding.guest = bridge.add_port("tap1")
    holding.guest.announce()
    holding.deliver(10000)
    assert holding.flow().port == "tap1"
    assert (module.stat("flows_adopted"), module.stat("orphans")) == (1, 0)
    assert numbers(holding.send(10000, 1000)) == [11000]


def test_held_data_waits_for_a_port_that_comes_back(bridge, holding):
    bridge.host.ip("link set tap0 down", "link set tap0 up")
    holding.lose()
    bridge.guest.announce()
    holding.deliver(10000)


def test_a_guest_that_speaks_before_it_is_announced_gets_its_data(bridge, holding):
    bridge.guest.close()
    await_orphan()
    holding.guest = bridge.add_port("tap1")
    holding.ack(0, data=b"x")
    holding.deliver(10000)
    assert len(module.flows()) == 1


def test_held_data_follows_a_guest_that_moved_before_its_old_port_went(bridge, holding):
    holding.guest = bridge.add_port("tap1")
    holding.guest.announce()
    holding.ack(0, data=b"x")
    bridge.guest.close()
    holding.deliver(10000)
    assert module.stat("held_bytes") == module.stat("lost_bytes") == 0


def test_another_guest_does_not_get_it(bridge, holding):
    stranger = bridge.add_port("tap1")
    module.set_knob("orphan_timeout", 2)
    bridge.guest.close()
    stranger.announce("02:00:00:00:00:12")
    holding.guest, holding.macs[0] = stranger, packet.mac_bytes("02:00:00:00:00:12")
    holding.ack(10000)
    module.await_stat("lost_bytes", 10000)
    assert holding.received() == 0


def test_the_same_mac_in_another_vlan_does_not_get_it(bridge):
    stranger = bridge.add_port("tap1")
    bridge.host.ip("link set br0 type bridge vlan_filtering 1")
    bridge.host.run("bridge", "vlan", "add", "dev", "tap1", "vid", "20", "pvid", "untagged")
    conn = bridge.connect()
    conn.send(0, 1000)
    conn.lose()
    module.set_knob("orphan_timeout", 2)
    bridge.guest.close()
    stranger.announce()
    conn.guest = stranger
    conn.ack(0)
    module.await_stat("lost_bytes", 1000)
    assert conn.received() == 0


def test_held_data_is_sent_after_a_guest_that_left_through_the_uplink(bridge, holding):
    module.set_knob("orphan_timeout", 3)
    bridge.guest.close()
    await_orphan()
    bridge.uplink.announce()
    holding.guest = bridge.uplink
    wait_until(lambda: holding.received() == 10000, "the data on the uplink")
    # With the sender's MAC, switches would learn that the sender is here.
    assert {s.macs for s in holding.given} == {packet.mac_bytes(f"{GUEST_MAC}:02:00:00:00:00:01")}
    module.await_stat("unconfirmed_bytes", 10000)
    assert module.stat("forwarded_bytes") >= 10000
    assert module.stat("lost_bytes") == 0


def test_what_cannot_be_delivered_is_counted_and_logged(bridge, holding, log):
    module.set_knob("orphan_timeout", 3600)
    bridge.guest.close()
    await_orphan()
    module.set_knob("orphan_timeout", 1)
    module.await_stat("lost_bytes", 10000)
    module.await_stat("flows", 0)
    assert log.matching("vsnoop", "10000", "192.0.2.2:40000", "192.0.2.11:80")
    resets = wait_until(holding.at_sender, "the reset")
    assert [(reset.flags & packet.RST, reset.seq) for reset in resets] == [(packet.RST, 0)]


def test_a_transfer_survives_a_new_port(net, guest):
    with acked_while_paused(net.client, guest, bytes=2_000_000):
        guest.unplug()
        guest.plug("tap9")
        guest.announce()
    assert module.stat("flows_adopted") == 1


def test_a_transfer_survives_a_move_to_another_host(net, guest):
    """The other host is a second bridge, on the same switch as the first and the client."""
    net.host.ip(
        *("link add switch up type bridge mcast_snooping 0", "link set uplink master switch"),
        "link add br1 up type bridge mcast_snooping 0",
        *(veth("up0", "down0"), "link set up0 master br0 up", "link set down0 master switch up"),
        *(veth("up1", "down1"), "link set up1 master br1 up", "link set down1 master switch up"),
    )
    net.set("conf/br1/enable", 1)
    with acked_while_paused(net.client, guest, bytes=1_000_000):
        guest.unplug()
        guest.plug("tap9", "br1")
        guest.announce()
    assert module.stat("forwarded_bytes") >= 1_000_000
