# SPDX-License-Identifier: GPL-2.0
"""To whom MBFQ counts a packet that was routed, redirected, switched or put in a tunnel."""

import errno
import socket
from collections import Counter
from contextlib import contextmanager

import pytest

from rig import module, system
from rig.mbfq import Mbfq
from rig.namespace import Namespace, veth
from rig.network import Network, Station, chain, send_to_paused
from rig.uplink import MBIT

pytestmark = pytest.mark.usefixtures("mbfq")

SIZE = 300_000
# Room for ARP and IPv6's announcements.
NOISE = 5000
NAT_LAYOUTS = "nat", "nat-to-bridge", "nat-on-vlan", "ovs-nat"
LAYOUTS = *NAT_LAYOUTS, "routed", "tc-macvlan", "ovs", "ovs-geneve", "ovs-vxlan"


def add_nat_guest(net, **options):
    guest = net.add_guest(subnet="198.51.100", **options)
    guest.ip("route add default via 198.51.100.1")
    return guest


def set_up_nat(net, layout):
    """As libvirt's default network, with br0 in the place of virbr0."""
    host, inside, outside = net.host, "br0", "uplink"
    if layout == "ovs-nat":
        net.attachment.switch.vsctl("del-port uplink")
    else:
        host.ip("link set uplink nomaster")
    if layout == "nat-to-bridge":
        outside = "br1"
        host.ip("link add br1 up type bridge mcast_snooping 0", "link set uplink master br1")
    if layout == "nat-on-vlan":
        inside = "gateway"
        host.ip(
            "link set br0 type bridge vlan_filtering 1",
            "link add gateway link br0 up type vlan id 1",
        )
        host.run("bridge", "vlan", "add", "dev", "br0", "vid", "1", "self")
    host.set("ipv4/ip_forward", 1)
    host.ip(
        "link set br0 up",
        f"addr add 192.0.2.1/24 dev {outside}",
        f"addr add 198.51.100.1/24 dev {inside}",
    )
    host.nft(chain("ip", "postrouting", f"oifname {outside} masquerade", "nat", 100))


def redirect_through_macvlan(host):
    """What tc redirects straight to the uplink skips its netfilter hooks."""
    host.ip("link add out link uplink up type macvlan")
    rule = "protocol all prio 1 u32 match u8 0 0 action mirred egress redirect dev out"
    host.run("tc", *f"filter add dev tap1 ingress {rule}".split())


@pytest.fixture
def build(own):
    """Returns a network whose guest has the port tap1, and its MBFQ, which is still off."""

    def build(layout):
        nat = layout in NAT_LAYOUTS
        attachment = {"ovs-nat": "ovs", "tc-macvlan": "tc"}.get(layout)
        net = own(Network(attachment=attachment or ("bridge" if nat else layout)))
        net.client.serve()
        if nat:
            set_up_nat(net, layout)
            add_nat_guest(net)
        else:
            net.add_guest()
        if layout == "tc-macvlan":
            redirect_through_macvlan(net.host)
        return net, Mbfq(net.host)

    return build


def share(mbfq, uplink="uplink"):
    mbfq.set(uplink, uplink=1, capacity=1000 * MBIT)


def limit(mbfq, port, rate):
    mbfq.set(port, max_rate=rate)
    system.wait_until(lambda: mbfq.figure(port, "limit") == rate, "the limit to apply")


@contextmanager
def counted_to(mbfq, sender, size, stray=NOISE):
    before = Counter(mbfq.sent())
    yield
    sent = Counter(mbfq.sent()) - before
    assert sent.pop(sender, 0) >= size, sent
    assert sent.total() <= stray, sent


def send_datagrams(sender, net, address=None, size=1000, count=20):
    """Each has arrived before the next is sent."""
    address = address or net.client.address
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with net.client.socket(family, socket.SOCK_DGRAM) as receiver:
        receiver.bind((address, 9))
        receiver.settimeout(system.PATIENCE)
        udp = sender.socket(family, socket.SOCK_DGRAM)
        for _ in range(count):
            udp.sendto(bytes(size), (address, 9))
            assert len(receiver.recv(size)) == size


