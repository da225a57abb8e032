# SPDX-License-Identifier: GPL-2.0
"""A bottleneck or a loss lies between the module and the receiver."""

import socket
import time

from scene import qdiscs, tc
from stream import part
from trial import also_eager, forms

from rig.network import chain

SIZE = 1_200_000
SEGMENTS = SIZE // 1448
HTB = "qdisc add dev {0} root handle 1: htb default 1", "class add dev {0} classid 1:1 htb rate {1}"
LEAF = "qdisc add dev {0} parent 1:1 "
# The first state loses all, and leads at once to a second that loses nothing and lasts.
LOSE_ONE_PACKET = "loss gemodel 100% 0% 0% 100%"
SHAPERS = {
    "htb+fq_codel": (*HTB, LEAF + "fq_codel noecn"),
    "htb+sfq": (*HTB, LEAF + "sfq perturb 10"),
    "htb+pfifo": (*HTB, LEAF + "pfifo limit 30"),
    "tbf": ("qdisc add dev {0} root tbf rate {1} burst 16k latency 25ms",),
    "cake": ("qdisc add dev {0} root cake bandwidth {1}",),
    "fq": ("qdisc add dev {0} root fq maxrate {1}",),
    "netem": ("qdisc add dev {0} root netem rate {1} delay 10ms limit 60",),
    "police": (
        "qdisc add dev {0} clsact",
        "filter add dev {0} egress matchall action police rate {1} burst 100k mtu 64k drop",
    ),
}


def shape(namespace, device, rate, commands):
    tc(namespace, *(command.format(device, rate) for command in commands))


def drops(namespace, device):
    return max(qdisc["drops"] for qdisc in qdiscs(namespace, device))


def assert_fills_the_line(trial, scenario):
    def check(plain, served):
        (off, plain_drops), (on, dropped) = plain, served
        trial.assert_as_fast(off, on)
        assert dropped <= 2 * plain_drops + SEGMENTS // 10
        trial.assert_borrowed()

    trial.compare(scenario, check)


def assert_fills_a_limited_port(trial, shaper, single_segments):
    def seconds_and_drops(scene):
        vm = scene.add_vm()
        if single_segments:
            scene.client.send_single_segments()
        shape(scene.host, vm.port, "10mbit", SHAPERS[shaper])
        return scene.stream(vm, SIZE).finish(), drops(scene.host, vm.port)

    assert_fills_the_line(trial, seconds_and_drops)


@also_eager
@forms("shaper", "htb+fq_codel", "htb+sfq", others=list(SHAPERS)[2:])
def test_the_port_has_a_rate_limit(trial, shaper):
    assert_fills_a_limited_port(trial, shaper, single_segments=True)


@forms("shaper", "htb+fq_codel", others=["tbf"])
def test_a_limited_port_gets_large_packets(trial, shaper):
    """As it does from a network card that merges them."""
    assert_fills_a_limited_port(trial, shaper, single_segments=False)


@also_eager
@forms("shaper", "htb+fq_codel", others=["tbf"])
def test_a_router_guest_forwards_onto_a_slow_line(trial, shaper):
    def seconds_and_drops(scene):
        router, server = scene.add_served_router()
        shape(router, "far", "5mbit", SHAPERS[shaper])
        server.netem("eth0", "delay 20ms")
        ends = scene.connect(server)
        scene.show_a_wait(router)
        return scene.send(ends, SIZE).finish(), drops(router, "far")

    assert_fills_the_line(trial, seconds_and_drops)


def test_congestion_marks_slow_delivery(trial):
    """A sender that ignored them would keep the queue full, and have most packets marked."""

    def seconds_and_marks(scene):
        vm = scene.add_vm()
        scene.client.send_single_segments()
        scene.client.set("ipv4/tcp_ecn", 1)
        shape(scene.host, vm.port, "10mbit", (*HTB, LEAF + "fq_codel ecn"))
        seconds = scene.stream(vm, SIZE).finish()
        leaf = qdiscs(scene.host, vm.port)[-1]
        assert leaf["drops"] == 0
        return seconds, leaf["ecn_mark"]

    assert_fills_the_line(trial, seconds_and_marks)
    if trial.waiting:
        assert trial.counters["congestion_events"] > 0


@also_eager
@forms("probes", "ignored", others=["answered"])
@forms("size", 4000, others=[100])
def test_a_qdisc_drops_the_last_segments(trial, size, probes):
    """Some stacks, such as pasta's, answer no segment that has no data."""

    def seconds(scene):
        vm = scene.add_vm()
        # Only the connection's packets may meet the loss.
        for station in scene.host, scene.client:
            station.set("ipv6/conf/all/disable_ipv6", 1)
        ends = scene.connect(vm)
        ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        scene.send(ends, 100_000).read(100_000)
        if probes == "ignored":
            vm.nft(chain("ip", "input", "ip length <= 52 tcp flags == ack drop"))
        time.sleep(0.3)
        scene.host.netem(vm.port, LOSE_ONE_PACKET)
        scene.await_wait()
        started = time.monotonic()
        ends[0].sendall(part(0, size))
        with ends[1].makefile("rb") as reader:
            assert reader.read(size) == part(0, size)
        elapsed = time.monotonic() - started
        assert drops(scene.host, vm.port) > 0
        return elapsed

    def check(off, on):
        # Plain TCP takes one shortest time-out, or less if a tail loss probe gets through.
        trial.assert_as_fast(max(off, 0.2), on)
        trial.assert_borrowed()

    trial.compare(seconds, check)


def test_a_slow_reader_ignores_bare_probes(trial):
    def seconds(scene):
        vm = scene.add_vm()
        ends = scene.connect(vm, rcvbuf=30_000)
        vm.nft(chain("ip", "input", "ip length <= 52 tcp flags == ack drop"))
        stream = scene.send(ends, 300_000)
        for offset in 100_000, 200_000:
            stream.read(offset)
            time.sleep(3)
        return stream.finish()

    trial.assert_no_slower(seconds)
