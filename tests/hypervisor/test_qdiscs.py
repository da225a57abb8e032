# SPDX-License-Identifier: GPL-2.0
"""Held data goes through the queues of a real port."""

import json
from pathlib import Path

import pytest
from rig import MB, on_guests, run, stat, wait_for


@pytest.fixture
def tc(guest):
    """Runs commands for the guest's port, and returns the statistics of its qdiscs."""
    port = guest.port

    def run_commands(*commands):
        script = "".join(f"{command.format(port)}\n" for command in commands)
        run("tc", "-batch", "-", input=script)
        return json.loads(run("tc", "-json", "-statistics", "qdisc", "show", "dev", port))

    yield run_commands
    run("tc", "qdisc", "del", "dev", port, "root")


def send_to_late(guest, transfer):
    enough = stat("early_bytes") + min(transfer.size, MB)
    guest.pause()
    transfer.start()
    wait_for("early ACKs", lambda: stat("early_bytes") >= enough)
    guest.resume()
    transfer.assert_whole()


@on_guests("pv", "vhost")
def test_a_rate_limited_port_is_not_flooded(guest, single_segments, connect, tc):
    """Plain TCP loses a few in a hundred segments here."""
    size = 3 * MB
    tc(
        "qdisc add dev {} root handle 1: htb default 1",
        "class add dev {} classid 1:1 htb rate 4mbit",
        "qdisc add dev {} parent 1:1 fq_codel",
    )
    send_to_late(guest, connect(size))
    root = tc()[0]
    assert root["overlimits"] > 0
    assert root["drops"] <= size / 1448 * 0.15
    assert root["bytes"] <= size * 1.2


def out_of_order(guest):
    names, values = guest.do("run", "grep", "^TcpExt", "/proc/1/net/netstat").split("\n")
    return int(dict(zip(names.split(), values.split(), strict=True))["TCPOFOQueue"])


@pytest.fixture
def fixed_hashes():
    """After a time-out the client's socket would take a new hash, and with it another queue."""
    run("client", "sysctl", "net.core.txrehash=0")
    yield
    run("client", "sysctl", "net.core.txrehash=1")


@on_guests("smp")
def test_a_flow_keeps_to_one_queue_of_a_vif(guest, fixed_hashes, connect, tc):
    """Packets that the module builds must take the queue of those that it passes or clones.
    Were their queue left to chance, eight flows would all miss that once in 256 runs."""
    assert len(list(Path("/sys/class/net", guest.port, "queues").glob("tx-*"))) == 2

    def sent(*commands):
        return [qdisc["bytes"] for qdisc in tc(*commands) if "parent" in qdisc]

    before, reordered = sent("qdisc add dev {} root mq"), out_of_order(guest)
    for _ in range(8):
        send_to_late(guest, connect(MB // 2))
        after = sent()
        less, more = sorted(b - a for a, b in zip(before, after, strict=True))
        assert less < 1000 < MB // 2 < more
        before = after
    assert stat("sliced_packets") > 0
    assert out_of_order(guest) == reordered
