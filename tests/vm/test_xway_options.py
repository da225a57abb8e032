# SPDX-License-Identifier: GPL-2.0
"""Every socket option holds under XWAY, or returns the connection to TCP."""

import ctypes
import os
import re
import socket
import struct
from contextlib import suppress
from pathlib import Path

import pytest

from rig import system
from rig.xway import IPV4, IPV6, Xway, assert_carries, assert_carries_by_ring, received_by_tcp

ROOT = Path(__file__).parents[2]
HEADERS = {
    "asm-generic/socket.h": (socket.SOL_SOCKET, "SOCKET"),
    "linux/tcp.h": (socket.SOL_TCP, "TCP"),
    "linux/in.h": (socket.SOL_IP, "IP"),
    "linux/in6.h": (socket.IPPROTO_IPV6, "IPV6"),
}
# Constants that are named like options.
VALUES = r"_PMTUDISC_|_DEFAULT_|_FL_|_TLV_|MAXKEYLEN|REPAIR_O(N|FF)$|MCAST_(IN|EX)CLUDE"
SOFTWARE_STAMPS, TCP_REPAIR = 0x18, 19
ACCEPT_ALL = ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0xFFFFFFFF))
# For 192.0.2.99, so the connection's own segments stay unsigned.
MD5_KEY = struct.pack("H2x4s120x2xH4x80s", socket.AF_INET, bytes([192, 0, 2, 99]), 1, b"k")
SETTINGS = {
    "SO_MAX_PACING_RATE": 10**9,
    **{f"SO_TIMESTAMP{kind}_{age}": 1 for kind in ("", "NS") for age in ("OLD", "NEW")},
    **{f"SO_TIMESTAMPING_{age}": SOFTWARE_STAMPS for age in ("OLD", "NEW")},
    "SO_ATTACH_FILTER": struct.pack("HP", 1, ctypes.addressof(ACCEPT_ALL)),
    "SO_RCVBUFFORCE": 20 << 20,
    "TCP_USER_TIMEOUT": 600_000,
    "TCP_TX_DELAY": 1,
    "TCP_MD5SIG": MD5_KEY,
    "TCP_MD5SIG_EXT": MD5_KEY,
}


@pytest.fixture
def xway(own):
    return own(Xway())


@pytest.fixture(scope="module")
def verdicts():
    text = re.sub("#.*", "", (ROOT / "tests/xway/options.txt").read_text())
    sections = re.findall(r"\[(\w+)\]([^[]*)", text)
    return {name: verdict for verdict, names in sections for name in names.split()}


@pytest.fixture(scope="module")
def last_known():
    source = (ROOT / "src/xway/options.c").read_text()
    numbers = dict(re.findall(r"#define LAST_(\w+)_OPTION\s+(\d+)", source))
    return {level: int(numbers[name]) for level, name in HEADERS.values()}


@pytest.fixture(scope="module")
def options():
    """Levels and numbers by name, from the headers of the running kernel."""
    headers = Path(system.read(f"{os.environ['LAB_MODULES']}/.headers"))
    trees = headers / "source", *headers.parent.glob("*-common")
    uapi = next(tree / "include/uapi" for tree in trees if (tree / "include/uapi").exists())
    definition = re.compile(r"^#\s*define\s+((?:SO|TCP|IP|IPV6|MCAST)_\w+)\s+(\d+)\b", re.MULTILINE)
    return {
        name: (level, int(number))
        for header, (level, _) in HEADERS.items()
        for name, number in definition.findall((uapi / header).read_text())
        if not re.search(VALUES, name)
    }


def test_every_option_of_the_kernel_is_listed_or_too_new(options, verdicts, last_known):
    known = {name for name, (level, number) in options.items() if number <= last_known[level]}
    assert len(known) > 200
    assert known <= set(verdicts)


def test_an_option_that_is_too_new_returns_to_tcp(xway, last_known):
    for level, number in last_known.items():
        ends = xway.open_channel()
        with suppress(OSError):
            ends[0].setsockopt(level, number + 100, 0)
        assert_carries(*ends)
        assert received_by_tcp(ends[1])


def test_the_other_options_keep_the_ring(xway, options, verdicts):
    ends = xway.open_channel(IPV6)
    for name, option in options.items():
        if verdicts.get(name, "tcp") != "tcp":
            # Most take a number, and 0 leaves the connection usable.
            with suppress(OSError):
                ends[0].setsockopt(*option, -1 if name == "SO_PEEK_OFF" else 0)
    assert_carries_by_ring(*ends)


def test_options_that_a_ring_cannot_honour_return_to_tcp(xway, options):
    for name, value in SETTINGS.items():
        ends = xway.open_channel()
        ends[0].setsockopt(*options[name], value)
        assert_carries(*ends)
        assert [*map(received_by_tcp, ends)] == [5, 5], name
    assert xway.figures()["fallback_unsupported"] == 2 * len(SETTINGS)


def test_they_also_count_if_set_before_the_connection_is_made(xway, options):
    for name, value in SETTINGS.items():
        with socket.create_server((IPV4, 0)) as listener, socket.socket() as client:
            # A child inherits only the key for its own peer.
            for end in (client,) if "MD5" in name else (client, listener):
                end.setsockopt(*options[name], value)
            before = xway.figures()["fallback_unsupported"]
            client.connect(listener.getsockname())
            with listener.accept()[0] as server:
                assert_carries(client, server)
            assert xway.figures()["fallback_unsupported"] > before, name
    assert xway.figures()["opened"] == 0


def test_repair_mode_is_refused_only_while_the_ring_has_data(xway):
    client, server = xway.open_channel()
    client.send(b"x")
    with pytest.raises(OSError, match="busy"):
        server.setsockopt(socket.SOL_TCP, TCP_REPAIR, 1)
    assert server.recv(9) == b"x"
    server.setsockopt(socket.SOL_TCP, TCP_REPAIR, 1)


@pytest.mark.parametrize("warmup", [0, 1000])
def test_received_data_is_stamped(xway, options, warmup):
    xway.set("xway/warmup", warmup)
    client, server = xway.connect() if warmup else xway.open_channel()
    server.setsockopt(*options["SO_TIMESTAMP_OLD"], 1)
    # The kernel itself starts to stamp packets a little later.
    system.wait_until(lambda: client.send(b"x") and server.recvmsg(9, 99)[1], "a stamp")