@pytest.mark.usefixtures("mbfq_alone")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_stream_passes_as_before_and_is_counted_and_limited_at_its_port(build, layout):
    net, mbfq = build(layout)
    (guest,) = net.guests
    guest.connect(net.client.address, bytes=SIZE, reverse=SIZE).finish()
    share(mbfq)
    # What Open vSwitch hands to its daemon for want of a flow comes back as the host's.
    stray = SIZE // 5 if "ovs" in layout else NOISE
    with counted_to(mbfq, "tap1", SIZE - stray, stray):
        guest.connect(net.client.address, bytes=SIZE, reverse=SIZE).finish()
    limit(mbfq, "tap1", 64_000)
    transfer = guest.connect(net.client.address, bytes=SIZE).go()
    system.wait_until(lambda: mbfq.figure("tap1", "queued_bytes"), "a queue")
    limit(mbfq, "tap1", 8 * MBIT)
    transfer.finish()


@pytest.mark.usefixtures("mbfq_alone")
@pytest.mark.parametrize(("layout", "host"), [("nat", "uplink"), ("nat-to-bridge", "br1")])
def test_what_the_host_sends_stays_the_hosts(build, layout, host):
    net, mbfq = build(layout)
    share(mbfq)
    with counted_to(mbfq, host, 20_000):
        send_datagrams(net.host, net)


@pytest.mark.usefixtures("mbfq_alone")
def test_a_guest_that_tc_joins_to_its_pods_veth_is_known_by_the_other_end(own):
    """As with Kata. The client is the pod's node here."""
    pod, far = own(Network(attachment="tc")), own(Station())
    guest, node = pod.add_guest(), pod.client
    node.set("ipv4/ip_forward", 1)
    node.ip(veth("wan", "eth0", far), "addr add 203.0.113.1/24 dev wan", "link set wan up")
    far.configure(2, subnet="203.0.113")
    far.ip("route add default via 203.0.113.1")
    far.serve()
    guest.ip(f"route add default via {node.address}")
    mbfq = Mbfq(node)
    share(mbfq, "wan")
    mbfq.set("eth0", min_rate=MBIT)
    with counted_to(mbfq, "eth0", SIZE):
        guest.connect(far.address, bytes=SIZE).finish()


@pytest.mark.usefixtures("mbfq_alone")
def test_ipv6_fragments_are_counted_after_conntrack_has_reassembled_them(build):
    net, mbfq = build("routed")
    net.host.nft(chain("ip6", "forward", "ct state invalid drop"))
    share(mbfq)
    with counted_to(mbfq, "tap1", 80_000):
        send_datagrams(net.guests[0], net, net.client.address6, size=4000)


@pytest.mark.usefixtures("mbfq_alone")
def test_a_nat_guest_with_its_neighbours_addresses_is_known_by_its_port(build):
    net, mbfq = build("nat")
    victim, forger = net.guests[0], add_nat_guest(net)
    share(mbfq)
    victim.ip("link set eth0 down")
    forger.ip(
        f"link set eth0 address {victim.mac}",
        f"addr add {victim.address}/24 dev eth0",
        f"route replace default via 198.51.100.1 src {victim.address}",
    )
    with counted_to(mbfq, "tap2", 20_000):
        send_datagrams(forger, net)


@pytest.mark.usefixtures("mbfq_alone")
@pytest.mark.parametrize("sender", ["uplink", "veth2"], ids=["as-the-host", "with-a-rate"])
def test_a_container_cannot_bring_a_tag_of_its_own(build, sender):
    """A filter's class becomes skb->tc_index, and 0x20 there is the first tag: tap1's."""
    net, mbfq = build("nat")
    container = add_nat_guest(net, kind="veth")
    share(mbfq)
    if sender == "veth2":
        mbfq.set("veth2", min_rate=MBIT)
    container.run("tc", "qdisc", "add", "dev", "eth0", "clsact")
    rule = "filter add dev eth0 egress protocol ip u32 match u8 0 0 classid :20 action ok"
    container.run("tc", *rule.split())
    with counted_to(mbfq, sender, 20_000):
        send_datagrams(container, net)


