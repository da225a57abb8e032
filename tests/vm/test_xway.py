# SPDX-License-Identifier: GPL-2.0
"""XWAY's sockets on a pretended hypervisor, in which this kernel is both guests, so that each
counter counts both ends. tests/hypervisor has real Xen."""

import errno
import hashlib
import json
import random
import re
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from rig import module, system
from rig.ctl import Ctl
from rig.xway import IPV4, IPV6, NAME, Xway, assert_carries, assert_carries_by_ring

SUITE = Path(__file__).parents[1] / "xway"
MANUAL = Path(__file__).parents[2] / "docs/xway.md"
SEALED = 1 << 31
# Offsets in a channel's header. The server writes the first ring.
HEAD, TAIL, CLIENT_HEAD = 0, 64, 128


@pytest.fixture
def xway(own):
    return own(Xway())


@pytest.mark.parametrize(("role", "address"), [("client", IPV4), ("server", IPV6)])
def test_sockets_behave_as_over_tcp(xway, role, address):
    """The third run does not wait for the ring, so its cases cross the change to it."""

    def run(path):
        arguments = role, address, address, "127.0.0.1", path
        return json.load(xway.start(sys.executable, "-S", SUITE / "sockets.py", *arguments).stdout)

    assert xway.start(sys.executable, "-S", SUITE / "ends.py").stdout.readline()
    xway.set("xway/enable", 0)
    expected = run("any")
    assert all(seen.startswith("[") for seen in expected.values()), expected
    xway.restart()
    assert run("shared") == expected
    assert run("any") == expected


def write_until(stop, end, seed):
    """Returns the hash of what was written."""
    written, noise = hashlib.md5(), random.Random(seed)
    while not stop.is_set():
        data = noise.randbytes(noise.randint(1, 1 << noise.randint(0, 16)))
        end.sendall(data)
        written.update(data)
    end.sendall(b"the end")
    written.update(b"the end")
    end.shutdown(socket.SHUT_WR)
    return written.digest()


def read_all(end):
    read = hashlib.md5()
    while data := end.recv(1 << 16):
        read.update(data)
    return read.digest()


def test_streams_survive_any_number_of_fall_backs(xway):
    """The streams last until their fall-back has been counted, however fast the machine is."""
    xway.set("xway/ring_size", 16384)
    for seed in range(4):
        ends = [end for _ in range(3) for end in xway.open_channel()]
        before, stop = xway.figures(), threading.Event()
        with ThreadPoolExecutor(2 * len(ends)) as pool:
            try:
                read = [pool.submit(read_all, end) for end in ends]
                written = [
                    pool.submit(write_until, stop, end, f"{seed} {n}") for n, end in enumerate(ends)
                ]
                xway.await_above("received_bytes", before["received_bytes"])
                xway.restart()
                xway.await_above("fallback_request", before["fallback_request"] + 2)
            finally:
                stop.set()
        for n, stream in enumerate(written):
            assert stream.result() == read[n ^ 1].result()
        xway.await_figures(channels=0)


def test_unread_data_outlives_its_channel(xway):
    client, server = xway.open_channel()
    client.sendall(b"by ring, ")
    xway.await_idle()
    client.sendall(b"by TCP")
    assert server.recv(15, socket.MSG_WAITALL) == b"by ring, by TCP"
    assert xway.figures()["received_bytes"] == 9


def test_only_a_waiting_peer_is_signalled(xway):
    client, server = xway.open_channel()
    before = xway.figures()["signals"]
    for _ in range(100):
        client.send(b"x")
    assert server.recv(200) == b"x" * 100
    assert xway.figures()["signals"] == before + 1


def test_a_short_connection_gets_no_channel_and_a_longer_one_does(xway):
    xway.set("xway/warmup", 4)
    ends = xway.connect()
    assert_carries(*ends)
    assert xway.figures()["channels"] == 0
    assert_carries(*ends)
    xway.await_figures(opened=2)


@pytest.mark.parametrize(
    ("offset", "value"),
    [(HEAD, 300_000), (HEAD, 2), (TAIL, 7), (CLIENT_HEAD, SEALED - 1), (HEAD, SEALED | 300_000)],
)
def test_corrupt_indices_reset_that_connection_alone(xway, offset, value):
    bystander, (client, server) = xway.open_channel(), xway.open_channel()
    server.send(b"abc")
    assert client.recv(9) == b"abc"
    xway.parameter("scribble", f"{offset} {value}")
    for end in client, server:
        with system.fails_with(errno.ECONNRESET):
            end.recv(9)
    assert xway.figures()["reset_corrupt"] >= 1
    assert_carries(*bystander)


def test_a_corrupt_link_is_made_anew(xway):
    xway.parameter("scribble", f"{HEAD} 5000")
    system.wait_until(lambda: assert_carries(*xway.connect()) or xway.figures()["opened"], "a link")


