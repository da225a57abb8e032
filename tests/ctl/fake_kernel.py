# SPDX-License-Identifier: GPL-2.0
"""Answers vsnoopctl's netlink requests from a list of devices, as include/uapi/vsnoop.h says.

It stores knobs and derives the flags from them. tests/vm has the tool against the real modules.
"""

import errno
import socket
import struct
import threading
from dataclasses import dataclass, field

HEADER = struct.Struct("IHHII")
ERROR, NEW_LINK, GET_LINK, GET_ROUTE, CONTROLLER, NESTED = 2, 16, 18, 26, 16, 0x8000
FAMILIES = {"vsnoop": 100, "mbfq": 101}
GET, SET, GET_FLOWS, LEASE, RELEASE = range(1, 6)
HOST, DEFAULTS, BRIDGE, PORT = range(4)
SCOPE, VERSION, IFINDEX, IFNAME, BRIDGE_NAME, BACKEND, GUEST, TRACKED, SERVED = range(1, 10)
HOLDING, KNOB, GAUGE, COUNTER, SETTING, _, ALL_NETNS, NETNS, ATTACHMENT, DOUBT = range(10, 20)
UPLINK = 20
NAME, NUMBER, WORD, MIN, MAX, VALUE_SCOPE, VALUE_IFINDEX, VALUE_NETNS = range(2, 10)

INHERITED = {"enable": 0, "observe": 0, "eager": 0, "send": 0, "buf_size": 1 << 24}
PORT_KNOBS = {"mode": "auto", "drain": 0, "observe": "inherit", "buf_size": "inherit"}
RATES = dict.fromkeys(("uplink", "capacity", "host_rate", "min_rate", "max_rate", "via"), 0)


def attribute(kind, value):
    """True is a flag; False and None are left out."""
    if value is None or value is False:
        return b""
    if isinstance(value, str):
        value = value.encode() + b"\0"
    elif isinstance(value, int):
        value = b"" if value is True else struct.pack("Q", value)
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def pack(fields):
    return b"".join(attribute(*each) for each in fields.items())


def unpack(data):
    while data:
        length, kind = struct.unpack_from("HH", data)
        yield kind & ~NESTED, data[4:length]
        data = data[length + -length % 4 :]


def values(kind, named):
    nests = (
        pack({NAME: name, WORD if isinstance(value, str) else NUMBER: value, MIN: 0, MAX: 1 << 40})
        for name, value in named.items()
    )
    return b"".join(attribute(kind, nest) for nest in nests)


def number(data):
    return int.from_bytes(data, "little")


def text(data):
    return data[:-1].decode()


@dataclass
class Device:
    """Its scope is None if it is only a link."""

    scope: int | None
    name: str | None = None
    ifindex: int = 0
    netns: int = 0
    kind: str = "tun"
    attachment: str | None = None
    master: "Device | None" = None
    doubt: str | None = None
    domid: int = 0
    held: int = 0
    knobs: dict = field(default_factory=dict)
    gauges: dict = field(default_factory=dict)
    counters: dict = field(default_factory=lambda: {"data_bytes": 0})
    rates: dict = field(default_factory=RATES.copy)