@pytest.mark.parametrize("layout", ["nat", "routed", "ovs", "ovs-geneve"])
def test_early_acks_count_against_their_guest(build, layout):
    net, mbfq = build(layout)
    (guest,) = net.guests
    if layout == "nat":
        net.client.ip("route add default via 192.0.2.1")
    share(mbfq)
    send_to_paused(net.client, guest, bytes=500_000)
    # Open vSwitch may have had no flow for the first few.
    least = module.stat("early_acks") * 60 // (2 if "ovs" in layout else 1)
    figures = mbfq.devices()["tap1"]
    assert figures["sent_bytes"] >= figures["urgent_bytes"] >= least > 0


@pytest.mark.usefixtures("mbfq_alone")
def test_a_guest_shares_the_first_uplink_unless_it_names_another(build):
    net, mbfq = build("routed")
    net.host.ip("link add first index 900 up type dummy")
    share(mbfq)
    share(mbfq, "first")
    mbfq.set("tap1", min_rate=MBIT)
    assert mbfq.figure("tap1", "shares") == 900
    with counted_to(mbfq, "uplink", 20_000):
        send_datagrams(net.guests[0], net)
    mbfq.set("tap1", via=mbfq.index("uplink"))
    with counted_to(mbfq, "tap1", 20_000):
        send_datagrams(net.guests[0], net)
    mbfq.set("tap1", via=0)
    net.host.ip("link del first")
    assert mbfq.figure("tap1", "shares") == mbfq.index("uplink")


@pytest.mark.usefixtures("mbfq_alone")
def test_a_routed_guests_guarantee_must_fit(build):
    _, mbfq = build("routed")
    mbfq.set("tap1", min_rate=1000 * MBIT)
    with system.fails_with(errno.ENOSPC):
        share(mbfq)
    assert not mbfq.sent() and not mbfq.figure("uplink", "uplink")


@pytest.mark.usefixtures("mbfq_alone")
def test_a_guarantee_on_a_second_bridge_must_fit_only_if_it_names_the_uplink(build):
    _, mbfq = build("nat-to-bridge")
    mbfq.set("tap1", min_rate=1000 * MBIT)
    share(mbfq)
    with system.fails_with(errno.ENOSPC):
        mbfq.set("tap1", via=mbfq.index("uplink"))


@pytest.mark.usefixtures("mbfq_alone")
@pytest.mark.parametrize(
    ("layout", "change"),
    [
        ("nat", "link del uplink"),
        ("nat", "link del br0"),
        ("nat", "link set uplink master br0"),
        ("ovs-geneve", "link del tap1"),
        ("ovs-geneve", "unload"),
    ],
)
def test_something_goes_while_packets_wait(build, layout, change):
    """A device that is still referenced would hang this, and the debug kernel finds leaks."""
    net, mbfq = build(layout)
    share(mbfq)
    limit(mbfq, "tap1", 64_000)
    net.guests[0].connect(net.client.address, bytes="1G", no_hash=True).go()
    system.wait_until(lambda: mbfq.figure("tap1", "queued_bytes"), "a queue")
    if change == "unload":
        module.unload("mbfq")
        send_datagrams(net.guests[0], net)
    else:
        # What it resends could be queued anew.
        net.guests[0].pause()
        net.host.ip(change)
        assert not mbfq.devices().get("tap1", {}).get("queued_bytes")


def test_the_initial_namespace_reaches_the_others(own, host):
    host.ip(veth("uplink", "port"))
    mbfq = Mbfq(host, requester=own(Namespace(initial=True)))
    share(mbfq)
    mbfq.set("port", min_rate=MBIT)
    assert mbfq.figure("port", "guarantee") == Mbfq(host).figure("port", "guarantee") == MBIT
    stranger = Mbfq(host, requester=own(Namespace()))
    assert not stranger.devices()
    with system.fails_with(errno.EPERM):
        stranger.set("port", min_rate=0)
