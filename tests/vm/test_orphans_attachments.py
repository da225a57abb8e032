# SPDX-License-Identifier: GPL-2.0
"""Off the Linux bridge too, held data follows its guest and no other."""

import pytest

from rig import module
from rig.attachment import over
from rig.network import acked_while_paused
from rig.packet import RST
from rig.script import Connection, numbers
from rig.system import wait_until

each = over("ovs-ct", "routed", "tc", "macvtap")


@pytest.fixture
def orphan(bridge):
    conn = bridge.connect(window=2048)
    conn.stream(0, 10000)
    conn.lose()
    bridge.attachment.remove(bridge.guest)
    module.await_stat("orphans", 1)
    return conn


@each
def test_held_data_follows_the_guest_to_a_new_port(bridge, orphan):
    orphan.guest = bridge.add_port("tap1")
    orphan.guest.announce()
    orphan.deliver(10000)
    assert orphan.flow().port == "tap1"
    assert (module.stat("flows_adopted"), module.stat("orphans")) == (1, 0)
    assert numbers(orphan.send(10000, 1000)) == [11000]


@each
def test_a_guest_that_speaks_before_it_is_announced_gets_its_data(bridge, orphan):
    orphan.guest = bridge.add_port("tap1")
    orphan.ack(0, data=b"x")
    orphan.deliver(10000)
    assert len(module.flows()) == 1


@each
def test_another_guest_cannot_claim_it(bridge, orphan):
    """It has the right addresses, ports and numbers, but its own MAC, route and uplink."""
    port = bridge.add_port("tap1", 12)
    stranger = Connection(bridge, port=orphan.ports[0], guest=port, station=12)
    stranger.addresses = orphan.addresses
    port.announce("02:00:00:00:00:12")
    for ack in 0, 10000:
        stranger.ack(ack)
    module.set_knob("orphan_timeout", 2)
    module.await_stat("held_bytes", 0)
    assert stranger.received() == module.stat("flows_adopted") == 0
    assert module.stat("lost_bytes") == 10000


@over("ovs", "routed", "tc", "macvtap")
def test_the_sender_is_reset_when_its_data_is_given_up(orphan):
    module.set_knob("orphan_timeout", 1)
    module.await_stat("lost_bytes", 10000)
    wait_until(lambda: any(segment.flags & RST for segment in orphan.at_sender()), "the reset")


@over("routed")
def test_held_data_follows_the_guests_route_to_another_host(bridge, orphan):
    bridge.host.ip("route replace 192.0.2.11 via 192.0.2.2")
    orphan.guest = bridge.uplink
    wait_until(lambda: orphan.received() == 10000, "the data on the uplink")
    module.set_knob("orphan_timeout", 1)
    module.await_stat("unconfirmed_bytes", 10000)
    assert module.stat("lost_bytes") == 0


@over("ovs-geneve", "routed", "tc", "macvtap")
def test_a_transfer_survives_a_new_port(net, guest):
    with acked_while_paused(net.client, guest, bytes=2_000_000):
        guest.unplug()
        guest.plug("tap9")
        guest.announce()
    assert module.stat("flows_adopted") == 1
