# SPDX-License-Identifier: GPL-2.0
"""A socket under XWAY says that it is ready exactly when it is."""

import select
import socket
from concurrent.futures import ThreadPoolExecutor
from socket import SO_RCVLOWAT, SOL_SOCKET

import pytest

from rig import system
from rig.uring import Poller
from rig.xway import SO_RCVBUFFORCE, Xway, fill, queued

IN, OUT = select.POLLIN, select.POLLOUT


@pytest.fixture
def xway(own):
    return own(Xway())


@pytest.fixture
def watch(xway):
    """Reports each wake-up as it is, without a second look at the socket."""
    return lambda end, events: xway.enter_context(Poller(end, events))


def leave_ring(end):
    end.setsockopt(socket.SOL_TCP, socket.TCP_USER_TIMEOUT, 600_000)


def drop(end, size):
    """A wake-up of io_uring would cut MSG_WAITALL short."""
    while size:
        size -= len(end.recv(size) or pytest.fail("the stream has ended"))


def is_readable(end):
    return bool(select.select([end], [], [], 0)[0])


@pytest.mark.parametrize("second_part", ["ring", "tcp", "detour"])
def test_a_reader_is_woken_at_its_low_water_mark_and_not_before(xway, watch, second_part):
    client, server = xway.open_channel()
    server.setsockopt(SOL_SOCKET, SO_RCVLOWAT, 10)
    poller = watch(server, IN)
    client.send(b"123456")
    if second_part == "tcp":
        leave_ring(client)
        xway.await_figures(fallback_unsupported=2)
    assert (queued(server), is_readable(server), poller.events()) == (6, False, [])
    client.sendmsg([b"7890"], [(0, 0, b"")] if second_part == "detour" else [])
    assert set(poller.await_events()) == {IN}
    assert server.recv(99) == b"1234567890"
    assert server.getsockopt(SOL_SOCKET, SO_RCVLOWAT) == 10


def test_ring_data_counts_once_what_precedes_it_has_arrived(xway, watch):
    island = xway.island()
    xway.set("xway/warmup", 1)
    with island.entered():
        client, server = xway.connect()
    client.setsockopt(SOL_SOCKET, SO_RCVLOWAT, 10)
    poller = watch(client, IN)
    island.nft("table inet cut { chain c { type filter hook input priority 0; drop; }; }")
    server.send(b"123")
    xway.await_figures(opened=2)
    server.send(b"4567890")
    assert (is_readable(client), poller.events()) == (False, [])
    island.nft("flush ruleset")
    assert set(poller.await_events()) == {IN}
    assert client.recv(99) == b"1234567890"


def test_a_blocked_reader_gets_its_low_water_mark_across_a_fall_back(xway):
    client, server = xway.open_channel()
    server.setsockopt(SOL_SOCKET, SO_RCVLOWAT, 10)
    with ThreadPoolExecutor(1) as pool:
        thread = pool.submit(system.libc.gettid).result()
        received = pool.submit(server.recv, 99)
        stack = f"/proc/self/task/{thread}/stack"
        system.wait_until(lambda: "xway_" in system.read(stack), "the reader to sleep")
        client.send(b"123456")
        xway.await_idle()
        client.send(b"7890")
        assert received.result(system.PATIENCE / 2) == b"1234567890"


def test_a_long_read_ends_with_less_than_the_mark(xway):
    client, server = xway.open_channel()
    server.setsockopt(SOL_SOCKET, SO_RCVLOWAT, 10)
    client.send(b"1234567890")
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(server.recv, 12, socket.MSG_WAITALL)
        system.wait_until(lambda: not queued(server), "the first part to be read")
        client.send(b"ab")
        assert received.result(system.PATIENCE / 2) == b"1234567890ab"


def test_a_mark_beyond_the_ring_is_reached(xway, watch):
    client, server = xway.open_channel()
    server.setsockopt(SOL_SOCKET, SO_RCVBUFFORCE, 1 << 22)
    server.setsockopt(SOL_SOCKET, SO_RCVLOWAT, 400_000)
    poller = watch(server, IN)
    client.sendall(bytes(400_000))
    assert poller.await_events()[0] == IN


def test_each_write_wakes_a_watcher_that_has_not_read(xway, watch):
    client, server = xway.open_channel()
    poller = watch(server, IN)
    for _ in range(3):
        client.send(b"x")
        assert poller.await_events() == [IN]


def test_room_and_data_are_told_apart(xway, watch):
    client, server = xway.open_channel()
    sent = fill(client)
    poller = watch(client, IN | OUT)
    server.send(b"x")
    assert poller.await_events() == [IN]
    assert client.recv(9) == b"x"
    drop(server, sent)
    assert set(poller.await_events()) == {OUT}


def test_a_full_socket_is_still_full_after_a_fall_back(xway, watch):
    client, server = xway.open_channel()
    client.setsockopt(SOL_SOCKET, socket.SO_SNDBUF, 200_000)
    server.setsockopt(SOL_SOCKET, socket.SO_RCVBUF, 4096)
    sent = fill(client)
    poller = watch(client, OUT)
    xway.await_idle()
    assert poller.events() == []
    drop(server, sent)
    assert set(poller.await_events()) == {OUT}
