# SPDX-License-Identifier: GPL-2.0
"""Off the Linux bridge too the firewall decides first, and an ACK takes the guest's own way."""

import re

import pytest

from rig import module
from rig.attachment import over
from rig.capture import Capture, sent_by
from rig.network import accelerating, chain, send_to_paused
from rig.script import numbers
from rig.system import wait_until

# A rule is a function that changes a network, and returns another that changes it back.


def openflow(*rules):
    def add(network):
        network.attachment.set_rules(*rules)
        return network.attachment.set_rules

    return add


def nft(*arguments, **options):
    def add(network):
        network.host.nft(chain(*arguments, **options))
        return lambda: network.host.nft("flush ruleset")

    return add


def tc_drop(device, priority):
    def add(network):
        where = f"dev {device} ingress prio {priority}"
        qdisc = [] if network.attachment.kind == "tc" else [f"qdisc add dev {device} ingress"]
        network.host.tc(*qdisc, f"filter add {where} protocol all matchall action drop")
        return lambda: network.host.tc(f"filter del {where}")

    return add


def ip(*commands):
    """VERB stands for add, and then for del."""

    def add(network):
        network.host.ip(*(command.replace("VERB", "add") for command in commands))
        return lambda: network.host.ip(*(command.replace("VERB", "del") for command in commands))

    return add


def misroute_guest(network):
    """Only marked packets still find the guest's port, so its own fail the reverse-path filter."""
    nft("ip", "prerouting", "iifname uplink meta mark set 1")(network)
    return ip(
        "route VERB 192.0.2.11 dev uplink table 7",
        "rule VERB prio 1 fwmark 0/1 to 192.0.2.11 lookup 7",
    )(network)


def each_rule(rules):
    cases = [pytest.param(name.split()[0], rule, id=name) for name, rule in rules.items()]
    return pytest.mark.parametrize(("attachment", "rule"), cases)


LAST = 2**31 - 1
# The first word is the attachment.
AGAINST_THE_SENDER = {
    "ovs port": openflow("priority=99,tcp,tp_dst=80 actions=drop"),
    "ovs-ct state": openflow("table=1,priority=99,tcp,ct_state=+est-rpl actions=drop"),
    "routed forward": nft("inet", "forward", "tcp dport 80 drop"),
    "routed postrouting": nft("inet", "postrouting", "tcp dport 80 drop", priority=LAST),
    "routed egress": nft("netdev", "egress device tap0", "tcp dport 80 drop", priority=1000),
    "routed policy": ip("rule VERB iif uplink blackhole"),
    "routed tc": tc_drop("uplink", 1),
    "tc first": tc_drop("uplink", 1),
    "tc just ahead of the module": tc_drop("uplink", 49150),
    "macvtap tc": tc_drop("uplink", 1),
    "macvtap ingress": nft("netdev", "ingress device uplink", "tcp dport 80 drop"),
}
AGAINST_THE_GUEST = {
    "ovs port": openflow("priority=99,in_port=tap0 actions=drop"),
    "ovs-ct state": openflow("table=1,priority=99,tcp,ct_state=+est+rpl actions=drop"),
    "routed prerouting": nft("inet", "prerouting", "iifname tap0 drop", priority=-300),
    "routed forward": nft("inet", "forward", "iifname tap0 drop"),
    "routed rp_filter": misroute_guest,
    "tc first": tc_drop("tap0", 1),
    "tc just ahead of the module": tc_drop("tap0", 49150),
    "macvtap egress": nft("netdev", "egress device uplink", "tcp sport 80 drop"),
}


@each_rule(AGAINST_THE_SENDER)
def test_what_a_rule_drops_is_not_acknowledged(bridge, conn, rule):
    assert numbers(conn.send(0, 1000)) == [1000]
    conn.deliver(1000)
    remove = rule(bridge)
    assert conn.send(1000, 1000) == []
    assert conn.received() == module.stat("early_bytes") == 1000
    remove()
    assert numbers(conn.send(1000, 1000)) == [2000]


@each_rule(AGAINST_THE_GUEST)
def test_an_early_ack_obeys_the_rules_for_the_guests_packets(bridge, conn, rule):
    assert numbers(conn.send(0, 1000)) == [1000]
    conn.deliver(1000)
    remove = rule(bridge)
    assert conn.send(1000, 1000) == []
    assert conn.received() == 2000
    assert conn.ack(2000, data=b"x") == []
    remove()
    assert numbers(conn.ack(2000, data=b"y")) == [2000]


