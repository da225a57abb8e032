# SPDX-License-Identifier: GPL-2.0
"""Connections that are older than the module's view of them."""

from rig import module
from rig.capture import Capture, sent_by
from rig.script import Bridge, numbers


def joined_late(own, **options):
    bridge = own(Bridge(enable=False))
    conn = bridge.connect(scale=7, **options)
    bridge.set("conf/br0/enable", 1)
    conn.ack(0)
    return conn


def test_a_flow_stays_untouched_while_its_scale_is_unknown(own):
    conn = joined_late(own)
    for seq in range(0, 10000, 1000):
        assert conn.send(seq, 1000) == []
        assert [ack.frame for ack in conn.ack(seq + 1000)] == [conn.last_frame]
    assert conn.state() == "PASSIVE"
    stats = module.stats()
    assert (stats["flows_picked_up"], stats["pass_unknown_scale"]) == (1, 10)


def test_a_flow_is_served_once_its_scale_is_certain(own, ipv6):
    conn = joined_late(own, ipv6=ipv6)
    assert conn.stream(0, 40000) == []
    conn.window -= 40000
    conn.ack(40000)
    assert module.stat("scales_learned") == 1
    assert conn.flow().rcv_win == conn.window >> 7 << 7
    acks = conn.stream(40000, 100000)
    assert numbers(acks)[-1] == 100000
    assert conn.edge(acks[-1]) <= 40000 + (16 << 20)
    conn.deliver(100000)


def test_enabling_under_a_real_connection_shows_no_window_that_cannot_be_honoured(net, guest):
    net.set("conf/br0/enable", 0)
    net.set("conf/br0/buf_size", 1 << 20)
    guest.set("ipv4/tcp_rmem", "4096 131072 6291456")
    # A probe that goes unanswered is followed by one with a byte, which would count as dropped.
    guest.set("ipv4/tcp_invalid_ratelimit", 0)
    net.host.netem(guest.port, "delay 10ms")
    uplink = Capture(net.host, "uplink")
    transfer = net.client.connect(guest.address, bytes=3_000_000, read_delay=1500)
    net.set("conf/br0/enable", 1)
    transfer.finish()
    assert module.stat("flows_picked_up") >= 1
    assert module.stat("early_bytes") > 1_000_000
    syn_ack, *acks = sent_by(guest.address, uplink.segments())
    assert b"\3\3\7" in syn_ack.options
    assert max(ack.window << 7 for ack in acks) <= 6291456
    assert module.stat("window_retractions") == guest.tcp_counter("TCPZeroWindowDrop") == 0
