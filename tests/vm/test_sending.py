# SPDX-License-Identifier: GPL-2.0
"""send=1: real TCP from a guest, whose data the host acknowledges, holds and sends on."""

import errno
import re
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rig import module, system
from rig.attachment import each_real, over
from rig.ctl import Ctl
from rig.download import DATA, PORT, Download, add_sending_guest, sending, unacknowledged
from rig.mbfq import Mbfq
from rig.network import chain
from rig.system import PATIENCE, fails_with, wait_until

FIN_WAIT1, FIN_WAIT2 = 4, 5
TRACING = "/sys/kernel/tracing"


@pytest.fixture
def guest(net):
    return add_sending_guest(net)


def state(sock):
    return sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1)[0]


def download(net, address, size=1_000_000, **options):
    with sending(size):
        return net.client.connect(address, **{"bytes": 0, "reverse": size} | options).finish()


def test_a_guest_that_opens_the_connection_is_served(net, guest):
    Download(guest, net.client, guest_opens=True).lend().finish()


@pytest.mark.parametrize("option", ["tcp_timestamps", "tcp_window_scaling"])
def test_a_client_without_an_option_is_served(net, guest, option):
    net.client.set(f"ipv4/{option}", 0)
    Download(guest, net.client).lend().finish()


def test_nothing_is_acknowledged_for_a_guest_by_default(net):
    guest = net.add_guest()
    net.client.connect(guest.address, bytes=0, reverse=300_000).finish()
    assert [name for name, value in module.stats().items() if "send_" in name and value] == []


@pytest.mark.parametrize(
    ("knob", "value", "reason"),
    [
        ("conf/br0/eager", 0, "pass_prompt"),
        ("conf/br0/observe", 1, "pass_not_served"),
        ("port/tap1/send", 0, None),
        ("ipv4/tcp_sack", 0, "pass_no_sack"),
    ],
)
def test_a_guest_is_left_alone(net, guest, knob, value, reason):
    (net.client.set if "tcp" in knob else net.set)(knob, value)
    pair = Download(guest, net.client)
    # One segment draws no probe, so a slow machine cannot make the guest seem late.
    pair.writer.sendall(DATA[:1000])
    assert pair.read(1000) == DATA[:1000]
    assert module.stat("send_early_acks") == 0
    assert not reason or module.stat(reason)


def test_a_guest_that_may_be_policed_is_left_alone(net, guest):
    net.set("conf/br0/eager", 0)
    net.host.tc(f"qdisc add dev {guest.port} ingress")
    pair = Download(guest, net.client)
    assert [(f.send_state, f.send_reason) for f in module.flows()] == [("-", "pass_diverted")]
    pair.writer.sendall(DATA)
    pair.finish()
    assert module.stat("pass_diverted")


def test_a_connection_from_before_is_left_alone(net):
    guest = net.add_guest()
    pair = Download(guest, net.client)
    net.set("conf/br0/send", 1)
    pair.writer.sendall(DATA)
    pair.finish()
    assert module.stat("pass_no_handshake")
    assert module.stat("send_early_bytes") == 0


def test_between_two_guests_only_the_receivers_port_holds(net, guest, one_cpu):
    other = net.add_guest()
    for sender, address in (guest, other.address), (other, guest.address):
        sender.connect(address, bytes=200_000, reverse=200_000).finish()
    assert module.stat("early_bytes") >= 600_000
    assert module.stat("pass_peer_served")
    assert module.stat("send_early_bytes") == 0


def test_a_guest_that_only_sends_is_found_to_wait(net, guest):
    net.set("conf/br0/eager", 0)
    net.host.netem("uplink", "delay 50ms")
    pair, deadline = Download(guest, net.client), time.monotonic() + PATIENCE
    # The guest loses its CPU once it has sent, until one such wait has been measured.
    while not module.stat("send_early_bytes"):
        assert time.monotonic() < deadline
        sent = module.stat("send_data_bytes")
        pair.writer.sendall(DATA[:5000])
        module.await_count("send_data_bytes", sent + 5000)
        with guest.paused():
            time.sleep(0.15)
        assert pair.read(5000) == DATA[:5000]
    assert module.stat("loss_probes")
    assert module.stat("data_bytes") == 0


@each_real
def test_both_directions_survive_loss_and_pauses(net, guest):
    net.client.netem("eth0", "delay 2ms loss 1%")
    if net.attachment.kind != "ovs":
        net.host.netem("uplink", "delay 2ms loss 1%")
    transfer = net.client.connect(guest.address, bytes=1_500_000, reverse=1_500_000)
    with sending(1_500_000):
        transfer.go()
        while transfer.running():
            with guest.paused():
                time.sleep(0.06)
            time.sleep(0.03)
        transfer.finish()
    assert module.stat("early_bytes") > 1_000_000


