# SPDX-License-Identifier: GPL-2.0
"""Early ACKs under MBFQ: they count against their guest, and are thinned while they wait."""

import json
import time
from contextlib import ExitStack, closing, contextmanager

import pytest

from rig import module
from rig.ctl import Ctl
from rig.packet import ACK, ECE, FIN, option
from rig.script import Bridge, numbers
from rig.uplink import MBIT, WINDOW_S, Uplink, module_loaded

SMALL_MSS = 88


@pytest.fixture(autouse=True)
def mbfq():
    with module_loaded("mbfq"):
        yield


@pytest.fixture
def bridge():
    """The guest plays vSnoop: tc gives its packets the priority of early ACKs. Its limit lets an
    ACK through every 11 ms."""
    with closing(Bridge()) as bridge:
        bridge.host.run("tc", "qdisc", "add", "dev", "tap0", "ingress")
        action = "matchall action skbedit priority 7"
        bridge.host.run("tc", "filter", "add", "dev", "tap0", "ingress", *action.split())
        bridge.ctl = Ctl(bridge.host)
        bridge.ctl("bandwidth", "uplink", "uplink=yes", "capacity=1Gbit")
        bridge.ctl("bandwidth", "tap0", "max_rate=64kbit")
        time.sleep(0.3)
        yield bridge


@contextmanager
def waiting(bridge):
    """What the guest sends in this block is queued, and has left after it."""
    filler = bridge.connect()
    for _ in range(3):
        filler.ack(0, data=bytes(1400))
    yield
    time.sleep(3)


@pytest.mark.parametrize("ts", [False, True], ids=["bare", "timestamps"])
@pytest.mark.parametrize("ipv6", [False, True], ids=["ipv4", "ipv6"])
def test_a_newer_ack_replaces_a_queued_one(bridge, ipv6, ts):
    """The numbers wrap between the first two."""
    conn = bridge.connect(ipv6=ipv6, ts=ts)
    with waiting(bridge):
        for number in 1000, 2000, 3000:
            assert conn.ack(number) == []
    assert [segment.frame for segment in conn.at_sender()] == [conn.last_frame]
    (port,) = bridge.ctl.json("bandwidth", "tap0")["ports"]
    assert port["bandwidth"]["queued_bytes"] == port["bandwidth"]["dropped_packets"] == 0
    assert port["bandwidth"]["thinned_packets"] == 2


ECHO = {"flags": ACK | ECE}
SACKS = {"sacks": ((5000, 6000),)}
# As long as a timestamp.
OTHER_OPTION = {"ts": (), "options": option(253, bytes(10))}


@pytest.mark.parametrize(
    ("sent", "left"),
    [
        pytest.param([1, 1, 1, 2, 3], [1, 1, 1, 3], id="duplicates"),
        pytest.param([2, 1], [2, 1], id="older"),
        pytest.param([(1, SACKS), (2, SACKS), 3, 4], [1, 2, 4], id="sack"),
        pytest.param([1, (2, ECHO), (3, ECHO), 4], [1, 3, 4], id="ece"),
        pytest.param([(1, OTHER_OPTION), 2, (3, OTHER_OPTION)], [1, 2, 3], id="option"),
        pytest.param([(1, {"data": b"a"}), (2, {"data": b"b"})], [1, 2], id="data"),
        pytest.param([(1, {"flags": ACK | FIN}), 2], [1, 2], id="fin"),
    ],
)
def test_an_ack_with_news_of_its_own_stays(bridge, sent, left):
    conn = bridge.connect()
    with waiting(bridge):
        for each in sent:
            number, fields = each if isinstance(each, tuple) else (each, {})
            conn.ack(number, **fields)
    assert numbers(conn.at_sender()) == left


def test_connections_that_share_a_queue_each_keep_their_newest_ack(bridge):
    """There are more of them than queues."""
    connections = [bridge.connect() for _ in range(70)]
    time.sleep(2)
    for conn in connections:
        conn.at_sender()
    with waiting(bridge):
        for number in 1, 2:
            for conn in connections:
                conn.ack(number)
    assert [numbers(conn.at_sender()) for conn in connections] == [[2]] * 70


def rates_around_a_download(with_vsnoop, uploads=0):
    """Guest 1, capped at 1 Mbit/s of 10, downloads in small segments, whose ACKs would fill the
    uplink. Guest 2 is guaranteed 8, and sends. All results are in Mbit/s."""
    with ExitStack() as stack:
        if with_vsnoop:
            stack.enter_context(module_loaded("vsnoop"))
        link = stack.enter_context(closing(Uplink(2, "10mbit")))
        # Held data goes with the bridge, and would otherwise keep the module loaded.
        stack.callback(link.host.ip, "link del br0")
        if with_vsnoop:
            link.set("conf/br0/eager", 1)
        link.client.send_single_segments()
        link.client.netem("eth0", "rate 10mbit delay 2ms limit 2000")
        link.share(9.5, 1, 8)
        link.ctl("bandwidth", "veth1", "max_rate=1Mbit")
        guest = link.guests[0]
        link.client.connect(guest.address, bytes="100G", no_hash=True, mss=SMALL_MSS).go()
        link.send(2)
        if uploads:
            link.send(1, parallel=uploads)

        def totals():
            (nic,) = json.loads(guest.run("ip", "-json", "-statistics", "link", "show", "eth0"))
            _, arrived = link.arrived()
            return {
                "download": nic["stats64"]["rx"]["bytes"],
                "upload": arrived[1],
                "neighbour": arrived[2],
                "charged": link.figures("veth1")["sent_bytes"],
            }

        time.sleep(2)
        start, before = time.monotonic(), totals()
        time.sleep(WINDOW_S)
        seconds, after = time.monotonic() - start, totals()
        assert not with_vsnoop or module.stat("early_acks") > 1000
        return {name: (after[name] - before[name]) * 8 / MBIT / seconds for name in after}


@pytest.mark.parametrize("uploads", [0, 4])
def test_a_capped_guests_download_costs_nobody_else_and_is_no_slower(uploads):
    off, on = (rates_around_a_download(loaded, uploads) for loaded in (False, True))
    print(off, on, sep="\n")
    assert on["neighbour"] >= max(8, off["neighbour"] * 0.95)
    assert 0.5 <= on["charged"] <= 1.05
    assert on["download"] >= off["download"] * 0.95
    assert on["upload"] >= off["upload"] * 0.85
