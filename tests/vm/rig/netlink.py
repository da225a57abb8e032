# SPDX-License-Identifier: GPL-2.0
"""Ports, flows, settings, leases and events as include/uapi/vsnoop.h has them."""

import socket
import struct
from types import SimpleNamespace

from .ctl import DUMP, HEADER, NESTED, Family, attribute, attributes
from .system import PATIENCE

GET, SET, GET_FLOWS, LEASE, RELEASE, PORT_NEW, PORT_GONE, DRAINED = range(1, 9)
SCOPE_HOST, SCOPE_DEFAULTS, SCOPE_BRIDGE, SCOPE_PORT = range(4)
SCOPE, IFINDEX, IFNAME, BRIDGE, GUEST, SERVED = 1, 3, 4, 5, 7, 9
SETTING, ALL_NETNS, NETNS, ATTACHMENT, DOUBT = 14, 16, 17, 18, 19
VALUE_NAME, VALUE_NUMBER, VALUE_SCOPE, VALUE_IFINDEX, VALUE_NETNS = 2, 3, 7, 8, 9
LEASES = 21
FLOW_HELD, FLOW_NETNS = 12, 17
SOL_NETLINK, ADD_MEMBERSHIP = 270, 1


def number(payload):
    return payload and struct.unpack("I", payload)[0]


def text(payload):
    return payload and payload.rstrip(b"\0").decode()


def dump(namespace, command, everywhere):
    family = Family(namespace)
    with family.socket:
        replies = family.ask(command, attribute(ALL_NETNS, b"") if everywhere else b"", DUMP)
    return [dict(attributes(reply)) for reply in replies]


def ports(namespace, everywhere=False):
    return [
        SimpleNamespace(
            name=text(reply[IFNAME]),
            ifindex=number(reply[IFINDEX]),
            netns=number(reply.get(NETNS)),
            bridge=text(reply[BRIDGE]),
            attachment=text(reply[ATTACHMENT]),
            doubt=text(reply.get(DOUBT)),
            guest=GUEST in reply,
            served=SERVED in reply,
            leases=number(reply.get(LEASES)) or 0,
        )
        for reply in dump(namespace, GET, everywhere)
        if number(reply[SCOPE]) == SCOPE_PORT
    ]


def port(namespace, name):
    (found,) = (each for each in ports(namespace) if each.name == name)
    return found


def held(namespace, everywhere=False):
    """Returns the namespace and the held bytes of each flow."""
    replies = dump(namespace, GET_FLOWS, everywhere)
    return {(number(reply.get(FLOW_NETNS)), number(reply[FLOW_HELD])) for reply in replies}


def setting(ifindex, knob, value, netns=None, scope=SCOPE_PORT):
    parts = [
        attribute(VALUE_NAME, knob.encode() + b"\0"),
        attribute(VALUE_NUMBER, struct.pack("Q", value)),
        attribute(VALUE_SCOPE, struct.pack("I", scope)),
        attribute(VALUE_IFINDEX, struct.pack("I", ifindex)),
        attribute(VALUE_NETNS, struct.pack("I", netns)) if netns else b"",
    ]
    return attribute(SETTING | NESTED, b"".join(parts))


def apply(namespace, *settings):
    Family(namespace).ask(SET, b"".join(settings))


class Owner(Family):
    """A socket for leases."""

    def request(self, command, ifindex, scope, netns):
        fields = {SCOPE: scope, IFINDEX: ifindex, NETNS: netns}
        parts = (attribute(k, struct.pack("I", v)) for k, v in fields.items() if v is not None)
        self.ask(command, b"".join(parts))

    def lease(self, ifindex=None, scope=SCOPE_PORT, netns=None):
        self.request(LEASE, ifindex, scope, netns)
        return self

    def release(self, ifindex=None, scope=SCOPE_PORT, netns=None):
        self.request(RELEASE, ifindex, scope, netns)

    def close(self):
        self.socket.close()


class Events(Family):
    """Each is a command, the interface's name and its namespace."""

    def __init__(self, namespace):
        super().__init__(namespace)
        self.socket.setsockopt(SOL_NETLINK, ADD_MEMBERSHIP, self.groups[b"events\0"])

    def next(self):
        self.socket.settimeout(PATIENCE)
        return self.read()

    def read(self, flags=0):
        message = self.socket.recv(4096, flags)[HEADER.size :]
        fields = dict(attributes(message[4:]))
        return message[0], text(fields.get(IFNAME)), number(fields.get(NETNS))

    def so_far(self):
        self.socket.settimeout(None)
        events = []
        try:
            while True:
                events.append(self.read(socket.MSG_DONTWAIT))
        except BlockingIOError:
            return events

    def close(self):
        self.socket.close()
