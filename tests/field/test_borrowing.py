# SPDX-License-Identifier: GPL-2.0
"""The module acknowledges no more than a wait for the CPU explains."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor

from scene import FAR_SUBNET, TURN_S
from stream import unread
from trial import each_family, forms

from rig import module
from rig.network import veth

MB = 1_000_000
MARGIN, FIRST_ALLOWANCE = 256_000, 2 << 20
# What is unread in a buffer of this size varies by less than the margin.
RCVBUF = 1 << 16


def allowance(trial):
    return MARGIN + FIRST_ALLOWANCE * trial.waiting


@forms("rate", 100_000, others=[0, 500_000])
def test_a_slow_reader_slows_its_sender(trial, rate):
    def most_bytes_unread(scene):
        stream, backlog = scene.stream(scene.add_vm(), 100 * MB, rcvbuf=RCVBUF), []
        for _ in range(8):
            if rate:
                stream.read(stream.received + rate // 2, rate)
            else:
                time.sleep(0.5)
            backlog.append(stream.acknowledged() - stream.received)
        return max(backlog)

    off, on = trial.both(most_bytes_unread)
    assert on <= off + allowance(trial)
    trial.assert_borrowed()


def test_a_large_receive_buffer_earns_no_allowance(trial):
    """The buffer has the 6 MB to which Linux may tune it, and the program reads nothing."""

    def bytes_beyond_the_guest(scene):
        stream = scene.stream(scene.add_vm(), 100 * MB, rcvbuf=3 * MB)
        time.sleep(1)
        assert unread(stream.far) > 4 * MB
        return stream.acknowledged() - unread(stream.far)

    assert trial.on(bytes_beyond_the_guest) <= allowance(trial)
    trial.assert_borrowed()


def test_a_proxy_waits_little_longer_for_the_answer_to_an_upload(trial):
    """Its time-out runs from its last write."""
    rate = 1_000_000

    def seconds_after_the_last_write(scene):
        near, far = scene.connect(scene.add_vm(), rcvbuf=RCVBUF)
        near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 1 << 16)
        stream = scene.send((near, far), 5 * MB)
        return stream.started + stream.finish(rate) - stream.written_at

    off, on = trial.both(seconds_after_the_last_write)
    assert on <= off + allowance(trial) / rate
    trial.assert_borrowed()


@forms("reader", "bursts", others=["steady"])
def test_a_guest_that_reads_500_kb_a_second_is_drained_in_time(trial, reader):
    """A rate-limited curl reads in bursts. The write fails after the default drain_timeout."""

    def scenario(scene):
        vm = scene.add_vm()
        stream = scene.stream(vm, 100 * MB)

        def read_for_a_second():
            stream.read(stream.received + MB // 2, MB // 2 if reader == "steady" else None)
            time.sleep(reader == "bursts")

        for _ in range(5):
            read_for_a_second()
        with ThreadPoolExecutor(1) as pool:
            drain = pool.submit(scene.set, f"port/{vm.port}/drain", 1)
            while not drain.done():
                read_for_a_second()
        drain.result()
        assert module.stat("held_bytes") == 0
        read_for_a_second()

    trial.on(scenario)
    trial.assert_borrowed()


@each_family
def test_a_paused_guest_gets_a_megabyte_on_a_fresh_connection(trial, family):
    def acknowledged_in_the_pause(scene):
        vm = scene.add_vm()
        ends = scene.connect(vm, family)
        with vm.paused():
            stream = scene.send(ends, MB)
            time.sleep(0.5)
            acknowledged = stream.acknowledged()
        stream.finish()
        return acknowledged

    assert trial.both(acknowledged_in_the_pause) == (0, MB)


def test_only_a_guest_that_waits_is_acknowledged_for(trial):
    def seconds(scene):
        scene.client.netem("eth0", "delay 10ms limit 10000")
        return scene.stream(scene.add_vm(), 2 * MB).finish()

    def assert_gains_a_turn(off, on):
        assert on <= off - TURN_S

    if trial.waiting:
        trial.compare(seconds, assert_gains_a_turn)
    else:
        trial.compare(seconds, trial.assert_as_fast)
        assert trial.counters["early_bytes"] == 0
        assert trial.counters["pass_prompt"] > 0


@each_family
@forms("opener", "client", others=["server"])
def test_what_a_guest_only_forwards_passes(trial, family, opener):
    def seconds(scene):
        _, server = scene.add_router()
        if opener == "client":
            return scene.stream(server, 300_000, family=family).finish()
        far, near = scene.connect(scene.client, family, client=server)
        return scene.send((near, far), 300_000).finish()

    trial.compare(seconds, trial.assert_as_fast)
    assert trial.counters["early_bytes"] == 0
    assert trial.counters["pass_forwarded"] > 0


def test_a_connection_outlives_the_router_guest_that_carried_it(trial):
    """Two routers share an address on each side, as with VRRP, and the master dies. The other
    takes over well between the sender's first time-out and its second."""

    def seconds(scene):
        routers, server = [scene.add_vm(), scene.add_vm()], scene.add_station()
        server.ip("link add eth0 type bridge")
        server.configure(2, subnet=FAR_SUBNET)
        for number, router in enumerate(routers):
            router.set("ipv4/ip_forward", 1)
            router.ip(
                veth("far", f"to{number}", server),
                f"link set far address {router.mac} up",
                f"addr add {FAR_SUBNET}.{10 + number}/24 dev far",
            )
            server.ip(f"link set to{number} master eth0 up")

        def make_master(router):
            for station, shared in (scene.client, "192.0.2.99"), (server, f"{FAR_SUBNET}.99"):
                station.ip(
                    f"neigh replace {shared} lladdr {router.mac} dev eth0",
                    f"route replace default via {shared} rto_min 500ms",
                )

        make_master(routers[0])
        scene.client.netem("eth0", "rate 8mbit delay 2ms")
        stream = scene.stream(server, 600_000)
        stream.read(200_000)
        routers[0].pause()
        time.sleep(1)
        make_master(routers[1])
        return stream.finish()

    trial.compare(seconds, trial.assert_as_fast)
