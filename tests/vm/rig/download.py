# SPDX-License-Identifier: GPL-2.0
"""Connections on which a guest writes, for send=1."""

import fcntl
import random
import socket
import struct
import termios
from contextlib import contextmanager

from . import module
from .network import accelerating
from .system import PATIENCE, wait_until

PORT = 6000
# Far more than the client's buffer, and less than the guest's.
DATA = random.Random(1).randbytes(600_000)
SO_SNDBUFFORCE = 32


def add_sending_guest(net):
    net.set(f"{net.attachment.group}/send", 1)
    return net.add_guest()


def unacknowledged(sock):
    return struct.unpack("i", fcntl.ioctl(sock, termios.TIOCOUTQ, bytes(4)))[0]


class Download:
    """A connection on which the guest writes. The client reads only when it is told to."""

    def __init__(self, guest, client, address=None, guest_opens=False):
        address = address or (client if guest_opens else guest).address
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        server, caller = (client, guest) if guest_opens else (guest, client)
        listener, calling = server.socket(family), caller.socket(family)
        (listener if guest_opens else calling).setsockopt(
            socket.SOL_SOCKET, socket.SO_RCVBUF, 50_000
        )
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("", PORT))
        listener.listen()
        for sock in listener, calling:
            sock.settimeout(PATIENCE)
        calling.connect((address, PORT))
        accepted = server.enter_context(listener.accept()[0])
        accepted.settimeout(PATIENCE)
        listener.close()
        self.writer, self.reader = (calling, accepted) if guest_opens else (accepted, calling)
        self.writer.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 2 * len(DATA))

    def lend(self):
        """Returns when the guest has seen all acknowledged, and the host holds most of it."""
        self.writer.sendall(DATA)
        wait_until(lambda: not unacknowledged(self.writer), "the guest's data to be acknowledged")
        assert module.stat("held_bytes") > len(DATA) / 2
        return self

    def read(self, size=None):
        data, size = bytearray(), size or len(DATA)
        while len(data) < size and (part := self.reader.recv(size - len(data))):
            data += part
        return data

    def finish(self):
        assert self.read() == DATA
        self.writer.sendall(b"more")
        self.writer.close()
        assert self.read() == b"more"
        self.reader.close()


@contextmanager
def sending(size):
    """Most of SIZE bytes must be acknowledged for the guest in this block, and none given up."""
    with accelerating(size, "send_early_bytes"):
        yield
    assert module.stat("aborted_bytes") == 0
