# SPDX-License-Identifier: GPL-2.0
"""Corners of the protocol and of the host in which the module must do as the guest would."""

import itertools

import pytest

from rig import module, packet
from rig.capture import Capture, sent_by
from rig.network import send_accelerated
from rig.packet import ACK, FIN, RST, SYN
from rig.script import WRAP, Bridge, Connection, distance, numbers
from rig.system import wait_until


def test_a_guests_packet_does_not_overtake_an_early_ack(net, one_cpu):
    """A guest behind a veth answers before the tasklet has sent the early ACK."""
    guest = net.add_guest(kind="veth")
    wire = Capture(net.client, "eth0")
    send_accelerated(net.client, guest.address, bytes=3_000_000, reverse=300_000)
    answers = [s for s in sent_by(guest.address, wire.segments()) if not s.flags & (SYN | FIN)]
    assert len(answers) > 50
    for before, after in itertools.pairwise(answers):
        assert distance(after.ack, before.ack) >= 0
        assert after.ack != before.ack or after.window >= before.window


def test_a_guest_that_used_fast_open_is_shown_the_window_of_the_syn_ack(bridge):
    conn = Connection(bridge)
    conn.ack(0, seq=-1, flags=SYN, options=conn.syn_options(), data=b"x", window=64000)
    conn.guest_sent = 1
    conn.send(-1, flags=SYN | ACK, options=conn.syn_options(), window=64000)
    conn.ack(0)
    conn.lose()
    assert numbers(conn.send(0, 1000, ack=0)) == [1000]
    assert conn.at_guest()[0].window << conn.scale == 64000
    conn.deliver(1000)


def test_an_ack_number_from_before_the_connection_is_left_to_the_guest(conn):
    assert conn.send(0, 1000, ack=-5000) == []
    assert [segment.ack for segment in conn.at_guest()] == [-5000]
    assert module.stat("pass_out_of_window") == 1


def test_a_fin_that_is_repeated_to_a_slow_reader_is_no_retraction(bridge):
    conn = bridge.connect(window=1024)
    conn.stream(0, 5000)
    conn.ack(1000, window=0)
    conn.send(5000, flags=ACK | FIN)
    assert conn.send(5000, flags=ACK | FIN)[-1].window == 0
    assert module.stat("window_retractions") == 0


def test_a_silent_guest_is_acknowledged_for_by_default(own):
    conn = own(Bridge(eager=False)).connect()
    conn.send(0, 1000)
    wait_until(lambda: conn.acked() == 1000, "the early ACK")
    assert module.stat("pass_prompt") == 1
    assert conn.flow().reason == "-"
    conn.deliver(1000)
    assert module.stat("guest_waits") == 1


@pytest.mark.parametrize("ttl", [63, 127, 60])
def test_a_forwarded_flow_is_served_only_on_request(bridge, ttl):
    conn = Connection(bridge)
    conn.syn()
    conn.syn_ack(ttl=ttl)
    conn.send(0)
    assert conn.send(0, 1000) == []
    assert (conn.flow().reason, module.stat("pass_forwarded")) == ("pass_forwarded", 1)
    conn.ack(1000)
    bridge.set("port/tap0/forwarded", 1)
    assert numbers(conn.send(1000, 1000)) == [2000]
    conn.deliver(2000)


def test_giving_up_resets_both_ends(conn):
    module.set_knob("give_up_timeout", 1)
    conn.stream(0, 3000)
    module.await_stat("lost_bytes", 3000)
    conn.await_at_guest(lambda s: s.flags & RST and s.seq == 0, "the guest's reset")
    wait_until(lambda: any(s.flags & RST and s.seq == 0 for s in conn.at_sender()), "the sender's")


def test_a_port_of_another_network_cannot_draw_held_data(bridge, conn):
    """Both ends of a connection with the same numbers are played on a second bridge."""
    bridge.host.ip("link add br1 up type bridge mcast_snooping 0")
    stranger = Connection(bridge, port=conn.ports[0], guest=bridge.add_port("tap1"))
    stranger.uplink = bridge.add_port("tap2")
    bridge.host.ip("link set tap1 master br1", "link set tap2 master br1")
    bridge.set("conf/br1/enable", 1)
    conn.stream(0, 3000)
    module.set_knob("orphan_timeout", 2)
    bridge.guest.close()

    def is_lost_after_another_try():
        stranger.ack(0)
        stranger.send(3000)
        return module.stat("lost_bytes") == 3000

    wait_until(is_lost_after_another_try, "the orphan to expire")
    assert stranger.received() == module.stat("flows_adopted") == 0


def test_held_data_goes_to_the_address_that_both_ends_now_use(bridge, conn):
    conn.stream(0, 3000)
    conn.lose()
    conn.guest = bridge.add_port("tap1")
    conn.macs[0] = packet.mac_bytes("02:00:00:00:00:12")

    def has_moved():
        conn.ack(0)
        conn.send(3000)
        bridge.guest.frames()
        return module.stat("flows_adopted")

    wait_until(has_moved, "the flow to move")
    conn.deliver(3000)
    assert conn.flow().vm_seq == (conn.start + 3000) % WRAP
