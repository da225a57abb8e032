# SPDX-License-Identifier: GPL-2.0
"""The firewall decides first, and conntrack and NAT see one consistent connection."""

import pytest

from rig import module, system
from rig.capture import Capture, sent_by
from rig.network import accelerating, chain, send_to_paused, veth
from rig.script import Connection, numbers
from rig.system import wait_until


@pytest.fixture
def br_netfilter():
    system.run("modprobe", "br_netfilter")
    yield
    system.run("rmmod", "br_netfilter")


def invalid_packets(namespace):
    header, *rows = (line.split() for line in namespace.proc("stat/nf_conntrack").split("\n"))
    return sum(int(row[header.index("invalid")], 16) for row in rows)


# The kernel skips a bridge's forward chains of priority 0 while br_netfilter is loaded.
DROPS = {
    "bridge prerouting": chain("bridge", "prerouting", "tcp dport 80 drop"),
    "bridge forward": chain("bridge", "forward", "tcp dport 80 drop", priority=-200),
    "bridge postrouting": chain("bridge", "postrouting", "tcp dport 80 drop", priority=2**31 - 1),
    "inet forward policy": chain("inet", "forward", "policy drop"),
    "inet postrouting": chain("inet", "postrouting", "tcp dport 80 drop", priority=2**31 - 1),
    "netdev egress": chain("netdev", "egress device tap0", "tcp dport 80 drop", priority=1000),
}


@pytest.mark.parametrize("rules", DROPS.values(), ids=DROPS)
def test_what_a_rule_drops_is_not_acknowledged(br_netfilter, bridge, rules):
    connections = [bridge.connect(ipv6=ipv6) for ipv6 in (False, True)]
    for conn in connections:
        assert numbers(conn.send(0, 1000)) == [1000]
        conn.deliver(1000)
    bridge.host.nft(rules)
    for conn in connections:
        assert conn.send(1000, 1000) == []
        assert conn.received() == 1000
    assert module.stat("early_bytes") == 2000
    bridge.host.nft("flush ruleset")
    for conn in connections:
        assert numbers(conn.send(1000, 1000)) == [2000]


def test_what_was_acknowledged_before_a_rule_came_is_still_delivered(bridge):
    conn = bridge.connect(window=2048)
    conn.stream(0, 10000)
    bridge.host.nft(DROPS["bridge forward"])
    conn.deliver(10000)


def test_an_early_ack_obeys_the_rules_for_the_guests_packets(bridge, conn):
    bridge.host.nft(chain("bridge", "forward", "iifname tap0 drop"))
    assert conn.send(0, 1000) == []


def test_a_transfer_stops_at_a_new_rule_and_resumes_without_it(br_netfilter, net, guest):
    transfer = net.client.connect(guest.address, trials=2, gap=0, connection="reused")
    transfer.go_once().await_event("done")
    net.host.nft(chain("inet", "forward", "policy drop"))
    early, resent = module.stat("early_bytes"), net.client.tcp_counter("TCPTimeouts")
    transfer.go()
    wait_until(lambda: net.client.tcp_counter("TCPTimeouts") > resent, "the sender to time out")
    assert module.stat("early_bytes") == early
    with accelerating(300_000):
        net.host.nft("flush ruleset")
        transfer.finish()


@pytest.mark.parametrize("family", ["inet", "bridge"])
def test_conntrack_finds_nothing_invalid(request, family, ipv6):
    if family == "inet":
        request.getfixturevalue("br_netfilter")
    net, guest = request.getfixturevalue("net"), request.getfixturevalue("guest")
    net.host.nft(chain(family, "forward", "meta l4proto tcp ct state invalid counter drop"))
    address = guest.address6 if ipv6 else guest.address
    send_to_paused(net.client, guest, address, bytes=2_000_000, reverse=200_000)
    assert "counter packets 0 " in net.host.run("nft", "list", "ruleset")
    assert "dport=5001" in net.host.proc("nf_conntrack")
    assert invalid_packets(net.host) == 0


@pytest.mark.parametrize("filtered", [False, True], ids=["plain", "br_netfilter"])
def test_early_acks_leave_with_the_translated_address(request, filtered):
    if filtered:
        request.getfixturevalue("br_netfilter")
    net = request.getfixturevalue("net")
    guest = net.add_routed_guest()
    rule = f"tcp dport 8080 dnat to {guest.address}:5001"
    net.host.nft(chain("ip", "prerouting", rule, kind="nat", priority=-100))
    wire = Capture(net.client, "eth0")
    send_to_paused(net.client, guest, "192.0.2.1", port=8080, bytes=1_000_000)
    segments = wire.segments()
    assert sent_by(guest.address, segments) == []
    assert {segment.ports[0] for segment in sent_by("192.0.2.1", segments)} == {8080}
    assert invalid_packets(net.host) == 0


def test_a_masqueraded_download_is_accelerated(net):
    guest = net.add_routed_guest()
    net.client.ip("route del default")
    net.host.nft(chain("ip", "postrouting", "oifname uplink masquerade", kind="nat", priority=100))
    net.client.serve()
    with accelerating(1_000_000):
        guest.connect(net.client.address, bytes=0, reverse=1_000_000).finish()
    assert invalid_packets(net.host) == 0


def test_behind_a_firewall_bridge_each_segment_is_acknowledged_once(br_netfilter, bridge):
    """The layout of Proxmox: uplink, bridge, veth pair, firewall bridge, tap."""
    bridge.host.ip(
        "link add fwbr up type bridge mcast_snooping 0",
        veth("fwpr", "fwln"),
        *(
            "link set fwpr master br0 up",
            "link set fwln master fwbr up",
            "link set tap0 master fwbr",
        ),
    )
    bridge.set("conf/fwbr/eager", 1)
    bridge.set("conf/fwbr/enable", 1)
    # The veth pair can leave frames to ksoftirqd, so they may arrive after send() returns.
    conn = Connection(bridge)
    conn.syn()
    wait_until(conn.at_guest, "the SYN")
    if not conn.syn_ack():
        wait_until(conn.at_sender, "the SYN-ACK")
    conn.send(0)
    wait_until(conn.at_guest, "the end of the handshake")
    acks = conn.stream(0, 3000)
    wait_until(lambda: acks.extend(conn.at_sender()) or len(acks) >= 3, "three ACKs")
    assert numbers(acks) == [1000, 2000, 3000]
    assert [flow.bridge for flow in module.flows()] == ["fwbr"]
    conn.deliver(3000)
    bridge.host.nft(chain("bridge", "forward", "oifname tap0 drop", priority=-200))
    assert conn.send(3000, 1000) == []


def test_a_transfer_through_a_firewall_bridge_is_whole(br_netfilter, net):
    net.host.ip(
        "link add fwbr up type bridge mcast_snooping 0",
        veth("fwpr", "fwln"),
        *("link set fwpr master br0 up", "link set fwln master fwbr up"),
    )
    net.set("conf/fwbr/enable", 1)
    net.host.nft(chain("inet", "forward", "meta l4proto tcp ct state invalid drop"))
    send_to_paused(net.client, net.add_guest(bridge="fwbr"), reverse=300_000)
    assert module.stat("flows_created") == 1
