# SPDX-License-Identifier: GPL-2.0
"""XWAY buffers as much as TCP does, and charges for it. One connection never holds up another."""

import ctypes
import fcntl
import mmap
import os
import random
import select
import socket
import struct
import termios
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from socket import MSG_DONTWAIT, MSG_PEEK, MSG_WAITALL, SOL_SOCKET

import pytest

from rig import cgroups, system
from rig.xway import (
    SO_RCVBUFFORCE,
    SO_SNDBUFFORCE,
    Xway,
    assert_carries,
    assert_carries_by_ring,
    fill,
    queued,
    received_by_tcp,
)

MB = 1_000_000
USERFAULTFD, UFFD_API, UFFDIO_API, UFFDIO_REGISTER = 323, 0xAA, 0xC018AA3F, 0xC020AA00


@pytest.fixture
def xway(own):
    return own(Xway())


def read(end, size):
    return end.recv(size, MSG_WAITALL)


@pytest.mark.parametrize(("end", "option"), [(0, SO_SNDBUFFORCE), (1, SO_RCVBUFFORCE)])
def test_a_large_buffer_at_either_end_takes_a_large_write_at_once(xway, end, option):
    client, server = ends = xway.open_channel()
    client.setsockopt(SOL_SOCKET, socket.SO_SNDBUF, 1 << 16)
    ends[end].setsockopt(SOL_SOCKET, option, 2 * MB)
    data = random.randbytes(2 * MB)
    assert client.send(data, MSG_DONTWAIT) == len(data)
    if option == SO_SNDBUFFORCE:
        assert queued(client, termios.TIOCOUTQ) > MB
    assert read(server, len(data)) == data
    assert received_by_tcp(server) == 0


