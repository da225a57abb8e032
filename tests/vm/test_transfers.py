# SPDX-License-Identifier: GPL-2.0
"""Real TCP to guests that pause, dawdle or talk back."""

import time

import pytest

from rig import module
from rig.network import accelerating, acked_while_paused, send_accelerated, send_to_paused
from rig.system import wait_until


def test_a_paused_guest_has_a_megabyte_acknowledged_and_reads_it_later(net, guest, ipv6):
    send_to_paused(net.client, guest, guest.address6 if ipv6 else guest.address, bytes=1_000_000)


def test_both_directions_survive_repeated_pauses(net, guest, ipv6):
    """Over IPv6 the host holds the guest's data too."""
    net.set("conf/br0/send", int(ipv6))
    address = guest.address6 if ipv6 else guest.address
    transfer = net.client.connect(address, bytes=15_000_000, reverse=15_000_000)
    with accelerating(15_000_000):
        with guest.paused():
            transfer.go()
            module.await_count("held_bytes", 100_000)
        while transfer.running():
            with guest.paused():
                time.sleep(0.06)
            time.sleep(0.03)
        transfer.finish()
    assert bool(module.stat("send_early_bytes")) == ipv6


def test_a_guest_behind_a_veth_is_served(net):
    guest = net.add_guest(kind="veth")
    transfer = net.client.connect(guest.address, bytes=2_000_000)
    assert [flow.backend for flow in module.flows()] == ["qdisc"]
    with accelerating(2_000_000):
        transfer.finish()


def test_a_download_by_the_guest_is_served(net, guest):
    net.client.serve()
    with accelerating(1_000_000):
        guest.connect(net.client.address, bytes=0, reverse=1_000_000).finish()


def test_many_short_connections_from_one_port_are_served(net, guest):
    net.client.set("ipv4/tcp_max_tw_buckets", 0)
    options = {"bytes": 20000, "trials": 20, "gap": 0, "source_port": 999}
    with accelerating(20 * 20000):
        net.client.connect(guest.address, **options).finish()
    assert module.stat("flows_created") == 20


@pytest.mark.parametrize(("slots", "size"), [(16, 20_000_000), (32, 2_000_000)])
def test_a_short_ring_loses_nothing_while_the_guest_is_paused(net, guest, slots, size):
    net.host.ip(f"link set {guest.port} txqueuelen {slots}")
    net.client.offload("eth0", tso=False)
    transfer = net.client.connect(guest.address, bytes=size)
    with accelerating(size):
        with guest.paused():
            transfer.go()
            wait_until(lambda: module.flows()[0].state == "NO_BUF", "NO_BUF")
            time.sleep(2)
            entered = module.stat("to_active")
        transfer.finish()
    assert module.stat("to_active") > entered
    assert guest.tcp_counter("TCPOFOQueue") == 0, "the tap dropped data"


def test_a_window_closed_for_half_a_minute_is_flow_control_to_the_sender(net, guest):
    net.set("conf/br0/buf_size", 1 << 20)
    # A sender whose probes went unanswered would give up within the wait.
    net.client.set("ipv4/tcp_retries2", 5)
    guest.serve(port=5002, rcvbuf=100_000)
    send_accelerated(net.client, guest.address, port=5002, bytes=4_000_000, read_delay=30000)
    assert net.client.tcp_counter("TCPWinProbe") >= 3
    assert net.client.tcp_counter("TCPTimeouts") == 0


def test_ends_that_both_write_before_they_read_do_not_deadlock(net, guest):
    sizes = {"bytes": 50_000_000, "reverse": 50_000_000}
    send_accelerated(net.client, guest.address, read_delay=3000, local_read_delay=3000, **sizes)


def test_a_guest_that_does_not_read_can_still_write(net, guest):
    transfer = net.client.connect(
        guest.address, bytes=2_000_000, reverse=5_000_000, read_delay=900_000
    )
    transfer.go()
    module.await_count("early_bytes", 2_000_000)
    wait_until(lambda: ss_figure(guest, "bytes_acked") >= 5_000_000, "the guest's data to arrive")
    assert module.stat("held_bytes") > 1_000_000


def ss_figure(namespace, name):
    words = namespace.run("ss", "-Hti").split()
    return sum(int(word.split(":")[1]) for word in words if word.startswith(f"{name}:"))


@pytest.mark.parametrize("sack", [0, 1], ids=["plain", "sack"])
def test_a_link_that_loses_reorders_and_repeats_changes_no_byte(net, guest, sack):
    net.client.set("ipv4/tcp_sack", sack)
    net.client.send_single_segments()
    transfer = net.client.connect(guest.address, bytes=1_000_000, reverse=200_000)
    net.client.netem("eth0", "delay 2ms loss 2% reorder 5% duplicate 2%")
    net.host.netem("uplink", "loss 2%")
    with accelerating(1_000_000):
        transfer.finish()
    assert module.stat("to_unexpected_seq") >= 1


def test_a_link_that_damages_packets_changes_no_byte(net, guest):
    net.client.send_single_segments()
    transfer = net.client.connect(guest.address, bytes=600_000)
    net.client.netem("eth0", "corrupt 5%")
    with accelerating(600_000):
        transfer.finish()
    assert module.stat("pass_checksum") >= 1


def test_a_guest_with_a_tiny_receive_buffer_reads_everything(net, guest):
    guest.serve(port=5002, rcvbuf=4000)
    send_to_paused(net.client, guest, port=5002, bytes=60_000)
    assert module.stat("sliced_packets") >= 1


def test_a_listener_that_sends_syn_cookies_is_served(net, guest):
    guest.set("ipv4/tcp_syncookies", 2)
    send_to_paused(net.client, guest)
    assert guest.tcp_counter("SyncookiesRecv") == 1


def test_a_closed_port_is_still_refused(net, guest):
    with pytest.raises(ConnectionRefusedError):
        net.client.socket().connect((guest.address, 9))
    assert module.stat("early_acks") == 0


def test_neither_end_fails_a_paws_check(one_cpu, net, guest):
    with acked_while_paused(net.client, guest, bytes=1_000_000, reverse=100_000):
        time.sleep(0.3)
    assert [end.tcp_counter("PAWSEstab") for end in (net.client, guest)] == [0, 0]
