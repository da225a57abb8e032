# SPDX-License-Identifier: GPL-2.0
"""Leases and events, through netlink alone."""

import errno
import os

import pytest

from rig import module, netlink
from rig.ctl import NOBODY
from rig.namespace import Namespace
from rig.netlink import DRAINED, PORT_GONE, PORT_NEW, SCOPE_BRIDGE, SCOPE_HOST, Events, Owner
from rig.script import numbers
from rig.system import fails_with


@pytest.fixture
def initial(own):
    return own(Namespace(initial=True))


@pytest.fixture
def tap(bridge):
    return bridge.host.ifindex("tap0")


def is_served(bridge):
    return netlink.port(bridge.host, "tap0").served


def test_leases_hold_until_the_last_ends(bridge, conn, tap):
    first, second = (Owner(bridge.host).lease(tap) for _ in range(2))
    first.lease(tap)
    assert netlink.port(bridge.host, "tap0").leases == 2
    first.release(tap)
    bridge.set("port/tap0/drain", 0)
    assert conn.send(0, 1000) == []
    conn.deliver(1000)
    second.close()
    assert numbers(conn.send(1000, 1000)) == [2000]


def test_a_lease_leaves_the_knob_alone(bridge, tap):
    owner = Owner(bridge.host).lease(tap)
    assert bridge.host.get("vsnoop/port/tap0/drain") == "0"
    bridge.set("port/tap0/drain", 1)
    owner.close()
    assert not is_served(bridge)


@pytest.mark.parametrize("scope", [SCOPE_HOST, SCOPE_BRIDGE], ids=["host", "bridge"])
def test_a_lease_from_the_first_namespace_covers_ports(initial, bridge, scope):
    place = {"ifindex": bridge.host.ifindex("br0"), "netns": bridge.host.inode}
    owner = Owner(initial).lease(scope=scope, **(place if scope == SCOPE_BRIDGE else {}))
    assert not is_served(bridge)
    owner.close()
    assert is_served(bridge)


def test_a_lease_stays_with_a_port_that_rejoins_its_bridge(bridge, tap):
    owner = Owner(bridge.host).lease(tap)
    bridge.host.ip("link set tap0 nomaster", "link set tap0 master br0")
    assert not is_served(bridge)
    owner.release(tap)
    assert is_served(bridge)


def test_a_lease_outlives_its_port_and_the_module(bridge, tap):
    owner = Owner(bridge.host).lease(tap).lease(bridge.host.ifindex("uplink"))
    bridge.guest.close()
    owner.release(tap)
    with fails_with(errno.ENOENT):
        owner.release(tap)
    module.unload()
    owner.close()


def test_bad_leases_are_refused(bridge, tap):
    owner, stranger = Owner(bridge.host).lease(tap), Owner(bridge.host)
    with fails_with(errno.ENOENT):
        stranger.release(tap)
    for scope, error in (None, errno.EINVAL), (1, errno.EINVAL), (SCOPE_HOST, errno.EOPNOTSUPP):
        with fails_with(error):
            stranger.lease(scope=scope)
    with fails_with(errno.ENODEV):
        stranger.lease(9999)
    os.seteuid(NOBODY)
    try:
        with fails_with(errno.EPERM):
            owner.release(tap)
        with fails_with(errno.EPERM):
            Events(bridge.host)
    finally:
        os.seteuid(0)


def test_ports_are_announced_to_their_namespace_and_to_the_first(initial, bridge):
    here, everywhere = Events(bridge.host), Events(initial)
    bridge.host.ip("link set tap0 nomaster", "link set tap0 master br0")
    bridge.guest.close()
    expected = [PORT_GONE, PORT_NEW, PORT_GONE, PORT_NEW, PORT_GONE]
    assert here.so_far() == [(command, "tap0", None) for command in expected]
    seen = [event for event in everywhere.so_far() if event[2] == bridge.host.inode]
    assert seen == [(command, "tap0", bridge.host.inode) for command in expected]


@pytest.mark.parametrize("how", ["lease", "port/tap0/drain", "conf/br0/drain"])
def test_the_end_of_a_drain_is_announced(bridge, conn, tap, begin_drain, how):
    events = Events(bridge.host)
    conn.stream(0, 2000)
    if how == "lease":
        Owner(bridge.host).lease(tap)
    else:
        begin_drain(bridge.host, how, 1)
    conn.ack(1000)
    assert events.so_far() == []
    conn.deliver(2000)
    assert events.next() == (DRAINED, "br0" if "br0" in how else "tap0", None)


def test_a_drain_of_nothing_is_announced_at_once(bridge, tap):
    events = Events(bridge.host)
    Owner(bridge.host).lease(tap)
    assert events.so_far() == [(DRAINED, "tap0", None)]


def test_a_drain_that_is_called_off_is_not_announced(bridge, conn, tap):
    events, owner = Events(bridge.host), Owner(bridge.host)
    conn.send(0, 1000)
    owner.lease(tap).release(tap)
    conn.deliver(1000)
    owner.lease(bridge.host.ifindex("br0"), SCOPE_BRIDGE)
    assert events.so_far() == [(DRAINED, "br0", None)]