class Kernel:
    def __init__(self, version):
        self.version, self.modules = version, {"vsnoop"}
        self.refuses_all_netns = False
        self.host = Device(HOST, knobs={"all_guests": 0, "drain": 0, "drain_timeout": 0})
        self.devices = [self.host]
        self.after_set = self.after_each_setting = lambda: None
        self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.listener.bind("kernel.sock")
        self.listener.listen()
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.thread.join()
        self.listener.close()

    def add(self, scope, name, netns=0, **fields):
        """Indexes repeat between namespaces, as in the kernel."""
        neighbours = [each for each in self.devices if each.netns == netns and each.scope != HOST]
        if not neighbours:
            self.devices.append(Device(DEFAULTS, netns=netns, knobs=INHERITED.copy()))
        self.devices.append(Device(scope, name, len(neighbours) or 1, netns, **fields))
        return self.devices[-1]

    def bridge(self, name, netns=0, ovs=False, enable=0):
        kind, attachment = ("openvswitch", "ovs") if ovs else ("bridge", "bridge")
        knobs = INHERITED | {"drain": 0, "enable": enable}
        return self.add(BRIDGE, name, netns, kind=kind, attachment=attachment, knobs=knobs)

    def port(self, name, master=None, netns=0, **fields):
        port = self.add(PORT, name, master.netns if master else netns, **fields)
        self.attach(port, master)
        return port

    def attach(self, port, master):
        port.master, port.rates = master, RATES.copy()
        port.attachment = master.attachment if master else port.attachment or "routed"
        port.knobs = PORT_KNOBS | ({"bridge": 0} if port.attachment == "ovs" else {})

    def find(self, scope, netns, ifindex):
        key = scope, netns, ifindex
        return next((d for d in self.devices if (d.scope, d.netns, d.ifindex) == key), None)

    def bridge_of(self, port):
        return self.find(BRIDGE, port.netns, port.knobs.get("bridge")) or port.master

    def flags(self, port):
        bridge, mode = self.bridge_of(port), port.knobs["mode"]
        guest = mode == "on" or (mode == "auto" and port.kind != "veth" and not port.doubt)
        enabled = bridge.knobs["enable"] if bridge else mode == "on"
        tracked = guest and bool(enabled or self.host.knobs["all_guests"])
        drained = any(each and each.knobs["drain"] for each in (port, bridge, self.host))
        return {GUEST: guest, TRACKED: tracked, SERVED: tracked and not drained}

    def identity(self, device):
        fields = {SCOPE: device.scope, IFINDEX: device.ifindex, IFNAME: device.name}
        return fields | {VERSION: self.version, NETNS: device.netns or None}

    def vsnoop_message(self, device):
        fields = self.identity(device) | {ATTACHMENT: device.attachment, HOLDING: device.held > 0}
        if device.scope == PORT:
            bridge = self.bridge_of(device)
            fields |= {BRIDGE_NAME: bridge.name if bridge else "-", DOUBT: device.doubt}
            fields |= self.flags(device) | {BACKEND: "tap" if device.kind == "tun" else "qdisc"}
        figures = values(GAUGE, device.gauges | {"held_bytes": device.held})
        figures += values(COUNTER, device.counters)
        return pack(fields) + values(KNOB, device.knobs) + figures

    def mbfq_message(self, device):
        fields = self.identity(device)
        if device.scope not in (PORT, None):
            return pack(fields)
        fields |= {SCOPE: PORT, BRIDGE_NAME: device.master.name if device.master else "-"}
        siblings = (each for each in self.devices if each.master is device.master)
        uplinks = [each.ifindex for each in siblings if each.rates["uplink"]]
        uplink = device.ifindex if device.rates["uplink"] else device.rates["via"]
        uplink = uplink or min(uplinks, default=0)
        figures = {"capacity": device.rates["capacity"]} if device.rates["uplink"] else {}
        if uplink in uplinks and not (figures and device.master):
            guarantee = device.rates["host_rate" if figures else "min_rate"]
            figures |= {"guarantee": guarantee, "allocation": 0}
            fields[UPLINK] = uplink
        return pack(fields) + values(KNOB, device.rates) + values(GAUGE, figures)

    def flow_message(self, port):
        """A port that holds data has one flow."""
        bridge = self.bridge_of(port)
        names = {1: bridge.name if bridge else "-", 2: port.name}
        return pack(names | {8: "ACTIVE", 12: port.held, 17: port.netns or None})

    def set(self, family, settings):
        for setting in settings:
            place = (number(setting.get(k, b"")) for k in (VALUE_SCOPE, VALUE_NETNS, VALUE_IFINDEX))
            scope, netns, ifindex = place
            device = self.find(scope, netns, ifindex) or self.find(None, netns, ifindex)
            knobs = device.rates if family == FAMILIES["mbfq"] else device.knobs
            value = text(setting[WORD]) if WORD in setting else number(setting[NUMBER])
            assert text(setting[NAME]) in knobs
            knobs[text(setting[NAME])] = value
            self.after_each_setting()
        self.after_set()

    def links(self, ifindex):
        for link in self.devices:
            if link.name and not link.netns and ifindex in (0, link.ifindex):
                master = link.master and link.master.ifindex
                fields = {3: link.name, 10: master, 18: attribute(1, link.kind)}
                fields |= {56: f"vif-{link.domid}-0", 57: "xen-backend"} if link.domid else {}
                yield struct.pack("4xI8x", link.ifindex) + pack(fields)

    def answer(self, kind, body):
        """Returns the replies' payloads, or raises OSError."""
        if kind == GET_LINK:
            return list(self.links(number(body[4:8])))
        if kind == GET_ROUTE:
            return []
        command, attributes = body[0], list(unpack(body[4:]))
        everywhere = ALL_NETNS in dict(attributes)
        devices = [each for each in self.devices if everywhere or not each.netns]
        replies = []
        if kind == CONTROLLER:
            name = text(attributes[0][1])
            if name not in self.modules:
                raise OSError(errno.ENOENT, name)
            replies = [attribute(1, FAMILIES[name])]
        elif everywhere and self.refuses_all_netns:
            raise OSError(errno.EINVAL, "unknown attribute")
        elif command == SET:
            self.set(kind, [dict(unpack(nest)) for _, nest in attributes])
        elif command in (LEASE, RELEASE):
            # Like release 0.1.0. A lease belongs to a socket, and the fake sees none.
            raise OSError(errno.EOPNOTSUPP, "no leases")
        elif command == GET_FLOWS:
            replies = [self.flow_message(each) for each in devices if each.held]
        elif kind == FAMILIES["mbfq"]:
            replies = [self.mbfq_message(each) for each in devices if each.scope != DEFAULTS]
        else:
            replies = [self.vsnoop_message(each) for each in devices if each.scope is not None]
        return [bytes(4) + reply for reply in replies]

    def serve(self):
        while True:
            try:
                client = self.listener.accept()[0]
            except OSError:
                return
            with client:
                request = client.recv(1 << 16)
                kind, code, replies = HEADER.unpack_from(request)[1], 0, []
                try:
                    replies = self.answer(kind, request[HEADER.size :])
                except OSError as error:
                    code = -error.errno
                messages = [(NEW_LINK, reply) for reply in replies]
                for kind, payload in [*messages, (ERROR, struct.pack("i16x", code))]:
                    client.send(HEADER.pack(HEADER.size + len(payload), kind, 0, 0, 0) + payload)
