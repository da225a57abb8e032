# SPDX-License-Identifier: GPL-2.0
"""A bridge or another attachment between taps, on which a test plays both the sender and the guest.

A write to a tap returns when the kernel has dealt with the frame, so what it caused can be read at
once. Only the module's timers add packets later: resends and probes for the guest, and probes for
the sender once the guest has been silent for over a second.
"""

import random
from collections import defaultdict
from dataclasses import replace

from . import module, packet, tap
from .attachment import ATTACHMENTS, HOST_MAC
from .attachment import mac as station_mac
from .namespace import Namespace
from .packet import ACK, CWR, ECE, FIN, RST, SYN, Segment, option
from .system import wait_until

SENDER_MAC, GUEST_MAC = "02:00:00:00:00:02", "02:00:00:00:00:11"
STREAM = random.Random(1).randbytes(1 << 21)
WRAP = 1 << 32


class Port(tap.Tap):
    """Sorts what it reads by connection."""

    def __init__(self, *arguments, settle=lambda: None, **options):
        super().__init__(*arguments, **options)
        self.paused, self.settle = False, settle
        self.inbox = defaultdict(list)

    def write(self, *frame_and_header):
        super().write(*frame_and_header)
        self.settle()

    def take(self, vlan, ports):
        for frame, partial in () if self.paused or self.file.closed else self.read():
            if segment := packet.decode(frame, partial):
                assert segment.intact, f"wrong checksum on {self.name}: {segment}"
                self.inbox[segment.vlan, segment.ports].append(segment)
        return self.inbox.pop((vlan, ports), [])

    def frames(self):
        return [frame for frame, _ in self.read()]

    def send(self, segment, partial=False, gso_size=0):
        partial = partial or bool(gso_size)
        tcp = segment.tcp(partial)
        frame = segment.wrap(tcp)
        gso_type = gso_size and (4 if segment.ipv6 else 1)
        headers, start = len(frame) - len(segment.data), len(frame) - len(tcp)
        self.write(frame, tap.VNET_HEADER.pack(partial, gso_type, headers, gso_size, start, 16))
        return frame

    def announce(self, mac=GUEST_MAC):
        """Sends what QEMU sends after a migration: a RARP broadcast."""
        self.write(b"\xff" * 6 + packet.mac_bytes(mac) + b"\x80\x35" + bytes(46))


class Bridge:
    """Joins the ports "uplink" and "tap0", and serves the second. It is eager unless told
    otherwise, so that what a test sees does not depend on how soon it answers."""

    def __init__(self, *set_up, attachment="bridge", enable=True, eager=True, **port_options):
        self.host = Namespace()
        self.host.set("ipv6/conf/default/disable_ipv6", 1)
        self.attachment, self.serving = ATTACHMENTS[attachment](self.host), enable
        self.uplink = Port(self.host, "uplink", settle=self.attachment.settle, **port_options)
        self.attachment.build()
        self.introduce(2, "uplink")
        self.guest = self.add_port("tap0", **port_options)
        if set_up:
            self.host.ip(*set_up)
        self.connections = []
        if module.loaded():
            self.set("port/uplink/mode", "off")
            self.set(f"{self.attachment.group}/eager", int(eager))
            if enable:
                self.attachment.enable()

    def set(self, knob, value):
        self.host.set(f"vsnoop/{knob}", value)

    def add_port(self, name, station=11, **options):
        """Only a switch learns by itself which station is behind a port."""
        attachment = self.attachment
        port = attachment.open_port(name, station, Port, settle=attachment.settle, **options)
        self.introduce(station, name)
        if self.serving and module.loaded():
            attachment.serve(name)
        return port

    def introduce(self, station, port):
        """Scripted ends do not answer a router that asks for their MAC."""
        if self.attachment.routes:
            where = f"{station} lladdr {station_mac(station)} dev {port}"
            self.host.ip(f"neigh replace 192.0.2.{where}", f"neigh replace 2001:db8::{where}")

    def connect(self, **options):
        """Returns an established connection."""
        connection = Connection(self, **options)
        connection.handshake()
        return connection

    def close(self):
        """Resets what is left, so that nobody has to wait for orphans."""
        for connection in self.connections:
            try:
                connection.guest.send(connection.from_guest(0, flags=RST))
            except (OSError, ValueError):
                continue  # the test has removed the port
        self.host.close()


