# SPDX-License-Identifier: GPL-2.0
"""Open vSwitch has one datapath for all its bridges, so the module must be told a port's."""

import errno

import pytest

from rig import module, netlink
from rig.attachment import over
from rig.script import numbers
from rig.system import fails_with

pytestmark = over("ovs")


@pytest.fixture
def second(bridge):
    """The port tap1 on br1, which a patch joins to br0."""
    bridge.attachment.switch.vsctl(
        "add-br br1",
        "add-port br0 to1 -- set interface to1 type=patch options:peer=to0",
        "add-port br1 to0 -- set interface to0 type=patch options:peer=to1",
    )
    bridge.set("conf/br1/eager", 1)
    return bridge.add_port("tap1", 12, bridge="br1")


def test_of_two_bridges_only_the_enabled_one_is_served(bridge, second):
    def served():
        conns = bridge.connect(), bridge.connect(guest=second, station=12)
        answers = [bool(conn.send(0, 1000)) for conn in conns]
        for conn in conns:
            conn.deliver(1000)
        return answers

    assert netlink.port(bridge.host, "tap1").bridge == "ovs-system"
    assert served() == [True, False]
    bridge.set("port/tap1/bridge", bridge.host.ifindex("br1"))
    assert netlink.port(bridge.host, "tap1").bridge == "br1"
    assert served() == [True, False]
    bridge.set("conf/br1/enable", 1)
    bridge.set("conf/br0/enable", 0)
    assert served() == [False, True]


def test_naming_a_ports_bridge_disturbs_no_flow(bridge, second):
    bridge.set("conf/ovs-system/eager", 1)
    bridge.set("conf/ovs-system/enable", 1)
    conn = bridge.connect(guest=second, station=12, window=2048)
    conn.stream(0, 10000)
    bridge.set("port/tap1/bridge", bridge.host.ifindex("br0"))
    assert (conn.flow().bridge, conn.flow().held) == ("br0", 10000)
    assert numbers(conn.send(10000, 1000)) == [11000]
    conn.deliver(11000)


def test_only_a_device_of_the_switch_can_be_a_ports_bridge(bridge):
    bridge.host.ip("link add linux type bridge")
    for ifindex in bridge.host.ifindex("linux"), bridge.host.ifindex("tap0"), 999_999:
        with fails_with(errno.ENODEV):
            bridge.set("port/tap0/bridge", ifindex)
    assert int(bridge.host.get("vsnoop/port/tap0/bridge")) == bridge.host.ifindex("br0")


def test_a_switch_that_is_older_than_the_module_is_served(bridge):
    module.unload()
    module.load()
    bridge.set("port/uplink/mode", "off")
    bridge.set("conf/br0/eager", 1)
    bridge.set("conf/br0/enable", 1)
    assert numbers(bridge.connect().send(0, 1000)) == [1000]


def test_held_data_reaches_a_port_whose_bridge_is_deleted(bridge):
    conn = bridge.connect(window=2048)
    conn.stream(0, 10000)
    module.set_knob("orphan_timeout", 1)
    bridge.attachment.switch.vsctl("del-br br0")
    module.await_stat("unconfirmed_bytes", 10000)
    assert conn.received() == 10000
    module.await_stat("ports", 0)
    assert bridge.host.list("vsnoop/conf") == {"default"}
