# SPDX-License-Identifier: GPL-2.0
"""Which connections XWAY takes, and the TCP connection that stays under each."""

import errno
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rig import cgroups, system
from rig.xway import IPV4, IPV6, Xway, assert_carries, assert_carries_by_ring, set_patience

TCP_FASTOPEN_CONNECT, TCP_FASTOPEN_NO_COOKIE = 30, 34
TRACK = "table inet f { chain c { type filter hook input priority 0; ct state invalid drop; }; }"
CUT = "table inet cut { chain c { type filter hook input priority 0; drop; }; }"


@pytest.fixture
def xway(own):
    return own(Xway())


def test_a_firewall_sees_a_busy_connection_in_both_directions_and_an_idle_one_not(xway):
    """The entry gets the time-out that is set last only if it is refreshed, and by no resend."""
    island = xway.island()
    island.nft(TRACK)
    island.set("netfilter/nf_conntrack_tcp_timeout_established", 1000)
    with island.entered():
        client, server = xway.open_channel()
    island.set("netfilter/nf_conntrack_tcp_timeout_established", 100_000)

    def has_probed():
        client.send(b"x")
        return server.recv(1) and xway.figures()["probes"] >= 5

    def seconds_left():
        return int(island.proc("nf_conntrack").split()[4])

    system.wait_until(has_probed, "five probes")
    system.wait_until(lambda: seconds_left() > 1000, "the firewall to notice")

    def is_quiet():
        before = xway.figures()["probes"]
        time.sleep(1.5)
        return xway.figures()["probes"] == before

    system.wait_until(is_quiet, "the probes to end")
    assert_carries_by_ring(client, server)


@pytest.mark.parametrize("limit", ["tcp_retries2", "TCP_USER_TIMEOUT"])
def test_a_connection_that_is_cut_off_times_out(xway, limit):
    island = xway.island()
    with island.entered():
        client, _ = xway.open_channel()
    if limit == "tcp_retries2":
        island.set("ipv4/tcp_retries2", 1)
    else:
        client.setsockopt(socket.SOL_TCP, socket.TCP_USER_TIMEOUT, 300)
    island.nft(CUT)
    client.send(b"x")
    with system.fails_with(errno.ETIMEDOUT):
        client.recv(1)


def test_a_reader_that_waits_before_a_fast_open_gets_its_reply(xway):
    with (
        socket.create_server((IPV4, 0)) as listener,
        socket.socket() as client,
        ThreadPoolExecutor(1) as pool,
    ):
        set_patience(client)
        for option in TCP_FASTOPEN_NO_COOKIE, TCP_FASTOPEN_CONNECT:
            client.setsockopt(socket.SOL_TCP, option, 1)
        client.connect(listener.getsockname())
        stack = f"/proc/self/task/{pool.submit(system.libc.gettid).result()}/stack"
        reply = pool.submit(client.recv, 99)
        system.wait_until(lambda: "tcp_recvmsg" in system.read(stack), "the reader to sleep")
        client.send(b"request")
        with listener.accept()[0] as server:
            system.wait_until(
                lambda: 2 in map(xway.figures().get, ("opened", "fallback_unsupported")),
                "the end of the handshake",
            )
            assert server.recv(99) == b"request"
            server.send(b"reply")
        assert reply.result() == b"reply"


@pytest.mark.parametrize(("family", "address"), [(socket.AF_INET, IPV4), (socket.AF_INET6, IPV6)])
def test_an_mptcp_listener_serves_a_plain_client_by_ring(xway, family, address):
    listener = xway.socket(family, socket.SOCK_STREAM, socket.IPPROTO_MPTCP)
    listener.bind((address, 0))
    listener.listen()

    def connect(protocol):
        client = xway.socket(family, socket.SOCK_STREAM, protocol)
        client.connect(listener.getsockname())
        return client, xway.enter_context(listener.accept()[0])

    plain = connect(socket.IPPROTO_TCP)
    xway.await_figures(opened=2)
    assert_carries_by_ring(*plain)
    assert_carries(*connect(socket.IPPROTO_MPTCP))
    xway.await_figures(opened=2, fallback_unsupported=1)


def test_it_can_be_limited_to_ports(xway):
    xway.set("xway/ports", "80,6000-6002")
    assert xway.get("xway/ports") == "80,6000-6002"
    assert_carries(*xway.connect(IPV4, 6003))
    xway.await_figures(not_chosen=2, channels=0)
    assert_carries_by_ring(*xway.open_channel(IPV4, 6002))
    xway.set("xway/ports", "")
    assert_carries_by_ring(*xway.open_channel(IPV4, 6004))


def test_it_can_be_limited_to_a_cgroup_that_comes_later(xway):
    xway.set("xway/cgroup", "/shop")
    with cgroups.made("shopping") as other, cgroups.entered(other):
        assert_carries(*xway.connect())
    xway.await_figures(not_chosen=2, channels=0)
    with cgroups.made("shop"), cgroups.made("shop/db") as below, cgroups.entered(below):
        assert_carries_by_ring(*xway.open_channel())
    xway.set("xway/cgroup", "")
    assert_carries_by_ring(*xway.open_channel())


def test_a_bad_choice_is_refused(xway):
    for knob, value in ("ports", 65536), ("ports", "x"), ("cgroup", "a"), ("cgroup", "/" * 256):
        with system.fails_with(errno.EINVAL):
            xway.set(f"xway/{knob}", value)
        assert xway.get(f"xway/{knob}") == ""
