# SPDX-License-Identifier: GPL-2.0
"""A port that tc joins to its uplink, while the filters come and go."""

import pytest

from rig import module, netlink
from rig.attachment import over
from rig.network import acked_while_paused
from rig.script import numbers
from rig.system import wait_until

pytestmark = over("tc")
REMOVALS = {
    "filters": "filter del dev {} ingress prio 49152",
    "all filters": "filter del dev {} ingress",
    "qdiscs": "qdisc del dev {} ingress",
}
each_removal = pytest.mark.parametrize("removal", REMOVALS.values(), ids=REMOVALS)


def filters(network, port="tap0"):
    return network.host.tc(*(f"filter show dev {device} ingress" for device in (port, "uplink")))


def remove(network, removal, port="tap0"):
    network.host.tc(removal.format(port), removal.format("uplink"))


def check_served(bridge):
    for ipv6 in False, True:
        conn = bridge.connect(ipv6=ipv6, window=2048)
        assert numbers(conn.stream(0, 5000)) == [1000, 2000, 3000, 4000, 5000]
        conn.deliver(5000)


@each_removal
def test_redirects_that_come_after_the_mode_are_noticed(bridge, removal):
    bridge.set("port/tap0/mode", "off")
    remove(bridge, removal)
    bridge.set("port/tap0/mode", "on")
    assert netlink.port(bridge.host, "tap0").attachment == "routed"
    bridge.attachment.join("tap0", 11)
    # The module may take the first packets as its sign.
    bridge.connect().send(0)
    bridge.attachment.await_notice("tap0")
    check_served(bridge)


def test_redirects_on_clsact_qdiscs_are_served(bridge):
    bridge.set("port/tap0/mode", "off")
    remove(bridge, REMOVALS["qdiscs"])
    for ends in ("tap0", "uplink"), ("uplink", "tap0"):
        bridge.host.tc(f"qdisc add dev {ends[0]} clsact", bridge.attachment.redirect(*ends)[1])
    bridge.attachment.serve("tap0")
    check_served(bridge)


@each_removal
def test_a_transfer_survives_redirects_that_go_and_return(net, guest, removal):
    with acked_while_paused(net.client, guest, bytes=2_000_000, reverse=100_000):
        remove(net, removal, guest.port)
        net.attachment.join(guest.port, guest.station)


@each_removal
def test_nothing_is_acknowledged_once_the_redirects_have_gone(bridge, conn, removal):
    assert numbers(conn.send(0, 1000)) == [1000]
    conn.deliver(1000)
    remove(bridge, removal)
    assert conn.send(1000, 1000) == []
    assert conn.received() == module.stat("early_bytes") == 1000


def test_data_that_is_redirected_elsewhere_is_not_acknowledged(bridge, conn):
    other = bridge.add_port("tap1", 12)
    rule = "prio 100 protocol all matchall action mirred egress redirect dev tap1"
    bridge.host.tc(f"filter add dev uplink ingress {rule}")
    assert conn.send(0, 1000) == []
    assert bridge.uplink.frames() == []
    assert conn.last_frame in other.frames()
    assert conn.received() == module.stat("early_bytes") == 0


@pytest.mark.parametrize("end", ["mode", "rmmod", "port"])
def test_the_module_leaves_no_filter_behind(bridge, end):
    check_served(bridge)
    assert bridge.attachment.classifiers("tap0")
    assert bridge.attachment.classifiers("uplink")
    if end == "port":
        bridge.guest.close()
        wait_until(lambda: not bridge.attachment.classifiers("uplink"), "the classifier to go")
        return
    if end == "mode":
        bridge.set("port/tap0/mode", "off")
        wait_until(lambda: "vsnoop" not in filters(bridge), "the classifiers to go")
    else:
        module.unload()
    left = filters(bridge)
    assert "vsnoop" not in left
    assert left.count("mirred") == 2
    conn = bridge.connect()
    assert conn.send(0, 1000) == []
    assert conn.received() == 1000
