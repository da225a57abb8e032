# SPDX-License-Identifier: GPL-2.0
"""XWAY and what newer kernels have added: reads that pass by the socket's operations, and RT."""

import ctypes
import errno
import mmap
import os
import struct
from contextlib import ExitStack

import pytest

from rig import module, system
from rig.xway import NAME, Xway

SETUP, ENTER, REGISTER = 425, 426, 427
# CQE32, SINGLE_ISSUER, DEFER_TASKRUN and NO_SQARRAY.
RING_FLAGS = 1 << 11 | 1 << 12 | 1 << 13 | 1 << 16
REGISTER_ZCRX, WITHOUT_DEVICE, RECV_ZC, GET_EVENTS = 32, 2, 58, 1
POLL_FIRST, MULTISHOT = 1, 2
SQES_OFFSET, AREA_MASK, PAGE = 0x10000000, (1 << 48) - 1, mmap.PAGESIZE
REAL_TIME = "PREEMPT_RT" in os.uname().version


def call(number, *arguments):
    result = system.libc.syscall(number, *(ctypes.c_long(a) for a in arguments))
    system.checked(result)
    return result


def address(buffer):
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))


class ZeroCopyReader(ExitStack):
    """One io_uring with a receive queue that needs no network card."""

    def __init__(self):
        super().__init__()
        parameters = bytearray(struct.pack("8xI108x", RING_FLAGS))
        self.area = mmap.mmap(-1, 16 * PAGE)
        area = bytearray(struct.pack("QQ32x", address(self.area), len(self.area)))
        region = bytearray(struct.pack("8xQ48x", PAGE))
        queue = bytearray(
            struct.pack("8xIIQQ64x", 16, WITHOUT_DEVICE, address(area), address(region))
        )
        try:
            self.ring = call(SETUP, 4, address(parameters))
            self.callback(os.close, self.ring)
            call(REGISTER, self.ring, REGISTER_ZCRX, address(queue), 1)
        except OSError as error:
            self.close()
            if error.errno in (errno.EINVAL, errno.ENOSYS):
                pytest.skip("this kernel has no zero-copy receive without a network card")
            raise
        self.sq_tail, self.cq_tail, self.cqes = struct.unpack_from("44xI36xI12xI", parameters)
        self.queues = self.enter_context(mmap.mmap(self.ring, PAGE))
        self.sqes = self.enter_context(mmap.mmap(self.ring, PAGE, offset=SQES_OFFSET))

    def start(self, sock, flags=0):
        struct.pack_into("BxHi", self.sqes, 0, RECV_ZC, MULTISHOT | flags, sock.fileno())
        struct.pack_into("I", self.queues, self.sq_tail, 1)
        call(ENTER, self.ring, 1, 0, GET_EVENTS, 0, 0)

    def first_result(self):
        def completed():
            call(ENTER, self.ring, 0, 0, GET_EVENTS, 0, 0)
            return struct.unpack_from("I", self.queues, self.cq_tail)[0]

        system.wait_until(completed, "a completion")
        result, offset = struct.unpack_from("8xi4xQ", self.queues, self.cqes)
        return result if result < 0 else self.area[offset & AREA_MASK :][:result]


@pytest.fixture
def xway(own):
    if REAL_TIME:
        pytest.skip("XWAY does not load with PREEMPT_RT")
    return own(Xway())


@pytest.fixture
def reader():
    with ZeroCopyReader() as reader:
        yield reader


def test_a_zero_copy_reader_gets_what_is_sent_later(xway, reader):
    client, server = xway.open_channel()
    reader.start(server)
    client.sendall(b"whole")
    assert reader.first_result() == b"whole"


def test_a_zero_copy_reader_gets_what_waits_in_tcp(xway, reader):
    xway.set("xway/warmup", 1000)
    client, server = xway.connect()
    client.sendall(b"whole")
    reader.start(server, POLL_FIRST)
    assert reader.first_result() == b"whole"


def test_a_zero_copy_reader_does_not_skip_the_ring(xway, reader):
    client, server = xway.open_channel()
    client.sendall(b"ring, ")
    # A control message makes this part travel by TCP.
    client.sendmsg([b"then TCP"], [(0, 0, b"")])
    reader.start(server)
    assert reader.first_result() == -errno.EBUSY
    assert server.recv(99) == b"ring, then TCP"


@pytest.mark.skipif(not REAL_TIME, reason="this needs KERNEL=rt")
def test_a_real_time_kernel_is_refused_by_name(log):
    with system.fails_with(errno.EOPNOTSUPP):
        module.load(NAME)
    assert log.matching("PREEMPT_RT")
