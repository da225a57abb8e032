# SPDX-License-Identifier: GPL-2.0
"""A tap device, held the way a hypervisor holds it."""

import fcntl
import os
import struct

TUNSETIFF, TUNSETOFFLOAD, TUNSETCARRIER = 0x400454CA, 0x400454D0, 0x400454E2
IFF_TAP, IFF_NAPI, IFF_NO_PI, IFF_VNET_HDR = 0x2, 0x10, 0x1000, 0x4000
NO_OFFLOAD, CHECKSUM_OFFLOAD, ALL_OFFLOADS = 0x0, 0x1, 0xF
# struct virtio_net_hdr: flags, gso_type, hdr_len, gso_size, csum_start, csum_offset
VNET_HEADER = struct.Struct("<BBHHHH")
NEEDS_CHECKSUM = 1


class Tap:
    """PATH is that of a macvtap, which exists already. A VPN opens its tap without the header."""

    def __init__(
        self, namespace, name, offloads=NO_OFFLOAD, napi=False, path="/dev/net/tun", header=True
    ):
        self.name = name
        with namespace.entered():
            self.file = os.fdopen(os.open(path, os.O_RDWR | os.O_NONBLOCK), "r+b", 0)
        namespace.enter_context(self.file)
        flags = IFF_TAP | IFF_NO_PI | (IFF_VNET_HDR if header else 0) | (IFF_NAPI if napi else 0)
        fcntl.ioctl(self.file, TUNSETIFF, struct.pack("16sH22x", name.encode(), flags))
        self.set_offloads(offloads)

    def set_offloads(self, offloads):
        fcntl.ioctl(self.file, TUNSETOFFLOAD, offloads)

    def set_carrier(self, on):
        fcntl.ioctl(self.file, TUNSETCARRIER, struct.pack("i", on))

    def write(self, frame, header=bytes(VNET_HEADER.size)):
        self.file.write(header + frame)

    def read(self):
        """Yields each waiting frame, and whether its checksum is left to be finished."""
        while data := self.file.read(70000):
            yield data[VNET_HEADER.size :], bool(data[0] & NEEDS_CHECKSUM)

    def close(self):
        """Deletes the device."""
        self.file.close()
