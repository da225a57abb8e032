# SPDX-License-Identifier: GPL-2.0
"""mbfq.ko's netlink family, without vsnoopctl."""

import os
import socket
import struct

from .ctl import DUMP, NESTED, Family, attribute, attributes

GET, SET = 1, 2
IFINDEX, IFNAME, KNOB, GAUGE, COUNTER, SETTING = 3, 4, 11, 12, 13, 14
ALL_NETNS, NETNS, UPLINK = 16, 17, 20
VALUE_NAME, VALUE_NUMBER, VALUE_SCOPE, VALUE_IFINDEX, VALUE_NETNS = 2, 3, 7, 8, 9
PORT_SCOPE = 3


def u32(kind, number):
    return attribute(kind, struct.pack("I", number))


def number(data):
    return int.from_bytes(data, "little")


class Mbfq:
    """Reaches the devices of a namespace, from inside it unless there is a requester."""

    def __init__(self, namespace, requester=None):
        self.namespace, self.requester = namespace, requester or namespace
        self.inode = os.fstat(namespace.descriptor).st_ino if requester else 0

    def ask(self, *request):
        family = Family(self.requester, b"mbfq")
        with family.socket:
            return family.ask(*request)

    def index(self, device):
        with self.namespace.entered():
            return socket.if_nametoindex(device)

    def set(self, port, **knobs):
        where = u32(VALUE_SCOPE, PORT_SCOPE) + u32(VALUE_IFINDEX, self.index(port))
        where += u32(VALUE_NETNS, self.inode) if self.inode else b""
        settings = (
            attribute(VALUE_NAME, name.encode() + b"\0")
            + attribute(VALUE_NUMBER, struct.pack("Q", value))
            for name, value in knobs.items()
        )
        self.ask(SET, b"".join(attribute(SETTING | NESTED, where + each) for each in settings))

    def devices(self):
        """Each one's knobs and figures, and as "shares" the ifindex of a sender's uplink."""
        found = {}
        for message in self.ask(GET, attribute(ALL_NETNS, b"") if self.inode else b"", DUMP):
            plain = dict(attributes(message))
            if IFNAME not in plain or number(plain.get(NETNS, b"")) != self.inode:
                continue
            values = {"shares": number(plain[UPLINK])} if UPLINK in plain else {}
            for kind, nest in attributes(message):
                if kind in (KNOB, GAUGE, COUNTER):
                    value = dict(attributes(nest))
                    values[value[VALUE_NAME][:-1].decode()] = number(value[VALUE_NUMBER])
            found[plain[IFNAME][:-1].decode()] = values
        return found

    def figure(self, device, name):
        return self.devices()[device].get(name, 0)

    def sent(self):
        """By sender. The host goes by the name of the uplink, or of its Linux bridge."""
        devices = self.devices().items()
        return {name: values["sent_bytes"] for name, values in devices if "sent_bytes" in values}
