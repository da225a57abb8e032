# SPDX-License-Identifier: GPL-2.0
"""Ports, flows and settings as include/uapi/vsnoop.h has them, without vsnoopctl."""

import struct
from types import SimpleNamespace

from .ctl import DUMP, NESTED, Family, attribute, attributes

GET, SET, GET_FLOWS = 1, 2, 3
SCOPE_BRIDGE, SCOPE_PORT = 2, 3
SCOPE, IFINDEX, IFNAME, BRIDGE, GUEST, SERVED = 1, 3, 4, 5, 7, 9
SETTING, ALL_NETNS, NETNS, ATTACHMENT, DOUBT = 14, 16, 17, 18, 19
VALUE_NAME, VALUE_NUMBER, VALUE_SCOPE, VALUE_IFINDEX, VALUE_NETNS = 2, 3, 7, 8, 9
FLOW_HELD, FLOW_NETNS = 12, 17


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