@pytest.mark.parametrize("knob", ["max_channels", "max_peer_channels"])
def test_past_a_cap_there_is_tcp(xway, knob):
    xway.set(f"xway/{knob}", 2 if knob == "max_channels" else 1)
    first, second = xway.open_channel(), xway.connect()
    xway.await_figures(fallback_limit=1, channels=2)
    assert_carries(*second)
    for end in first:
        end.close()
    xway.await_figures(channels=0)
    assert_carries(*xway.open_channel())


def test_out_of_grants_there_is_tcp(xway):
    granted = xway.figures()["granted_pages"]
    xway.parameter("max_grants", 50)
    ends = xway.connect()
    xway.await_figures(fallback_no_resources=1, granted_pages=granted)
    assert_carries(*ends)


def test_an_offer_with_a_wrong_proof_is_refused(xway):
    xway.parameter("lie", 1)
    xway.restart()
    ends = xway.connect()
    xway.await_figures(fallback_unknown=1, opened=0, channels=0)
    assert_carries(*ends)


def test_other_addresses_are_left_alone(xway):
    assert_carries(*xway.connect("127.0.0.1"))
    xway.await_figures(not_a_peer=2, channels=0)


def test_connections_that_close_at_any_stage_leak_nothing(xway):
    xway.set("xway/ring_size", 4096)
    xway.set("xway/spare_ms", 200)
    granted = xway.figures()["granted_pages"]
    with ExitStack() as server:
        server.callback(xway.start("chat", "serve").kill)
        system.wait_until(lambda: xway.run("ss", "-Hlt", "sport", "5003"), "the server")
        for kind in "connect", "channel":
            xway.run("chat", kind, IPV4, "1", "100")
    xway.await_figures(channels=0, granted_pages=granted)
    assert xway.figures()["opened"] >= 200


def test_a_channel_is_used_again_and_shows_nothing_of_its_last_connection(xway):
    xway.set("xway/spare_ms", 3_600_000)
    ends = xway.open_channel()
    for end, size in zip(ends, (5000, 300_000), strict=True):
        end.sendall(b"s" * size)
    ends[0].recv(200_000, socket.MSG_WAITALL)
    assert xway.bytes_in_rings() > 200_000
    for end in ends:
        end.close()
    xway.await_figures(channels=0, spare_channels=2)
    pages = xway.figures()["granted_pages"]
    ends = xway.open_channel()
    xway.await_figures(reused=2, granted_pages=pages)
    assert xway.bytes_in_rings() == 0
    assert_carries_by_ring(*ends)


def test_a_spare_is_not_offered_while_the_peer_still_reads_it(xway):
    client, server = xway.open_channel()
    server.send(b"last words")
    server.close()
    assert_carries_by_ring(*xway.open_channel())
    assert (xway.figures()["reused"], client.recv(99)) == (0, b"last words")


def test_busy_programs_take_up_a_spare_within_two_exchanges(xway):
    xway.set("xway/spare_ms", 3_600_000)
    for end in xway.open_channel():
        end.close()
    xway.await_figures(channels=0, spare_channels=2)
    xway.set("xway/warmup", 1)
    ends = xway.connect()
    for _ in range(2):
        assert_carries(*ends)
    assert_carries_by_ring(*ends)


def test_the_module_stays_while_a_socket_needs_it(xway):
    ends = xway.open_channel()
    assert not module.try_unload(NAME)
    assert_carries(*ends)


def test_the_tool_lists_channels(xway):
    client, server = xway.open_channel()
    client.send(b"12345")
    listed = {channel["local"]["port"]: channel for channel in xway.report()["channels"]}
    channel = listed[client.getsockname()[1]]
    assert channel["remote"] == {"address": IPV4, "port": server.getsockname()[1]}
    assert (len(listed), channel["sent_bytes"], channel["ring_size"]) == (2, 5, 1 << 18)
    assert f"{IPV4}:{server.getsockname()[1]}" in Ctl(xway)("xway")


@pytest.mark.parametrize("size", [0, 2048, 5000, 1 << 21])
def test_a_bad_ring_size_is_refused(xway, size):
    with system.fails_with(errno.EINVAL):
        xway.set("xway/ring_size", size)
    assert xway.get("xway/ring_size") == str(1 << 18)


def test_every_knob_and_counter_is_documented(xway):
    rows = re.findall(r"^\| `(?:net.xway.)?(\w+)` \|", MANUAL.read_text(), flags=re.MULTILINE)
    assert set(rows) == {*xway.figures(), *xway.report()["knobs"]}


def test_without_xen_the_module_says_so(log, host):
    if not Path(module.path("xway")).exists():
        pytest.skip("this kernel has no support for Xen")
    with system.fails_with(errno.ENODEV):
        module.load("xway")
    assert log.matching("not a Xen guest")
    assert "modprobe xway" in Ctl(host)("xway", status=3)
