# SPDX-License-Identifier: GPL-2.0
"""Netlink reaches every network namespace from the first, and only from there."""

import errno
import os
import socket
from contextlib import contextmanager

import pytest

from rig import netlink
from rig.ctl import NOBODY
from rig.namespace import Namespace
from rig.script import Bridge
from rig.system import fails_with
from rig.tap import Tap


@pytest.fixture
def initial(own):
    return own(Namespace(initial=True))


@pytest.fixture
def pods(own):
    """Their devices have the same names and indices. They hold 1000 and 2000 bytes."""
    bridges = own(Bridge()), own(Bridge(attachment="routed"))
    for bridge, size in zip(bridges, (1000, 2000), strict=True):
        bridge.connect().stream(0, size)
    return [bridge.host for bridge in bridges]


@contextmanager
def unprivileged():
    os.seteuid(NOBODY)
    try:
        yield
    finally:
        os.seteuid(0)


def served(namespace, everywhere):
    ports = netlink.ports(namespace, everywhere)
    return {(port.netns, port.name, port.attachment) for port in ports if port.served}


def test_dumps_reach_all_namespaces_when_asked(initial, pods):
    first, second = (pod.inode for pod in pods)
    assert served(initial, False) == netlink.held(initial) == set()
    assert served(initial, True) == {(first, "tap0", "bridge"), (second, "tap0", "routed")}
    assert netlink.held(initial, True) == {(first, 1000), (second, 2000)}


def test_a_long_dump_has_each_port_once_and_the_requesters_first(own, initial):
    hosts = [own(Namespace()) for _ in range(5)]
    for host in *hosts, initial:
        for number in range(12):
            Tap(host, f"many{number}")
    ports = [port for port in netlink.ports(initial, True) if port.name.startswith("many")]
    assert [port.netns for port in ports[:12]] == [None] * 12
    for host in hosts:
        names = [port.name for port in ports if port.netns == host.inode]
        assert names == [f"many{number}" for number in range(12)]


def test_another_namespace_sees_only_itself(pods):
    assert served(pods[0], True) == {(None, "tap0", "bridge")}
    assert netlink.held(pods[0], True) == {(None, 1000)}


def test_an_ordinary_user_sees_only_the_first_namespace(initial, pods):
    assert served(initial, True)
    with unprivileged():
        assert served(Here(), True) == set()


class Here:
    """The namespace of the tests, for a user who may not enter any."""

    socket = staticmethod(socket.socket)


def buf_size(pod):
    return pod.get("vsnoop/port/tap0/buf_size")


def resize(pod, netns=None):
    return netlink.setting(pod.ifindex("tap0"), "buf_size", 50000, netns or pod.inode)


def test_a_setting_reaches_the_namespace_that_it_names(initial, pods):
    netlink.apply(initial, resize(pods[1]))
    assert [buf_size(pod) for pod in pods] == ["inherit", "50000"]


def test_a_setting_for_another_namespace_is_refused_outside_the_first(pods):
    with fails_with(errno.EPERM):
        netlink.apply(pods[0], resize(pods[1]))
    assert [buf_size(pod) for pod in pods] == ["inherit", "inherit"]


def test_a_setting_for_an_unknown_namespace_fails_the_whole_request(initial, pods):
    with pytest.raises(OSError):
        netlink.apply(initial, resize(pods[0]), resize(pods[1], netns=1))
    assert [buf_size(pod) for pod in pods] == ["inherit", "inherit"]