@pytest.mark.parametrize("fault", ["loss 3%", "reorder 20%", "duplicate 5%"])
def test_the_host_repairs_what_the_path_does(net, guest, fault):
    guest.send_single_segments()
    net.host.netem("uplink", f"delay 3ms {fault}")
    download(net, guest.address, 600_000)
    if fault.startswith("loss"):
        assert module.stat("send_local_retransmits")
        assert module.stat("send_congestion_events")


def test_the_host_slows_down_for_marks_and_the_guest_does_not(net, guest):
    net.client.set("ipv4/tcp_ecn", 1)
    net.host.netem("uplink", "delay 3ms loss 10% ecn")
    guest.send_single_segments()
    download(net, guest.address, 500_000)
    assert module.stat("send_congestion_events")
    assert guest.tcp_counter("TCPDeliveredCE") == 0


@over("routed")
@pytest.mark.parametrize("icmp", [True, False], ids=["icmp", "black_hole"])
def test_held_data_fits_a_path_that_narrows(net, guest, ipv6, icmp):
    held = Download(guest, net.client, guest.address6 if ipv6 else guest.address).lend()
    if not icmp:
        drop = "icmp type destination-unreachable drop; icmpv6 type packet-too-big drop"
        net.host.nft(chain("inet", "output", drop))
    net.host.ip("link set uplink mtu 1300")
    assert held.read() == DATA
    assert module.stat("send_mtu_reductions")


def test_only_the_client_acknowledges_a_fin(net, guest):
    held = Download(guest, net.client).lend()
    held.writer.shutdown(socket.SHUT_WR)
    time.sleep(1)
    assert state(held.writer) == FIN_WAIT1
    assert held.read(len(DATA) + 1) == DATA
    wait_until(lambda: state(held.writer) == FIN_WAIT2, "the FIN to be acknowledged")


def test_a_client_gets_all_from_a_guest_that_has_forgotten_the_socket(net, guest):
    guest.set("ipv4/tcp_orphan_retries", 1)
    held = Download(guest, net.client).lend()
    held.writer.close()
    wait_until(lambda: f":{PORT:04X} " not in guest.proc("tcp"), "the guest to give up")
    time.sleep(4)
    assert held.read(len(DATA) + 1) == DATA
    assert module.stat("aborted_bytes") == 0


def test_a_guests_reset_follows_what_was_acknowledged(net, guest):
    held = Download(guest, net.client).lend()
    held.writer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    with ThreadPoolExecutor() as pool:
        net.host.netem("uplink", "rate 4mbit")
        reading = pool.submit(held.read)
        held.writer.close()
        assert reading.result() == DATA
    with fails_with(errno.ECONNRESET):
        held.read()


def test_a_clients_reset_frees_the_data_and_reaches_the_guest(net, guest):
    held = Download(guest, net.client).lend()
    held.reader.close()
    with fails_with(errno.ECONNRESET):
        held.writer.recv(1)
    module.await_stat("held_bytes", 0)


def test_a_slow_client_holds_the_guest_back(net, guest):
    net.set("conf/br0/buf_size", 1 << 18)
    pair = Download(guest, net.client)
    pair.writer.sendall(DATA)
    wait_until(lambda: guest.tcp_counter("TCPWinProbe"), "the guest's window to close")
    assert module.stat("held_bytes") <= 1 << 18
    assert unacknowledged(pair.writer) > 200_000
    pair.finish()


def test_a_dead_client_becomes_an_error_in_the_guest(net, guest):
    held = Download(guest, net.client).lend()
    net.client.nft(chain("inet", "input", "drop"))
    module.set_knob("give_up_timeout", 2)
    with fails_with(errno.ECONNRESET):
        held.writer.recv(1)
    assert module.stat("lost_bytes") > len(DATA) / 2


def test_a_guests_own_time_out_finds_a_dead_client(net, guest):
    pair = Download(guest, net.client)
    pair.writer.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000)
    net.client.nft(chain("inet", "input", "drop"))
    with fails_with(errno.ETIMEDOUT):
        for _ in range(10 * PATIENCE):
            pair.writer.send(b"heartbeat")
            time.sleep(0.1)
    assert module.stat("send_early_bytes")


def test_a_drain_waits_for_the_client(net, guest, begin_drain, log):
    held = Download(guest, net.client).lend()
    (flow,) = module.flows()
    assert (flow.held, flow.send_reason) == (0, "-")
    assert flow.send_held == module.stat("held_bytes")
    begin_drain(net.host, "port/tap1/drain", 1)
    assert log.matching("drain blocked", "held for the peer")
    assert not module.try_unload()
    early = module.stat("send_early_bytes")
    held.writer.sendall(DATA)
    assert held.read(2 * len(DATA)) == 2 * DATA
    module.await_stat("held_bytes", 0)
    assert module.stat("send_early_bytes") == early


