# SPDX-License-Identifier: GPL-2.0
"""TCP segments in Ethernet frames. Scapy takes too long to load under emulation."""

import socket
import struct
from dataclasses import dataclass

FIN, SYN, RST, PSH, ACK, URG, ECE, CWR = (1 << bit for bit in range(8))
ECT0, CE = 2, 3
NOP, MSS, WSCALE, SACK_OK, SACK, TIMESTAMP = 1, 2, 3, 4, 5, 8
IPV4, IPV6, VLAN = b"\x08\x00", b"\x86\xdd", b"\x81\x00"
TCP_HEADER = struct.Struct("!HHIIBBHHH")
TCP = socket.IPPROTO_TCP


def total(data):
    """The ones' complement sum, in which 0xffff and 0 are the same."""
    return int.from_bytes(data + b"\0" * (len(data) % 2)) % 0xFFFF


def checksum(data):
    return (-total(data) % 0xFFFF).to_bytes(2)


def option(kind, value=b""):
    return bytes([kind, 2 + len(value)]) + value


def mac_bytes(mac):
    return bytes.fromhex(mac.replace(":", ""))


def address_bytes(address):
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


@dataclass
class Segment:
    macs: bytes  # destination, then source
    addresses: bytes  # source, then destination
    ports: tuple
    seq: int
    ack: int
    flags: int
    window: int
    data: bytes = b""
    ts: tuple = ()
    sacks: tuple = ()
    options: bytes = b""  # all others
    ecn: int = 0
    vlan: int = 0
    ttl: int = 64
    reserved: int = 0
    ip_options: bytes = b""  # IPv6: the body of a destination options header
    frame: bytes = b""  # as received
    intact: bool = True  # were the checksums right?

    def __repr__(self):
        return (
            f"<seq {self.seq} len {len(self.data)} ack {self.ack} flags {self.flags:#x} "
            f"window {self.window} ts {self.ts} sacks {self.sacks}>"
        )

    @property
    def ipv6(self):
        return len(self.addresses) == 32

    def pseudo_header(self, length):
        return self.addresses + struct.pack("!HI", TCP, length)

    def tcp(self, partial=False):
        """With PARTIAL, the checksum is left for the device to finish."""
        options = self.options
        if self.ts:
            options += b"\1\1" + option(TIMESTAMP, struct.pack("!II", *self.ts))
        if self.sacks:
            options += b"\1\1" + option(SACK, b"".join(struct.pack("!II", *b) for b in self.sacks))
        options += b"\1" * (-len(options) % 4)
        offset = (TCP_HEADER.size + len(options)) << 2 | self.reserved
        fields = (*self.ports, self.seq, self.ack, offset, self.flags, self.window)
        tcp = TCP_HEADER.pack(*fields, 0, bool(self.flags & URG)) + options + self.data
        pseudo = self.pseudo_header(len(tcp))
        check = total(pseudo).to_bytes(2) if partial else checksum(pseudo + tcp)
        return tcp[:16] + check + tcp[18:]

    def wrap(self, payload, fragment=None):
        """Returns a frame. FRAGMENT is the payload's offset and whether more follows."""
        tag = VLAN + self.vlan.to_bytes(2) if self.vlan else b""
        if self.ipv6:
            return self.macs + tag + IPV6 + self.ipv6_packet(payload, fragment)
        place = fragment[0] // 8 | fragment[1] << 13 if fragment else 0x4000
        size = 20 + len(self.ip_options)
        start = struct.pack(
            "!BBHHHBB", 0x40 | size // 4, self.ecn, size + len(payload), 7, place, self.ttl, TCP
        )
        rest = self.addresses + self.ip_options
        return self.macs + tag + IPV4 + start + checksum(start + rest) + rest + payload

    def ipv6_packet(self, payload, fragment):
        kind = TCP
        if fragment:
            kind, payload = 44, struct.pack("!BxHI", TCP, fragment[0] | fragment[1], 7) + payload
        elif self.ip_options:
            kind, payload = 60, bytes([TCP, 0]) + self.ip_options.ljust(6, b"\0") + payload
        start = struct.pack("!IHBB", 6 << 28 | self.ecn << 20, len(payload), kind, self.ttl)
        return start + self.addresses + payload


def read_options(segment, options):
    while options and options[0]:
        size = 1 if options[0] == NOP else max(options[1], 2)
        if options[0] == TIMESTAMP:
            segment.ts = struct.unpack("!II", options[2:size])
        elif options[0] == SACK:
            segment.sacks = tuple(struct.iter_unpack("!II", options[2:size]))
        elif options[0] != NOP:
            segment.options += options[:size]
        options = options[size:]


def decode(frame, partial=False):
    """Returns None unless the frame has a whole TCP segment right behind its IP header."""
    vlan = int.from_bytes(frame[14:16]) & 0xFFF if frame[12:14] == VLAN else 0
    start = 18 if frame[12:14] == VLAN else 14
    kind, ip = frame[start - 2 : start], frame[start:]
    if kind == IPV4 and ip[9] == TCP and not int.from_bytes(ip[6:8]) & 0x3FFF:
        size = (ip[0] & 15) * 4
        addresses, ecn, tcp = ip[12:20], ip[1] & 3, ip[size : int.from_bytes(ip[2:4])]
        intact = not total(ip[:size])
    elif kind == IPV6 and ip[6] == TCP:
        addresses, ecn, tcp = ip[8:40], ip[1] >> 4 & 3, ip[40 : 40 + int.from_bytes(ip[4:6])]
        intact = True
    else:
        return None

    *ports, seq, ack, offset, flags, window, check, _ = TCP_HEADER.unpack_from(tcp)
    size = (offset >> 4) * 4
    segment = Segment(frame[:12], addresses, tuple(ports), seq, ack, flags, window, tcp[size:])
    segment.ecn, segment.vlan, segment.frame = ecn, vlan, frame
    segment.ttl = ip[8 if kind == IPV4 else 7]
    read_options(segment, tcp[TCP_HEADER.size : size])
    pseudo = segment.pseudo_header(len(tcp))
    right = total(pseudo) == check % 0xFFFF if partial else not total(pseudo + tcp)
    segment.intact = intact and right
    return segment
