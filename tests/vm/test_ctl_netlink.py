# SPDX-License-Identifier: GPL-2.0
"""The netlink family. Its numbers are repeated here because they must never change."""

import errno
import socket
import struct

import pytest

from rig import module
from rig.ctl import DONE, DUMP, HEADER, NESTED, Family, attribute, attributes
from rig.namespace import Namespace
from rig.system import fails_with

GET, SET, GET_FLOWS = 1, 2, 3
HOST, DEFAULTS, BRIDGE, PORT = range(4)
A_IFNAME, A_SETTING = 4, 14
NAME, NUMBER, WORD, SCOPE, IFINDEX = 2, 3, 4, 7, 8
BR0, PORT0 = 70, 71


def setting(scope, name, value, ifindex=None):
    parts = {NAME: name and name.encode() + b"\0"}
    parts[SCOPE] = scope is not None and struct.pack("I", scope)
    parts[IFINDEX] = ifindex and struct.pack("I", ifindex)
    parts[NUMBER] = isinstance(value, int) and struct.pack("Q", value)
    parts[WORD] = isinstance(value, str) and value.encode() + b"\0"
    return attribute(A_SETTING | NESTED, b"".join(attribute(*p) for p in parts.items() if p[1]))


@pytest.fixture
def family(host):
    host.ip(f"link add br0 index {BR0} type bridge")
    host.ip(f"link add port0 index {PORT0} master br0 type veth peer name peer index 72")
    return Family(host)


def test_one_bad_setting_stops_all(host, family):
    good = setting(BRIDGE, "buf_size", 50000, BR0) + setting(PORT, "mode", "on", PORT0)
    for bad, code in [
        (setting(BRIDGE, "enable", 2, BR0), errno.EINVAL),
        (setting(BRIDGE, "enable", 1 << 32, BR0), errno.EINVAL),
        (setting(BRIDGE, "enable", "on", BR0), errno.EINVAL),
        (setting(BRIDGE, "enable", None, BR0), errno.EINVAL),
        (setting(PORT, "mode", 1, PORT0), errno.EINVAL),
        (setting(PORT, "mode", "maybe", PORT0), errno.EINVAL),
        (setting(PORT, "mode", "inherit", PORT0), errno.EINVAL),
        (setting(PORT, "eager", 2**64 - 1, PORT0), errno.EINVAL),
        (setting(PORT, "forwarded", "inherit", PORT0), errno.EINVAL),
        (setting(BRIDGE, "eager", "inherit", BR0), errno.EINVAL),
        (setting(None, "enable", 1, BR0), errno.EINVAL),
        (setting(BRIDGE, None, 1, BR0), errno.EINVAL),
        (setting(4, "enable", 1, BR0), errno.ERANGE),
        (setting(BRIDGE, "enable", 1), errno.ENODEV),
        (setting(BRIDGE, "enable", 1, PORT0), errno.ENODEV),
        (setting(PORT, "drain", 1, BR0), errno.ENODEV),
        (setting(BRIDGE, "mode", "on", BR0), errno.EOPNOTSUPP),
        (setting(DEFAULTS, "drain", 1), errno.EOPNOTSUPP),
        (setting(HOST, "drain", 1), errno.EOPNOTSUPP),
        (attribute(A_IFNAME, b"br0\0"), errno.EINVAL),
    ]:
        with fails_with(code):
            family.ask(SET, good + bad)
        assert host.get("vsnoop/port/port0/mode") == "auto"
    family.ask(SET, good)
    assert host.get("vsnoop/port/port0/mode") == "on"
    assert host.get("vsnoop/conf/br0/buf_size") == "50000"


def test_a_dump_misses_no_port_when_others_leave(host, family):
    names = [f"p{n}" for n in range(12)]
    host.ip(*(f"tuntap add {n} mode tap\nlink set {n} master br0" for n in names))
    family.send(GET, flags=DUMP)
    seen = []
    for reply in family.replies():
        seen.append(dict(attributes(reply)).get(A_IFNAME, b"")[:-1].decode())
        if seen[-1] == "p1":
            host.ip("link set p0 nomaster", "link set p1 nomaster")
    assert sorted(filter(None, seen)) == sorted(["br0", "port0", *names])


def test_a_reader_with_a_buffer_of_one_page_gets_whole_messages(own, bridge):
    """libmnl's MNL_SOCKET_BUFFER_SIZE is that size."""
    bridge.host.ip("link add a-name-of-15-ch up type bridge")
    bridge.add_port("another-long-15")
    bridge.host.ip("link set another-long-15 master a-name-of-15-ch")
    for namespace in bridge.host, own(Namespace(initial=True)):
        family, sizes = Family(namespace), []
        family.send(GET, flags=DUMP)
        while HEADER.unpack_from(data := family.socket.recv(4096, socket.MSG_PEEK))[1] != DONE:
            sizes.append(family.socket.recv_into(bytearray(data), 0, socket.MSG_TRUNC))
        assert 3000 < max(sizes) <= 4096


def test_flows_stay_in_their_namespace_and_a_reader_may_stop_half_way(bridge, host):
    for _ in range(70):
        bridge.connect()
    assert Family(host).ask(GET_FLOWS, b"", DUMP) == []
    family = Family(bridge.host)
    assert len(set(family.ask(GET_FLOWS, b"", DUMP))) == 70
    family.send(GET_FLOWS, flags=DUMP)
    assert not module.try_unload()
    family.socket.close()
    module.unload()