@each_rule({name: AGAINST_THE_SENDER[name] for name in ("ovs port", "routed forward", "tc first")})
def test_what_was_acknowledged_before_a_rule_came_is_still_delivered(bridge, rule):
    conn = bridge.connect(window=2048)
    assert numbers(conn.stream(0, 10000))[-1] == 10000
    rule(bridge)
    conn.deliver(10000)


@each_rule(
    {
        "ovs-geneve": openflow("priority=99,tcp,in_port=tunnel actions=drop"),
        "routed": nft("inet", "forward", "policy drop"),
        "tc": tc_drop("uplink", 1),
        "macvtap": tc_drop("uplink", 1),
    }
)
def test_a_transfer_stops_at_a_new_rule_and_resumes_without_it(net, guest, rule):
    transfer = net.client.connect(guest.address, trials=2, gap=0, connection="reused")
    transfer.go_once().await_event("done")
    remove = rule(net)
    early, resent = module.stat("early_bytes"), net.client.tcp_counter("TCPTimeouts")
    transfer.go()
    wait_until(lambda: net.client.tcp_counter("TCPTimeouts") > resent, "the sender to time out")
    assert module.stat("early_bytes") == early
    with accelerating(300_000):
        remove()
        transfer.finish()


@over("ovs")
def test_an_early_ack_is_rewritten_by_the_rules_for_the_guests_packets(bridge):
    bridge.attachment.set_rules(
        "priority=9,in_port=tap0 actions=mod_vlan_vid:10,output:uplink",
        "priority=9,in_port=uplink,dl_vlan=10 actions=strip_vlan,output:tap0",
    )
    conn = bridge.connect(vlan=10)
    assert [(ack.vlan, ack.ack) for ack in conn.send(0, 1000)] == [(10, 1000)]
    conn.deliver(1000)


def packets_of_rule(net, match):
    net.attachment.switch.appctl("revalidator/purge")
    shown = net.host.run("ovs-ofctl", "dump-flows", "br0")
    (count,) = re.findall(rf"n_packets=(\d+),.* {match}$", shown, re.MULTILINE)
    return int(count)


@over("ovs-vxlan")
def test_the_switchs_conntrack_finds_nothing_invalid(net, guest):
    for address in guest.address, guest.address6:
        send_to_paused(net.client, guest, address, bytes=2_000_000, reverse=200_000)
    assert packets_of_rule(net, "priority=0 actions=drop") == 0
    assert packets_of_rule(net, r"priority=10,ct_state=-new\+est-inv actions=NORMAL") > 100


@over("routed")
def test_a_routers_conntrack_finds_nothing_invalid(net, guest):
    net.host.nft(chain("inet", "forward", "meta l4proto tcp ct state invalid counter drop"))
    for address in guest.address, guest.address6:
        send_to_paused(net.client, guest, address, bytes=2_000_000, reverse=200_000)
    assert "counter packets 0 " in net.host.run("nft", "list", "ruleset")
    assert "dport=5001" in net.host.proc("nf_conntrack")


PUBLIC = "192.0.2.99"


def translate_in_switch(net):
    """A floating address, as OVN makes one."""
    net.client.ip(f"neigh add {PUBLIC} lladdr 02:00:00:00:00:11 dev eth0")
    net.attachment.set_rules(
        "priority=9,tcp,in_port=uplink actions=ct(commit,nat(dst=192.0.2.11:5001),table=1)",
        "priority=8,tcp actions=ct(nat,table=1)",
        "table=1,ct_state=+trk-inv actions=normal",
    )


def translate_in_router(net):
    net.host.ip(f"addr add {PUBLIC}/32 dev uplink")
    rule = f"ip daddr {PUBLIC} tcp dport 8080 dnat to 192.0.2.11:5001"
    net.host.nft(chain("ip", "prerouting", rule, kind="nat", priority=-100))


@each_rule({"ovs": translate_in_switch, "routed": translate_in_router})
def test_early_acks_leave_with_the_translated_address(net, guest, rule):
    rule(net)
    wire = Capture(net.client, "eth0")
    send_to_paused(net.client, guest, PUBLIC, port=8080, bytes=1_000_000)
    segments = wire.segments()
    assert sent_by(guest.address, segments) == []
    assert {segment.ports[0] for segment in sent_by(PUBLIC, segments)} == {8080}


@over("routed")
def test_a_masqueraded_download_is_accelerated(net, guest):
    net.host.nft(chain("ip", "postrouting", "oifname uplink masquerade", kind="nat", priority=100))
    net.client.serve()
    wire = Capture(net.client, "eth0")
    with accelerating(1_000_000):
        guest.connect(net.client.address, bytes=0, reverse=1_000_000).finish()
    assert sent_by(guest.address, wire.segments()) == []
