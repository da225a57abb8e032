# SPDX-License-Identifier: GPL-2.0
"""What MBFQ does to packets, and what is left when a port, a link or the module goes."""

import socket

import pytest

from rig import module, system
from rig.network import accelerating
from rig.uplink import UDP_SEGMENT, Uplink

pytestmark = pytest.mark.usefixtures("mbfq")


def limit(link, rate):
    link.ctl("bandwidth", link.guests[0].port, f"max_rate={rate}")
    link.share(19)
    system.wait_until(lambda: link.figures(link.guests[0].port)["limit"], "the limit to apply")


def await_queue(link, port):
    system.wait_until(lambda: link.figures(port)["queued_bytes"], "a queue")


def udp_pair(link):
    receiver = link.client.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.setsockopt(socket.SOL_SOCKET, 33, 1 << 24)  # SO_RCVBUFFORCE
    receiver.bind((link.sink(1), 9))
    receiver.settimeout(system.PATIENCE)
    sender = link.guests[0].socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.connect((link.sink(1), 9))
    sender.send(b"")
    receiver.recv(1)
    return sender, receiver


def test_a_burst_is_delayed_in_order_and_not_dropped(own):
    """A GSO packet is a burst however slow the machine is. Single packets follow it closely."""
    link = own(Uplink(1))
    limit(link, "1Mbit")
    sender, receiver = udp_pair(link)
    sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1400)
    for burst in range(10):
        numbers = list(range(burst * 8, burst * 8 + 8))
        sender.send(b"".join(bytes([number]) * 1400 for number in numbers[:5]))
        for number in numbers[5:]:
            sender.send(bytes([number]) * 1400)
        assert [receiver.recv(1)[0] for _ in numbers] == numbers
    figures = link.figures("veth1")
    assert figures["delayed_packets"] >= 50
    assert figures["dropped_packets"] == 0


@pytest.mark.parametrize("kind", ["veth", "tap"])
@pytest.mark.parametrize("rate", ["1Mbit", "10Gbit"], ids=["split", "whole"])
def test_gso_packets_are_charged_as_on_the_wire(own, kind, rate):
    link = own(Uplink(1, kind=kind))
    link.guests[0].set("ipv6/conf/all/disable_ipv6", 1)
    limit(link, rate)
    sender, receiver = udp_pair(link)
    before = link.figures(link.guests[0].port)["sent_bytes"]
    sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 200)
    sender.send(bytes(200 * 50))
    assert [len(receiver.recv(2000)) for _ in range(50)] == [200] * 50
    charged = link.figures(link.guests[0].port)["sent_bytes"] - before
    assert 0 <= charged - 50 * (200 + 42 + 24) < 300


def test_the_queue_is_bounded_and_a_sparse_flow_gets_past_it(own):
    """One flow in 64 hashes to the flood's own queue, so any of several will do."""
    link = own(Uplink(1))
    limit(link, "200kbit")
    link.do_without_arp(1)
    link.flood(1, 4)
    system.wait_until(lambda: link.figures("veth1")["dropped_packets"] > 500, "drops")
    assert 0 < link.figures("veth1")["queued_bytes"] <= 256 << 10
    sparse = link.guests[0].connect(link.sink(1), bytes=1000, parallel=4, connection="new")
    assert sparse.go().await_event("done")[0]["whole"]


def test_streams_arrive_whole(own, ipv6):
    """The first limit is one that even the debug kernel exceeds."""
    link = own(Uplink(1, kind="tap"))
    limit(link, "64kbit")
    address = link.client.address6 if ipv6 else link.client.address
    transfer = link.guests[0].connect(address, bytes=1_000_000, reverse=1_000_000).go()
    await_queue(link, "tap1")
    limit(link, "8Mbit")
    transfer.finish()
    assert link.figures("tap1")["delayed_packets"] > 0


def test_traffic_between_guests_is_not_limited(own):
    link = own(Uplink(2))
    limit(link, "64kbit")
    link.guests[0].connect(link.guests[1].address, bytes=5_000_000).finish()
    assert link.figures("veth1")["sent_bytes"] < 10_000


def test_early_acks_get_past_their_guests_upload(own):
    """The guest's own packets may hash to the flood's queue, so it sends them only before the
    limit and after it."""
    link = own(Uplink(1, kind="tap"))
    (guest,) = link.guests
    transfer = link.client.connect(guest.address, bytes=500_000)
    limit(link, "64kbit")
    link.do_without_arp(1)
    link.flood(1, 2)
    system.wait_until(lambda: link.figures("tap1")["dropped_packets"], "a full queue")
    with accelerating(500_000):
        with guest.paused():
            transfer.go().await_event("acked")
            early_acks, figures = module.stat("early_acks"), link.figures("tap1")
            link.ctl("bandwidth", "uplink", "uplink=no")
        transfer.finish()
    assert figures["queued_bytes"] > 10_000
    assert figures["urgent_bytes"] >= early_acks * 60 > 0


def test_only_the_hosts_own_control_packets_are_free(own):
    link = own(Uplink(1))
    limit(link, "1Mbit")
    sender, receiver = udp_pair(link)
    for each in sender, link.host.socket(socket.AF_INET, socket.SOCK_DGRAM):
        each.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, 7)
        each.sendto(bytes(1000), (link.sink(1), 9))
        receiver.recv(1)
    guest, host = link.figures("veth1"), link.ctl.json("bandwidth")["uplinks"][0]["host"]
    assert guest["urgent_bytes"] == 0
    assert guest["sent_bytes"] > 1000 and host["urgent_bytes"] > 1000


@pytest.mark.parametrize(
    "command",
    [
        "link del veth1",
        "link set veth1 nomaster",
        "link del uplink",
        "link set uplink nomaster",
        "link set uplink down",
        "link del br0",
    ],
)
def test_a_device_goes_while_packets_wait(own, command):
    """A device that is still referenced would hang this, and the debug kernel finds leaks."""
    link = own(Uplink(1, "4mbit"))
    link.share(0.2)
    link.send(0)
    link.send(1)
    await_queue(link, "veth1")
    link.host.ip(command)
    shown = link.ctl.json("bandwidth")
    assert bool(shown["uplinks"]) == ("veth1" in command or "down" in command)
    assert bool(shown["ports"]) == ("down" in command)


def test_a_stream_outlives_unloading_and_switching_off(own):
    link = own(Uplink(1))
    transfer = link.guests[0].connect(link.sink(1), bytes=600_000, trials=4, connection="reused")
    for trial in range(1, 5):
        limit(link, "200kbit")
        transfer.go_once()
        await_queue(link, "veth1")
        if trial % 2:
            module.unload("mbfq")
            module.load("mbfq")
        else:
            link.ctl("bandwidth", "uplink", "uplink=no")
        transfer.await_event("done", trial)
    transfer.finish()
