# SPDX-License-Identifier: GPL-2.0
"""The host-wide rule, and which taps it takes for guests'."""

import pytest

from rig import module, netlink
from rig.attachment import over
from rig.namespace import Namespace
from rig.script import Bridge, numbers
from rig.system import wait_until
from rig.tap import Tap


def is_served(bridge):
    conn = bridge.connect()
    answered = bool(conn.send(0, 1000))
    conn.deliver(1000)
    return answered


def test_guests_of_every_namespace_are_served_now_and_later(own):
    def build(*attachments):
        return [own(Bridge(attachment=name, enable=False)) for name in attachments]

    older = build("bridge", "ovs", "routed", "tc", "macvtap")
    assert not any(map(is_served, older))
    module.set_knob("all_guests", 1)
    bridges = older + build("bridge", "routed", "tc", "macvtap")
    for bridge in bridges:
        bridge.attachment.await_notice("tap0")
    assert [bridge.attachment.kind for bridge in bridges if not is_served(bridge)] == []
    module.set_knob("all_guests", 0)
    assert not any(map(is_served, bridges))
    module.await_stat("ports", 0)


@over("bridge", "routed")
def test_mode_off_excludes_a_port(own, attachment):
    module.set_knob("all_guests", 1)
    bridge = own(Bridge(attachment=attachment, enable=False))
    assert is_served(bridge)
    bridge.set("port/tap0/mode", "off")
    assert not is_served(bridge)


@over("bridge", "routed", "tc")
def test_clearing_the_rule_drains(own, attachment, begin_drain):
    module.set_knob("all_guests", 1)
    bridge = own(Bridge(attachment=attachment, enable=False))
    bridge.attachment.await_notice("tap0")
    conn = bridge.connect(window=2048)
    assert numbers(conn.stream(0, 10000))[-1] == 10000
    begin_drain(own(Namespace(initial=True)), "all_guests", 0)
    assert conn.state() == "DRAINING"
    conn.deliver(10000)
    module.await_stat("ports", 0)


def test_enabling_the_defaults_serves_no_routed_port(own):
    bridge = own(Bridge(attachment="routed", enable=False))
    bridge.set("conf/default/enable", 1)
    assert not is_served(bridge)


def verdict(host, name):
    port = netlink.port(host, name)
    return port.served, port.doubt


def test_a_vpns_tap_is_taken_only_when_asked(host):
    module.set_knob("all_guests", 1)
    Tap(host, "vpn", header=False)
    Tap(host, "vm")
    host.ip("link set vpn up", "link set vm up")
    assert [verdict(host, name) for name in ("vpn", "vm")] == [(False, "vpn"), (True, None)]
    host.set("vsnoop/port/vpn/mode", "on")
    assert netlink.port(host, "vpn").served


def test_a_persistent_tap_is_judged_by_whoever_opens_it(host):
    module.set_knob("all_guests", 1)
    host.ip("tuntap add tap0 mode tap", "link set tap0 up")
    assert not netlink.port(host, "tap0").served
    for header, expected in (True, (True, None)), (False, (False, "vpn")):
        tap = Tap(host, "tap0", header=header)
        wait_until(lambda wanted=expected: verdict(host, "tap0") == wanted, f"{expected}")
        tap.close()


@over("bridge", "ovs")
def test_only_an_enabled_linux_bridge_takes_a_vpns_tap(bridge):
    bridge.attachment.open_port("vpn", 12, header=False)
    assert netlink.port(bridge.host, "vpn").served == (bridge.attachment.kind == "bridge")


@pytest.mark.parametrize("default", ["0.0.0.0/0", "::/0"])
@pytest.mark.parametrize("route_first", [True, False], ids=["route first", "rule first"])
def test_a_tap_with_the_default_route_gets_nothing_acknowledged(own, default, route_first):
    """That is how pasta and slirp4netns give a namespace its uplink."""
    module.set_knob("all_guests", int(not route_first))
    bridge = own(Bridge(attachment="routed", enable=False))
    bridge.host.ip(f"route add {default} dev tap0")
    module.set_knob("all_guests", 1)
    wait_until(lambda: verdict(bridge.host, "tap0") == (False, "uplink"), "the route to count")
    assert not is_served(bridge)
    bridge.set("port/tap0/mode", "on")
    assert is_served(bridge)
