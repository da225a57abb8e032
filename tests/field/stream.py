# SPDX-License-Identifier: GPL-2.0
"""A checked stream of bytes, whose reader the test controls."""

import fcntl
import random
import socket
import struct
import termios
import threading
import time
from contextlib import suppress

# A socket call that takes this long counts as a hang.
STALL_S = 30
# A prime, so that no misplaced buffer matches by chance.
PERIOD = 250_007
CHUNK = 1 << 16
NOISE = random.Random(0).randbytes(PERIOD) * 2


def part(offset, size):
    start = offset % PERIOD
    return NOISE[start : start + size]


def unacknowledged(end):
    return struct.unpack("i", fcntl.ioctl(end, termios.TIOCOUTQ, bytes(4)))[0]


def unread(end):
    return struct.unpack("i", fcntl.ioctl(end, termios.FIONREAD, bytes(4)))[0]


def reset(end):
    end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    end.close()


class Stream:
    """NEAR writes SIZE bytes as fast as it can. FAR reads when it is told to."""

    def __init__(self, near, far, size):
        self.near, self.far, self.size = near, far, size
        self.written = self.received = 0
        self.error = self.seconds = self.written_at = None
        self.started = time.monotonic()
        self.writer = threading.Thread(target=self.write)
        self.writer.start()

    def write(self):
        while self.written < self.size and not self.error:
            try:
                data = part(self.written, min(self.size - self.written, CHUNK))
                self.written += self.near.send(data)
            except OSError as error:
                # A time-out without a number is Python's. The reader reports the hang.
                self.error = error if error.errno else None
        self.written_at = time.monotonic()

    def acknowledged(self):
        return self.written - unacknowledged(self.near)

    def read(self, until, rate=None):
        """Reads up to that offset; with a RATE, in bytes a second, twenty times a second."""
        started, first = time.monotonic(), self.received
        while self.received < until:
            size = min(until - self.received, rate // 20 if rate else PERIOD)
            try:
                data = self.far.recv(size)
            except TimeoutError:
                raise AssertionError(f"the stream hangs at byte {self.received}") from None
            assert data, f"the stream ends at byte {self.received}"
            intact = data == part(self.received, len(data))
            assert intact, f"wrong data after byte {self.received}"
            self.received += len(data)
            if rate:
                time.sleep(max(started + (self.received - first) / rate - time.monotonic(), 0))

    def finish(self, rate=None):
        """Reads the rest, closes cleanly and returns the seconds up to the last byte."""
        self.read(self.size, rate)
        self.seconds = time.monotonic() - self.started
        self.writer.join()
        for closing, other in (self.near, self.far), (self.far, self.near):
            closing.shutdown(socket.SHUT_WR)
            assert other.recv(1) == b""
        return self.seconds

    def abandon(self):
        with suppress(OSError):
            self.near.shutdown(socket.SHUT_RDWR)
        self.writer.join()
        # A socket that lingers would keep its namespace, and what is held for it.
        for end in self.near, self.far:
            with suppress(OSError):
                reset(end)
