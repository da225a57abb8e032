# SPDX-License-Identifier: GPL-2.0
"""Every attachment serves a guest."""

from rig import module, netlink
from rig.attachment import ATTACHMENTS, each_scripted, over
from rig.download import DATA, Download, add_sending_guest
from rig.network import send_to_paused
from rig.script import numbers


@over(*ATTACHMENTS)
def test_a_paused_guest_has_a_megabyte_acknowledged_and_reads_it_later(net, guest):
    for address in guest.address, guest.address6:
        send_to_paused(net.client, guest, address, bytes=1_000_000, reverse=100_000)
    port = netlink.port(net.host, guest.port)
    assert port.attachment == net.attachment.kind
    assert port.bridge == ("br0" if port.attachment in ("bridge", "ovs") else "-")


@each_scripted
def test_a_client_reads_from_a_paused_guest(net):
    guest = add_sending_guest(net)
    for address in guest.address, guest.address6:
        held = Download(guest, net.client, address).lend()
        with guest.paused():
            assert held.read() == DATA


@each_scripted
def test_an_early_ack_arrives_as_the_guests_own_does(bridge):
    """A router changes the MACs and the TTL of both."""
    for ipv6 in False, True:
        conn = bridge.connect(ipv6=ipv6)
        (early,) = conn.send(0, 1000)
        assert conn.received() == 1000
        (own,) = conn.ack(1000, data=b"x")
        assert numbers([early, own]) == [1000, 1000]
        assert (early.macs, early.addresses, early.ttl) == (own.macs, own.addresses, own.ttl)
    assert module.stat("early_acks") == 2