def test_vsnoopctl_lists_what_is_held_for_a_client(net, guest, own):
    Download(guest, net.client).lend()
    ctl = own(Ctl(net.host))
    (flow,) = ctl.json("flows", "--min-held=1000")["flows"]
    assert (flow["held_bytes"], flow["send_reason"]) == (0, None)
    assert flow["send_held_bytes"] > len(DATA) / 2
    assert flow["send_cwnd"] and flow["send_rtt_us"]
    assert "SEND_HELD" in ctl("flows")


def test_a_connection_outlives_the_module(net, guest):
    net.host.netem("uplink", "delay 5ms rate 20mbit")
    transfer = net.client.connect(guest.address, bytes=1_000_000, reverse=3_000_000).go()
    module.await_count("send_early_bytes", 300_000)
    module.set_knob("drain_timeout", 60)
    net.set("conf/br0/enable", 0)
    module.unload()
    transfer.finish()


def test_nat_and_a_strict_firewall_see_one_valid_connection(net):
    net.set("conf/br0/send", 1)
    guest = net.add_routed_guest()
    net.host.nft(chain("ip", "prerouting", f"dnat to {guest.address}", "nat", -100, "in"))
    net.host.nft(chain("ip", "forward", "ct state invalid counter drop"))
    held = Download(guest, net.client, "192.0.2.1").lend()
    assert held.read() == DATA
    assert "packets 0 " in net.host.run("nft", "list", "ruleset")
    download(net, "192.0.2.1", bytes=1_000_000)


def test_held_data_meets_the_firewall_when_it_leaves(net, guest):
    held = Download(guest, net.client).lend()
    net.host.nft(chain("bridge", "forward", f"tcp sport {PORT} counter drop"))
    held.reader.settimeout(1)
    with pytest.raises(TimeoutError):
        held.read()
    assert module.stat("held_bytes") > len(DATA) / 2


def test_a_connection_that_the_firewall_refuses_gets_no_ack(net, guest):
    net.host.nft(chain("bridge", "forward", f"tcp dport {PORT} drop"))
    sock = guest.socket()
    sock.settimeout(1)
    with pytest.raises(TimeoutError):
        sock.connect((net.client.address, PORT))
    assert module.stat("send_early_acks") == 0


def test_an_ifb_on_the_uplink_does_not_strand_held_data(net, guest):
    held = Download(guest, net.client).lend()
    system.run("modprobe", "ifb", "numifbs=0")
    net.host.ip("link add ifb0 up type ifb")
    net.host.tc(
        "qdisc add dev uplink ingress",
        "filter add dev uplink ingress matchall action mirred egress redirect dev ifb0",
    )
    held.finish()
    assert module.stat("pass_diverted")
    assert module.stat("lost_bytes") == 0


@over("bridge", "ovs", "routed")
def test_held_data_follows_its_guest_to_a_new_port(net, guest):
    held = Download(guest, net.client).lend()
    guest.unplug()
    guest.plug("tap9")
    guest.announce()
    held.finish()
    assert module.stat("flows_adopted") == 1
    assert module.stat("lost_bytes") == 0


def test_a_client_is_reset_when_its_guest_leaves_with_data_held(net, guest):
    held = Download(guest, net.client).lend()
    module.set_knob("orphan_timeout", 1)
    guest.unplug()
    module.await_count("lost_bytes")
    data = bytearray()
    with fails_with(errno.ECONNRESET):
        while part := held.reader.recv(65536):
            data += part
    assert DATA.startswith(data)


def test_mbfq_charges_held_data_to_its_guest_as_it_leaves(mbfq, net, guest):
    shaper = Mbfq(net.host)
    shaper.set("uplink", uplink=1, capacity=100_000_000)
    held = Download(guest, net.client).lend()
    assert shaper.sent()[guest.port] < len(DATA) / 2
    assert held.read() == DATA
    assert shaper.sent()[guest.port] > len(DATA)


def test_tracepoints_show_the_guests_data(net, guest):
    system.write(f"{TRACING}/trace", "")
    system.write(f"{TRACING}/events/vsnoop/enable", 1)
    pair = Download(guest, net.client)
    net.client.nft(chain("inet", "input", "drop"))
    pair.writer.sendall(DATA[:1000])
    module.await_count("send_local_retransmits")
    system.write(f"{TRACING}/events/vsnoop/enable", 0)
    text = system.read(f"{TRACING}/trace")
    flow = rf"port=tap1 sender=192.0.2.2:\d+ guest=192.0.2.11:{PORT}"
    assert re.search(rf"vsnoop_send_state: {flow} old_state=\w+ new_state=ACTIVE", text)
    assert re.search(rf"vsnoop_send_early_ack: {flow} ack=\d+ window=\d+ held=1000", text)
    assert re.search(rf"vsnoop_send_local_retransmit: {flow} seq=\d+ len=\d+", text)