def test_the_fin_waits_for_data_that_waits_for_the_ring(xway):
    client, server = xway.open_channel()
    client.setsockopt(SOL_SOCKET, SO_SNDBUFFORCE, 2 * MB)
    server.setsockopt(SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    data = random.randbytes(MB)
    client.sendall(data)
    client.shutdown(socket.SHUT_WR)
    assert read(server, 2 * MB) == data
    assert xway.figures()["received_bytes"] == len(data)


def test_small_buffers_take_little(xway):
    client, server = xway.open_channel()
    client.setsockopt(SOL_SOCKET, socket.SO_SNDBUF, 16384)
    server.setsockopt(SOL_SOCKET, socket.SO_RCVBUF, 16384)
    # The kernel doubles both, and like TCP a write may fill its last fragment.
    assert 2 * 16384 <= fill(client) <= 6 * 16384


def test_a_limit_on_unsent_data_holds(xway):
    client, _ = xway.open_channel()
    client.setsockopt(socket.SOL_TCP, socket.TCP_NOTSENT_LOWAT, 10_000)
    fill(client)
    assert 10_000 <= queued(client, termios.TIOCOUTQ) < 50_000
    assert not select.select([], [client], [], 0)[1]


def test_buffers_grow_so_that_a_whole_request_is_written_before_its_echo_is_read(xway):
    """No write may have to wait: nothing reads meanwhile."""
    ends = xway.open_channel()
    for size in 100_000, 200_000, 400_000, 700_000:
        data = random.randbytes(size)
        for writer, reader in ends, ends[::-1]:
            assert writer.send(data, MSG_DONTWAIT) == size
            assert read(reader, size) == data
    assert [*map(received_by_tcp, ends)] == [0, 0]


@pytest.mark.parametrize("cause", ["close", "shutdown, close", "switch", "shutdown, switch"])
def test_what_waits_for_the_ring_goes_on_by_tcp(xway, cause):
    client, server = xway.open_channel()
    client.setsockopt(SOL_SOCKET, SO_SNDBUFFORCE, 2 * MB)
    data = random.randbytes(MB)
    client.sendall(data)
    start = read(server, 100_001)
    if "shutdown" in cause:
        client.shutdown(socket.SHUT_WR)
    if "close" in cause:
        client.close()
    else:
        xway.await_idle()
    assert start + read(server, MB - len(start)) == data
    assert cause == "switch" or server.recv(1) == b""


def test_a_send_with_a_control_message_keeps_its_place_and_the_ring(xway):
    client, server = xway.open_channel()
    client.setsockopt(SOL_SOCKET, SO_SNDBUFFORCE, 2 * MB)
    data = random.randbytes(MB)
    client.sendall(data)
    client.sendmsg([b"by TCP, "], [(0, 0, b"")])
    client.sendall(b"and after it")
    assert read(server, MB + 20) == data + b"by TCP, and after it"
    assert_carries_by_ring(client, server)


@pytest.mark.parametrize("how", ["peek", "count"])
def test_a_reader_can_wait_for_more_than_a_ring_holds(xway, how):
    client, server = xway.open_channel()
    server.setsockopt(SOL_SOCKET, SO_RCVBUFFORCE, 4 * MB)
    data = random.randbytes(300_000)
    client.sendall(data)
    if how == "peek":
        assert server.recv(len(data), MSG_PEEK | MSG_WAITALL) == data
    else:
        system.wait_until(lambda: queued(server) == len(data), "all data")
    assert read(server, len(data)) == data


def test_what_fits_the_receive_buffer_is_delivered_for_those_who_wait_for_that(xway):
    pairs = (counting, _), (ending, waiting) = xway.open_channel(), xway.open_channel()
    for client, server in pairs:
        server.setsockopt(SOL_SOCKET, SO_RCVBUFFORCE, 4 * MB)
        client.sendall(bytes(300_000))
    ending.shutdown(socket.SHUT_WR)
    system.wait_until(lambda: not queued(counting, termios.TIOCOUTQ), "the delivery")
    poller = select.poll()
    poller.register(waiting, select.POLLRDHUP)
    assert poller.poll(system.PATIENCE * 1000)
    assert [queued(server) for _, server in pairs] == [300_000] * 2


@pytest.mark.parametrize("switched_off", [False, True])
def test_unread_data_is_charged_and_counts_against_the_caps(xway, switched_off):
    xway.set("xway/max_peer_channels", 2)
    with cgroups.made("readers") as group:
        with cgroups.entered(group):
            pairs = [xway.open_channel() for _ in range(2)]
        for client, _ in pairs:
            client.sendall(bytes(100_000))
            client.close()
        if switched_off:
            xway.restart()
            xway.await_figures(copied_rings=2, channels=0)
        system.wait_until(lambda: all(queued(end) == 100_000 for _, end in pairs), "the data")
        system.wait_until(lambda: cgroups.socket_memory(group) > 150_000, "the charge")
        assert_carries(*xway.connect())
        xway.await_figures(fallback_limit=1)
        for _, server in pairs:
            assert len(read(server, MB)) == 100_000
        system.wait_until(lambda: cgroups.socket_memory(group) < 50_000, "the charge to end")
    assert_carries_by_ring(*xway.open_channel())


def test_idle_channels_take_little_of_a_small_cgroup(xway):
    with cgroups.made("small") as group:
        system.write(group / "memory.max", "32M")
        with cgroups.entered(group):
            for _ in range(4):
                xway.open_channel()
        # Eight ends, of the 64 that may share an eighth of the limit.
        charged = system.wait_until(lambda: cgroups.socket_memory(group), "the charge")
        assert charged <= 8 * (64 << 10) * 1.25


def test_a_writer_in_a_page_fault_holds_up_no_other_connection(xway):
    (stuck, its_peer), (client, server) = xway.open_channel(), xway.open_channel()
    page = mmap.mmap(-1, mmap.PAGESIZE, flags=mmap.MAP_PRIVATE)
    address = ctypes.addressof(ctypes.c_char.from_buffer(page))
    with ThreadPoolExecutor(1) as pool, ExitStack() as stack:
        faults = system.libc.syscall(USERFAULTFD, os.O_NONBLOCK)
        stack.callback(os.close, faults)
        fcntl.ioctl(faults, UFFDIO_API, struct.pack("3Q", UFFD_API, 0, 0))
        fcntl.ioctl(faults, UFFDIO_REGISTER, struct.pack("4Q", address, len(page), 1, 0))
        pool.submit(stuck.send, page)
        assert select.select([faults], [], [], system.PATIENCE)[0]
        its_peer.shutdown(socket.SHUT_RDWR)
        data = random.randbytes(400_000)
        client.sendall(data)
        assert read(server, len(data)) == data
        assert_carries_by_ring(*xway.open_channel())
