# SPDX-License-Identifier: GPL-2.0
"""What was acknowledged reaches the guest, in order, whatever the guest misses."""

import time

import pytest

from rig import module, tap
from rig.network import accelerating
from rig.packet import ACK, FIN, RST, SYN
from rig.script import Bridge, Connection, numbers


def test_data_is_held_until_the_guest_acknowledges_it(conn):
    conn.stream(0, 3000)
    assert conn.received() == module.stat("held_bytes") == 3000
    conn.ack(2000)
    assert module.stat("held_bytes") == 1000


def test_a_sack_block_draws_the_hole_again(conn):
    conn.stream(0, 4000)
    conn.at_guest()
    conn.ack(1000, sacks=[(2000, 4000)])
    assert (1000, 1000) in [(segment.seq, len(segment.data)) for segment in conn.at_guest()]
    assert module.stat("local_retransmits") >= 1


def test_a_duplicate_ack_draws_a_resend_and_stays_local(bridge):
    conn = bridge.connect(sack=False)
    conn.stream(0, 4000)
    assert conn.ack(1000) == []
    conn.at_guest()
    assert conn.ack(1000) == []
    conn.await_at_guest(lambda segment: segment.seq == 1000 and segment.data, "the resend")


def test_silence_draws_a_resend(conn):
    conn.send(0, 1000)
    conn.lose()
    conn.deliver(1000)
    assert module.stat("local_retransmits") >= 1


def test_what_waits_unread_in_the_ring_is_not_resent(bridge, conn):
    bridge.guest.paused = True
    conn.stream(0, 5000)
    module.await_count("window_probes")
    assert module.stat("local_retransmits") == 0


def test_a_loss_is_repaired_while_other_packets_keep_the_ring_busy(bridge, conn):
    other = bridge.connect()
    conn.send(0, 1000)
    conn.lose()
    bridge.guest.paused = True
    other.send(0, 1000)
    module.await_count("local_retransmits")


def test_the_timers_of_many_waiting_flows_do_not_overflow_the_ring(own):
    bridge = own(Bridge("link set tap0 txqueuelen 400"))
    connections = [bridge.connect() for _ in range(150)]
    bridge.guest.paused = True
    for conn in connections:
        conn.send(0, 1000)
    # By now every flow has had several time-outs.
    module.await_count("early_acks", 3 * len(connections))
    assert module.stat("window_probes") >= 40
    assert int(connections[0].flow().ring.split("/")[0]) < 380


def test_a_large_packet_stays_whole(own, ipv6):
    conn = own(Bridge(offloads=tap.ALL_OFFLOADS)).connect(ipv6=ipv6)
    assert numbers(conn.send(0, 60000, gso_size=1400)) == [60000]
    assert len(conn.at_guest()[0].data) == conn.received() == 60000
    conn.ack(60000)
    assert module.stat("sliced_packets") == module.stat("local_retransmits")


@pytest.mark.parametrize("offloads", [tap.NO_OFFLOAD, tap.ALL_OFFLOADS], ids=["plain", "offloads"])
@pytest.mark.parametrize("window", [777, 5001])
def test_a_packet_larger_than_the_guests_window_is_given_in_parts(own, ipv6, offloads, window):
    conn = own(Bridge(offloads=offloads)).connect(ipv6=ipv6, scale=2, window=window)
    conn.send(0, 100)
    assert numbers(conn.send(100, 20000, gso_size=1400)) == [20100]
    conn.deliver(20100)
    assert max(len(segment.data) for segment in conn.given) <= window
    assert module.stat("sliced_packets") >= 4


def test_a_packet_larger_than_the_ring_gets_through(own):
    conn = own(Bridge("link set tap0 txqueuelen 8")).connect()
    assert numbers(conn.send(0, 60000, gso_size=1400)) == [60000]
    conn.deliver(60000)


def test_ethernet_padding_is_not_taken_for_data(bridge):
    conn = bridge.connect(ts=False)
    segment = conn.from_sender(0, 1)
    bridge.uplink.write(segment.wrap(segment.tcp()) + b"\xaa" * 5)
    assert conn.acked() == 1
    conn.deliver(1)


@pytest.mark.parametrize("length", [0, 1000], ids=["alone", "on data"])
def test_a_fin_waits_behind_held_data_and_only_the_guest_acknowledges_it(bridge, length):
    conn = bridge.connect(window=2048)
    conn.stream(0, 5000)
    end = 5000 + length
    conn.send(5000, length, flags=FIN | ACK)
    conn.send(5000, length, flags=FIN | ACK)
    assert not [segment for segment in conn.at_guest() if segment.flags & FIN]
    conn.deliver(end)
    assert conn.acked() == end
    assert {s.seq + len(s.data) for s in conn.given if s.flags & FIN} == {end}
    assert numbers(conn.ack(end + 1)) == [end + 1]


def test_a_reset_waits_behind_held_data(bridge):
    conn = bridge.connect(window=2048)
    conn.stream(0, 5000)
    conn.send(5000, flags=RST)
    assert not [segment for segment in conn.at_guest() if segment.flags & RST]
    conn.deliver(5000)
    assert conn.await_at_guest(lambda segment: segment.flags & RST, "the reset").seq == 5000
    assert module.stat("refused_bytes") == module.stat("lost_bytes") == 0


def test_a_late_copy_of_a_syn_from_the_guest_costs_no_held_data(conn):
    conn.stream(0, 3000)
    old = {"ts": (conn.guest_clock - 100, 0), "macs": conn.macs[1] + b"\2\0\0\0\0\x99"}
    assert conn.ack(0, seq=-5000, flags=SYN, **old) == []
    assert numbers(conn.send(3000, 1000)) == [4000]
    conn.deliver(4000)
    assert module.stat("refused_bytes") == 0


@pytest.mark.parametrize("ending", ["close", "reset", "unseen"])
def test_the_same_ports_can_be_used_again_at_once(bridge, ending):
    old = bridge.connect(port=999)
    old.send(0, 1000)
    old.deliver(1000)
    if ending == "close":
        old.send(1000, flags=FIN | ACK)
        old.ack(1001, flags=FIN | ACK)
        old.send(1001)
    elif ending == "reset":
        old.send(1000, flags=RST)
    old.at_guest()

    new = Connection(bridge, port=999, start=77777, scale=3, ts=False)
    new.handshake()
    (ack,) = new.send(0, 1000)
    assert (ack.ack, ack.ts) == (1000, ())
    # The old flow's end must not take the new one with it.
    time.sleep(1.2 if ending == "close" else 0)
    assert new.flow().held == 1000
    new.deliver(1000)


def test_a_lossy_way_into_the_guest_is_repaired_without_the_sender(net, guest):
    transfer = net.client.connect(guest.address, bytes=1_000_000)
    net.client.offload("eth0", tso=False, gso=False)
    net.host.netem(guest.port, "loss 3%")
    with accelerating(1_000_000):
        transfer.finish()
    assert module.stat("local_retransmits") >= 1
    assert module.stat("to_unexpected_seq") == 0
