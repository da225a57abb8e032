# SPDX-License-Identifier: GPL-2.0
"""Caps on flows and memory, and peers that do not play by the rules."""

import random
import time

import pytest

from rig import module
from rig.network import send_accelerated
from rig.packet import ACK, FIN, RST, SYN, mac_bytes
from rig.script import GUEST_MAC, Connection, numbers

OTHER_MAC = "02:00:00:00:00:12"


def test_a_syn_flood_leaves_no_state_unless_the_guest_answers(bridge):
    for _ in range(200):
        Connection(bridge).syn()
    assert module.stat("flows") == 0


def test_an_answered_syn_flood_stays_within_the_guests_share(bridge):
    other = bridge.add_port("tap1")
    module.set_knob("max_flows", 40)
    established = bridge.connect()
    for _ in range(100):
        assert len(Connection(bridge).syn_ack()) == 1
    assert module.stat("flows") <= 20
    assert module.stat("pass_flow_limit") >= 80
    assert numbers(established.send(0, 1000)) == [1000]
    assert numbers(bridge.connect(guest=other, mac=OTHER_MAC).send(0, 1000)) == [1000]


def test_a_flow_beyond_the_cap_passes_unchanged(bridge):
    module.set_knob("max_flows", 1)
    bridge.connect()
    late = bridge.connect()
    assert late.send(0, 1000) == []
    assert [segment.frame for segment in late.at_guest()] == [late.last_frame]
    assert [ack.frame for ack in late.ack(1000)] == [late.last_frame]
    assert module.stat("flows") == 1


def test_one_byte_segments_are_charged_for_their_buffers(bridge):
    bridge.set("conf/br0/buf_size", 16384)
    conn = bridge.connect()
    conn.stream(0, 400, size=1)
    assert conn.acked() == module.stat("held_bytes") < 200
    assert 16384 < module.stat("held_memory") <= 4 * 16384
    conn.deliver(400)


def test_one_byte_segments_behind_gaps_stay_within_the_cap(bridge, conn):
    module.set_knob("max_memory", 65536)
    for seq in range(1, 800, 2):
        conn.send(seq, 1)
    assert conn.acked() == 0
    assert 0 < module.stat("held_memory") <= 65536


def test_a_guest_that_never_reads_takes_only_its_share_of_memory(bridge):
    other = bridge.connect(guest=bridge.add_port("tap1"), mac=OTHER_MAC)
    module.set_knob("max_memory", 400_000)
    for _ in range(8):
        bridge.connect().stream(0, 42000, size=1400)
    # The rest of the share is set aside for the windows of the first flows.
    assert 100_000 < module.stat("held_memory") <= 200_000
    assert module.stat("pass_memory_limit") >= 1
    assert numbers(other.stream(0, 42000, size=1400))[-1] == 42000


def test_guests_that_come_later_cannot_push_the_host_past_its_cap(bridge):
    module.set_knob("max_memory", 200_000)
    for _ in range(4):
        bridge.connect().stream(0, 42000, size=1400)
    late = bridge.connect(guest=bridge.add_port("tap1"), mac=OTHER_MAC)
    late.stream(0, 42000, size=1400)
    assert 150_000 < module.stat("held_memory") <= 200_000


def test_transfers_are_whole_when_memory_is_short(net, guest):
    module.set_knob("max_memory", 300_000)
    transfer = net.client.connect(guest.address, bytes=500_000, parallel=8, read_delay=500)
    with guest.paused():
        transfer.go()
        module.await_count("limited_windows")
    while transfer.running():
        assert module.stat("held_memory") <= 300_000
        time.sleep(0.05)
    transfer.finish()
    assert module.stat("early_bytes") >= 100_000
    module.set_knob("max_memory", 100_000_000)
    send_accelerated(net.client, guest.address)


def test_a_guest_that_claims_a_huge_window_gets_no_more_held(bridge):
    bridge.set("conf/br0/buf_size", 16384)
    conn = bridge.connect(scale=14)
    conn.ack(0, window=65535)
    conn.stream(0, 60000)
    assert conn.acked() == module.stat("held_bytes") <= 16384


def test_a_guest_that_lies_in_its_acks_harms_only_itself(bridge, conn):
    honest = bridge.connect(guest=bridge.add_port("tap1"), mac=OTHER_MAC)
    honest.stream(0, 3000)
    bridge.set("conf/br0/buf_size", 65536)
    lies = random.Random(1)

    def number():
        return lies.choice([lies.randrange(1 << 32), lies.randrange(-5000, 50000)])

    for seq in range(0, 150_000, 1000):
        conn.send(seq % 50000, 1000)
        blocks = [(number(), number()) for _ in range(lies.randrange(4))]
        ack = number() if seq > 100_000 else lies.randrange(-5000, seq // 10 + 1)
        conn.ack(ack, sacks=blocks, window=lies.choice([0, 1, 65535]))
        conn.at_guest()
    assert conn.flow().held <= 65536
    assert honest.flow().held == 3000
    honest.deliver(3000)


BLIND = {
    "reset far off": (1 << 29, 0, {"flags": RST}),
    "reset in the window": (9000, 0, {"flags": RST}),
    "reset at the guest's number": (0, 0, {"flags": RST}),
    "syn far off": (1 << 29, 0, {"flags": SYN}),
    "syn in the window": (5000, 0, {"flags": SYN}),
    "data far off": (1 << 29, 1000, {}),
    "data long past": (-(1 << 29), 1000, {}),
    "data with a wild ack": (5000, 1000, {"ack": 1 << 29}),
    "data without an ack": (5000, 1000, {"flags": 0}),
    "fin far off": (1 << 29, 0, {"flags": FIN | ACK}),
    "future timestamp far off": (1 << 29, 1000, {"ts": (1 << 30, 0)}),
}


@pytest.mark.parametrize(("seq", "length", "fields"), BLIND.values(), ids=BLIND)
def test_a_blind_segment_changes_nothing(bridge, seq, length, fields):
    conn = bridge.connect(window=2048)
    conn.stream(0, 5000)
    before = conn.flow()
    assert set(numbers(conn.send(seq, length, **fields))) <= {5000}
    after = conn.flow()
    before.ring = after.ring
    assert after == before
    assert not [s for s in conn.at_guest() if s.flags & RST and 0 <= s.seq <= 2048]
    assert numbers(conn.send(5000, 1000)) == [6000]
    conn.deliver(6000)


@pytest.mark.parametrize("mac", [GUEST_MAC, OTHER_MAC], ids=["same mac", "own mac"])
@pytest.mark.parametrize("source", ["guest", "uplink"])
def test_only_the_flows_own_port_frees_its_data(bridge, conn, source, mac):
    forger = bridge.add_port("tap1") if source == "guest" else bridge.uplink
    conn.stream(0, 3000)
    macs = conn.macs[1] + mac_bytes(mac)
    for flags in (ACK, RST, SYN | ACK):
        forger.send(conn.from_guest(3000, flags=flags, macs=macs))
    assert [flow.held for flow in module.flows() if flow.port == "tap0"] == [3000]
    conn.deliver(3000)
    assert module.stat("held_bytes") == 0
