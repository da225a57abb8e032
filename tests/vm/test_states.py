# SPDX-License-Identifier: GPL-2.0
"""Each change of state, driven packet by packet."""

import time

from rig import module
from rig.attachment import each_scripted, over
from rig.packet import ACK, FIN, RST, SYN
from rig.script import Connection, numbers
from rig.system import wait_until


@each_scripted
def test_a_handshake_leads_to_active(bridge, ipv6):
    conn = Connection(bridge, ipv6=ipv6)
    assert conn.syn() == []
    assert module.flows() == []
    conn.syn_ack()
    assert conn.state() == "HANDSHAKE"
    conn.send(0)
    assert conn.state() == "ACTIVE"
    assert module.stat("flows_created") == module.stat("to_active") == 1


@each_scripted
def test_a_connection_that_the_guest_opens_is_served(bridge, ipv6):
    conn = Connection(bridge, ipv6=ipv6)
    conn.syn_ack(flags=SYN)
    assert conn.send(-1, flags=SYN | ACK, options=conn.syn_options()) == []
    assert conn.state() == "HANDSHAKE"
    assert numbers(conn.ack(0)) == [0]
    assert numbers(conn.send(0, 1000)) == [1000]
    conn.deliver(1000)


@each_scripted
def test_a_gap_leads_to_unexpected_seq_and_filling_it_back(conn):
    conn.send(0, 1000)
    assert numbers(conn.send(2000, 1000)) == [1000]
    assert conn.state() == "UNEXPECTED_SEQ"
    assert module.stat("to_unexpected_seq") == module.stat("reordered_segments") == 1
    assert numbers(conn.send(1000, 1000)) == [3000]
    assert conn.state() == "ACTIVE"
    conn.deliver(3000)


@each_scripted
def test_a_full_budget_leads_to_no_buf_and_reading_back(bridge):
    bridge.set(f"{bridge.attachment.group}/buf_size", 32768)
    conn = bridge.connect(window=4096)
    sent = conn.fill_window()
    assert 16384 < sent <= 32768
    assert conn.state() == "NO_BUF"
    assert module.stat("to_no_buf") >= 1
    conn.deliver(sent)
    assert conn.state() == "ACTIVE"
    assert conn.edge(conn.told[-1]) > sent + 8192
    assert module.stat("window_updates") >= 1


# The module cannot tell how full a macvtap's ring is.
each_ring = over("bridge", "ovs-ct", "routed", "tc")


def fill_ring(bridge):
    bridge.host.ip("link set tap0 txqueuelen 16")
    conn = bridge.connect()
    bridge.guest.paused = True
    assert numbers(conn.stream(0, 40000))[-1] == 40000
    return conn


@each_ring
def test_a_full_ring_leads_to_no_buf_and_reading_back(bridge):
    conn = fill_ring(bridge)
    assert conn.state() == "NO_BUF"
    used, size = map(int, conn.flow().ring.split("/"))
    assert 8 <= used <= size == 16
    assert module.stat("ring_full") >= 1
    bridge.guest.paused = False
    conn.deliver(40000)
    assert conn.state() == "ACTIVE"


@each_ring
def test_a_gap_while_the_ring_is_full_leads_to_unexpected_seq_and_back(bridge):
    conn = fill_ring(bridge)
    conn.send(41000, 1000)
    assert conn.state() == "UNEXPECTED_SEQ"
    conn.send(40000, 1000)
    assert conn.state() == "NO_BUF"
    bridge.guest.paused = False
    conn.deliver(42000)


@each_scripted
def test_data_beyond_the_budget_is_left_to_the_guest(bridge):
    bridge.set(f"{bridge.attachment.group}/buf_size", 16384)
    conn = bridge.connect()
    conn.stream(0, 30000)
    assert conn.acked() <= 16384
    assert conn.state() == "NO_BUF"
    assert module.stat("pass_buf_size") >= 1
    conn.deliver(30000)
    assert conn.acked() == 30000
    assert conn.state() == "ACTIVE"
    assert numbers(conn.send(30000, 1000)) == [31000]


@each_scripted
def test_a_drain_leads_through_draining_to_passive_and_back(bridge, conn, begin_drain):
    conn.send(0, 1000)
    begin_drain(bridge.host, "port/tap0/drain", 1)
    assert conn.state() == "DRAINING"
    conn.deliver(1000)
    assert conn.state() == "PASSIVE"
    bridge.set("port/tap0/drain", 0)
    assert numbers(conn.send(1000, 1000)) == [2000]
    assert conn.state() == "ACTIVE"


def assert_flow_ends():
    assert [flow.state for flow in module.flows()] in ([], ["CLOSED"])
    module.await_stat("flows", 0)


@each_scripted
def test_a_close_by_both_ends_the_flow(conn):
    conn.send(0, flags=FIN | ACK)
    conn.ack(1, flags=FIN | ACK)
    assert conn.state() == "ACTIVE"
    conn.send(1)
    assert_flow_ends()


@each_scripted
def test_a_reset_by_the_sender_ends_the_flow(conn):
    conn.send(0, flags=RST)
    assert [segment.flags for segment in conn.at_guest()] == [RST]
    assert_flow_ends()


@each_scripted
def test_a_reset_by_the_guest_ends_the_flow_and_counts_what_it_refused(conn):
    conn.send(0, 1000)
    assert [segment.flags for segment in conn.ack(0, flags=RST)] == [RST]
    assert module.stat("refused_bytes") == 1000
    assert_flow_ends()


def test_idleness_ends_a_flow_unless_it_holds_data(bridge):
    module.set_knob("idle_timeout", 2)
    holding = bridge.connect()
    holding.send(0, 1000)
    bridge.connect()
    wait_until(lambda: module.stat("flows") < 2, "the idle flow to end")
    assert holding.flow().held == 1000
    holding.deliver(1000)
    module.await_stat("flows", 0)


def test_a_shorter_idle_timeout_applies_to_existing_flows(bridge):
    module.set_knob("idle_timeout", 4)
    bridge.connect()
    # The flow's first timer, from the handshake, must have run out and been set anew.
    module.set_knob("idle_timeout", 7500)
    time.sleep(4.5)
    assert module.stat("flows") == 1
    module.set_knob("idle_timeout", 1)
    module.await_stat("flows", 0)
