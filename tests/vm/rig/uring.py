# SPDX-License-Identifier: GPL-2.0
"""A multishot poll of io_uring, which hands on the events of each wake-up unchecked."""

import ctypes
import mmap
import os
import struct
from contextlib import ExitStack

from . import system

SETUP, ENTER, POLL_ADD, MULTISHOT, GET_EVENTS = 425, 426, 6, 1, 1
SQES_OFFSET, ENTRIES, CQE_SIZE = 0x10000000, 32, 16


def call(number, *arguments):
    result = system.libc.syscall(number, *map(ctypes.c_long, arguments))
    system.checked(result)
    return result


class Poller(ExitStack):
    def __init__(self, sock, events):
        super().__init__()
        parameters = ctypes.create_string_buffer(120)
        self.ring = call(SETUP, ENTRIES, ctypes.addressof(parameters))
        self.wanted, self.seen = events, 0
        self.callback(os.close, self.ring)
        sq_tail, self.cq_tail, self.cqes = struct.unpack_from("44xI36xI12xI", parameters)
        self.queues = self.enter_context(mmap.mmap(self.ring, mmap.PAGESIZE))
        with mmap.mmap(self.ring, mmap.PAGESIZE, offset=SQES_OFFSET) as sqes:
            struct.pack_into("B3xi16xII", sqes, 0, POLL_ADD, sock.fileno(), MULTISHOT, events)
            struct.pack_into("I", self.queues, sq_tail, 1)
            call(ENTER, self.ring, 1, 0, 0, 0, 0)

    def events(self):
        """Those of each completion since the last call."""
        call(ENTER, self.ring, 0, 0, GET_EVENTS, 0, 0)
        first, (self.seen,) = self.seen, struct.unpack_from("I", self.queues, self.cq_tail)
        places = (self.cqes + n * CQE_SIZE for n in range(first, self.seen))
        return [struct.unpack_from("8xi", self.queues, at)[0] & self.wanted for at in places]

    def await_events(self):
        return system.wait_until(self.events, "a wake-up")
