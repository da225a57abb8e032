# SPDX-License-Identifier: GPL-2.0
"""Real TCP with each of today's options and congestion controls."""

import itertools

import pytest

from rig import module, system
from rig.capture import Capture, sent_by
from rig.network import accelerating, send_accelerated, send_to_paused, send_unaccelerated
from rig.packet import ECE, SYN


def test_every_mix_of_options_is_accelerated(net, guest):
    uplink = Capture(net.host, "uplink")
    knobs = ("timestamps", "sack", "window_scaling", "ecn")
    for mix in itertools.product((0, 1), repeat=len(knobs)):
        print(dict(zip(knobs, mix, strict=True)))
        for knob, value in zip(knobs, mix, strict=True):
            net.client.set(f"ipv4/tcp_{knob}", value)
        send_to_paused(net.client, guest, bytes=200_000)
        answers = sent_by(guest.address, uplink.segments())
        syn_ack = next(each for each in answers if each.flags & SYN)
        acks = [each for each in answers if each.ports == syn_ack.ports and not each.flags & SYN]
        timestamps, sack, _, ecn = mix
        assert bool(syn_ack.flags & ECE) == ecn
        assert {(bool(ack.ts), ack.options) for ack in acks} == {(timestamps, b"")}
        assert sack or not any(ack.sacks for ack in acks)


@pytest.mark.parametrize("name", ["reno", "cubic", "bbr", "dctcp"])
def test_each_congestion_control_is_accelerated_and_hears_of_congestion(net, guest, name):
    if name in ("bbr", "dctcp"):
        system.run("modprobe", f"tcp_{name}")
    net.client.set("ipv4/tcp_ecn", 1)
    net.client.send_single_segments()
    guest.serve(port=5002, congestion=name)
    # After the handshake, since a lost SYN would be repeated without ECN.
    transfer = net.client.connect(guest.address, bytes=500_000, port=5002, congestion=name)
    net.client.netem("eth0", "delay 1ms loss 5% ecn")
    with accelerating(500_000):
        with guest.paused():
            transfer.go().await_event("acked")
        transfer.finish()
    marks, heard = module.stat("ecn_echoes"), net.client.tcp_counter("TCPDeliveredCE")
    assert marks >= 1
    # DCTCP needs the share of marked segments; the others hear an echo until they react.
    assert marks / 2 <= heard <= marks * 2 if name == "dctcp" else heard >= 1


@pytest.mark.parametrize(
    ("options", "counter"), [({"md5": "secret"}, "pass_md5"), ({"mptcp": True}, "pass_mptcp")],
    ids=["md5", "mptcp"],
)  # fmt: skip
def test_signed_and_multipath_connections_pass_bit_for_bit(net, guest, options, counter):
    guest.serve(port=5002, **options)
    uplink, port = Capture(net.host, "uplink"), Capture(net.host, guest.port)
    send_unaccelerated(net.client, guest.address, port=5002, bytes=100_000, reverse=9000, **options)
    # MPTCP goes on closing after the program has ended. Neither end may add to a capture now.
    guest.pause()
    net.client.ip("link set eth0 down")
    outside, inside = ({s.frame for s in place.segments()} for place in (uplink, port))
    assert len(inside) > 5
    assert outside == inside
    assert module.stat(counter) >= 1


def test_fast_open_is_accelerated_after_the_syn(net, guest):
    net.client.set("ipv4/tcp_fastopen", 1)
    guest.set("ipv4/tcp_fastopen", 2)
    guest.serve(port=5002, fastopen=True)
    uplink = Capture(net.host, "uplink")
    send_accelerated(net.client, guest.address, port=5002, fastopen=True)
    uplink.segments()
    send_accelerated(net.client, guest.address, port=5002, fastopen=True)
    assert guest.tcp_counter("TCPFastOpenPassive") == 1
    assert module.stat("pass_syn_data") >= 1
    segments = uplink.segments()
    syn = next(segment for segment in segments if segment.flags & SYN)
    first = next(s for s in segments if s.ports == syn.ports[::-1])
    assert syn.data
    assert first.flags & SYN


def test_a_stream_with_fragments_is_whole_and_accelerated_after_them(net):
    """The host routes between two subnets, over a route that is too narrow at first."""
    guest = net.add_routed_guest()
    net.client.set("ipv4/ip_no_pmtu_disc", 1)
    net.client.offload("eth0", tso=False, gso=False)
    net.host.ip(f"route add {guest.address} dev br0 mtu lock 1000 advmss 1460")
    options = {"bytes": 100_000, "trials": 2, "gap": 0, "connection": "reused"}
    transfer = net.client.connect(guest.address, **options)
    transfer.go_once().await_event("done")
    assert module.stat("pass_fragment") >= 100
    net.host.ip(f"route del {guest.address}")
    with accelerating(100_000):
        transfer.finish()