class Connection:
    """Sequence numbers are offsets into each direction's stream. On the wire, the sender's numbers
    and both clocks wrap early on."""

    def __init__(
        self, bridge, *, ipv6=False, ts=True, sack=True, scale=7, ecn=False, window=64000,
        port=None, guest=None, station=11, mac=None, vlan=0, guest_vlan=0, start=WRAP - 1500,
    ):  # fmt: skip
        self.uplink, self.guest = bridge.uplink, guest or bridge.guest
        self.ports = (port or 40000 + len(bridge.connections), 80)
        prefix = "2001:db8::" if ipv6 else "192.0.2."
        self.addresses = [packet.address_bytes(f"{prefix}{end}") for end in (2, station)]
        self.macs = [packet.mac_bytes(mac or station_mac(station)), packet.mac_bytes(SENDER_MAC)]
        self.gateways = []  # the MACs to which the sender and the guest send, if not each other's
        if bridge.attachment.routes:
            gateways = HOST_MAC, bridge.attachment.gateway_mac(station)
            self.gateways = [packet.mac_bytes(gateway) for gateway in gateways]
        self.has_ts, self.sack, self.scale, self.ecn = ts, sack, scale, ecn
        self.vlan, self.guest_vlan = vlan, guest_vlan
        self.start, self.guest_start = start, (start + 123456789) % WRAP
        self.sender_clock = self.guest_clock = WRAP - 3
        self.window = window  # the guest's, in bytes
        self.guest_sent = self.sender_acked = 0
        self.guest_acks = set()
        self.given = []  # all that the guest has been sent
        self.told = []  # all that the sender has been sent
        self.unread = 0
        bridge.connections.append(self)

    def from_sender(self, seq, length=0, ack=None, sacks=(), **fields):
        self.sender_clock = (self.sender_clock + 1) % WRAP
        ack = self.guest_sent if ack is None else ack
        segment = Segment(
            (self.gateways or self.macs)[0] + self.macs[1], b"".join(self.addresses), self.ports,
            (self.start + seq) % WRAP, (self.guest_start + ack) % WRAP, ACK, 500,
            STREAM[seq : seq + length].ljust(length),
            (self.sender_clock, self.guest_clock) if self.has_ts else (),
            shifted(sacks, self.guest_start), vlan=self.vlan,
        )  # fmt: skip
        return replace(segment, **fields)

    def from_guest(self, ack, seq=None, sacks=(), **fields):
        self.guest_clock = (self.guest_clock + 1) % WRAP
        seq = self.guest_sent if seq is None else seq
        segment = Segment(
            (self.gateways or self.macs)[1] + self.macs[0],
            b"".join(self.addresses[::-1]), self.ports[::-1],
            (self.guest_start + seq) % WRAP, (self.start + ack) % WRAP, ACK,
            self.window >> (self.scale or 0), b"",
            (self.guest_clock, self.sender_clock) if self.has_ts else (),
            shifted(sacks, self.start), vlan=self.guest_vlan,
        )  # fmt: skip
        return replace(segment, **fields)

    def syn_options(self):
        options = option(packet.MSS, (1460).to_bytes(2))
        options += option(packet.SACK_OK) if self.sack else b""
        return options + (b"" if self.scale is None else option(packet.WSCALE, bytes([self.scale])))

    def syn(self, length=0):
        flags = SYN | (ECE | CWR if self.ecn else 0)
        return self.send(-1, flags=flags, options=self.syn_options(), data=STREAM[:length])

    def syn_ack(self, ack=0, **fields):
        flags, window = SYN | ACK | (ECE if self.ecn else 0), min(self.window, 65535)
        fields = {"flags": flags, "window": window, "options": self.syn_options()} | fields
        return self.ack(ack, seq=-1, **fields)

    def handshake(self):
        self.syn()
        self.syn_ack()
        self.send(0)
        self.at_guest()

    def send(self, seq, length=0, partial=False, gso_size=0, **fields):
        """Sends a segment as the sender, and returns what the sender gets."""
        if self.sender_acked < (ack := fields.get("ack", self.guest_sent)) <= self.guest_sent:
            self.sender_acked = ack
        self.last_frame = self.uplink.send(
            self.from_sender(seq, length, **fields), partial, gso_size
        )
        return self.at_sender()

    def stream(self, start, end, size=1000):
        """Sends a range in segments, and returns what the sender gets."""
        return [a for seq in range(start, end, size) for a in self.send(seq, min(size, end - seq))]

    def fill_window(self):
        """Sends all that the sender is allowed to. Returns how much that was."""
        sent = 0
        while size := min(self.edge(self.told[-1]) - sent, 1400) if sent else 1000:
            assert numbers(self.send(sent, size)) == [sent + size]
            sent += size
        return sent

    def ack(self, ack, partial=False, **fields):
        """Sends a segment as the guest, and returns what the sender gets."""
        segment = self.from_guest(ack, **fields)
        self.guest_acks.add(ack)
        if "seq" not in fields:
            self.guest_sent += len(segment.data) + bool(segment.flags & FIN)
        self.last_frame = self.guest.send(segment, partial)
        return self.at_sender(with_probes="seq" in fields)

    def is_probe(self, segment):
        is_bare = not segment.data and not segment.flags & (SYN | FIN | RST)
        return is_bare and segment.seq == self.sender_acked - 1

    def at_sender(self, with_probes=False):
        """Returns what has reached the sender since the last call. Whether the module has sent it a
        probe meanwhile depends on the speed of the test."""
        arrived = self.uplink.take(self.vlan, self.ports[::-1])
        arrived = [relative(segment, self.guest_start, self.start) for segment in arrived]
        self.told += arrived
        return [segment for segment in arrived if with_probes or not self.is_probe(segment)]

    def collect(self):
        for segment in self.guest.take(self.guest_vlan, self.ports):
            self.given.append(relative(segment, self.start, self.guest_start))

    def at_guest(self):
        """Returns what has reached the guest since the last call."""
        self.collect()
        arrived, self.unread = self.given[self.unread :], len(self.given)
        return arrived

    def await_at_guest(self, condition, what):
        return wait_until(lambda: next(filter(condition, self.at_guest()), None), what)

    def lose(self):
        """The guest misses all that it has been sent."""
        self.collect()
        self.given, self.unread = [], 0

    def received(self):
        """How much of the stream the guest has without a gap. All of it must be right."""
        self.collect()
        end = 0
        for segment in sorted(self.given, key=lambda segment: segment.seq):
            # A probe may repeat an acknowledged byte, which the module no longer has.
            if segment.data == b"\0" and segment.seq + 2 in self.guest_acks:
                continue
            if segment.data and 0 <= segment.seq <= end and not segment.flags & SYN:
                assert segment.data == STREAM[segment.seq : segment.seq + len(segment.data)]
                end = max(end, segment.seq + len(segment.data))
        return end

    def deliver(self, end):
        """Plays a guest that reads, until it has acknowledged END bytes."""
        acked = None
        while acked != end:
            wait_until(lambda old=acked: self.received() != old, f"data after byte {acked}")
            acked = self.received()
            assert acked <= end
            self.ack(acked)

    def acked(self):
        """The highest ACK number that the sender has seen."""
        self.at_sender()
        return max(segment.ack for segment in self.told)

    def edge(self, segment):
        return segment.ack + (segment.window << (self.scale or 0))

    def flow(self):
        (flow,) = (f for f in module.flows() if f.sender.endswith(f":{self.ports[0]}"))
        return flow

    def state(self):
        return self.flow().state


def shifted(blocks, by):
    return tuple(((start + by) % WRAP, (end + by) % WRAP) for start, end in blocks)


def distance(number, origin):
    return (number - origin + WRAP // 2) % WRAP - WRAP // 2


def relative(segment, own_start, other_start):
    segment.seq = distance(segment.seq, own_start)
    segment.ack = distance(segment.ack, other_start)
    segment.sacks = shifted(segment.sacks, -other_start)
    return segment


def numbers(segments):
    return [segment.ack for segment in segments]
