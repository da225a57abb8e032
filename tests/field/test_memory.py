# SPDX-License-Identifier: GPL-2.0
"""max_memory bounds what the host really loses, and a small share of it is still of use."""

import os
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor

from stream import Stream, part, unacknowledged
from trial import forms

from rig import module, system

MB, MIB = 1_000_000, 1 << 20


def free_memory():
    """With the pages on the CPUs' lists, and the files that a test may have read meanwhile."""
    zones = system.read("/proc/zoneinfo")
    pages = re.findall(r"(?:pages free|count:|nr_file_pages)\s+(\d+)", zones)
    return sum(map(int, pages)) * os.sysconf("SC_PAGESIZE")


def page_of_socket(scene, sender):
    sender.ip("link set lo up")
    near, far = scene.connect(sender, client=sender)
    return lambda: (near.sendall(bytes(1 << 15)), far.recv(1 << 16))


def page_of_tap(scene, sender):
    sink, udp = (end.socket(socket.AF_INET, socket.SOCK_DGRAM) for end in (scene.client, sender))
    sink.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    sink.bind(("", 9))
    udp.connect((scene.client.address, 9))
    return lambda: [udp.send(bytes(1400)) for _ in range(16)]


@forms("origin", "guest", others=["client"])
def test_small_packets_pin_no_more_than_the_cap(trial, origin):
    """A sender's kernel, or a tap, cuts packets from 32 KiB pages. Other traffic uses up the rest
    of each page here, so that every small packet is the last user of one."""
    cap, writes, size = 4 * MIB, 400, 40

    def bytes_lost_to_the_host(scene):
        scene.tune("max_memory", cap)
        scene.tune("conf/br0/buf_size", MIB)
        vm = scene.add_vm()
        sender = scene.add_vm(waits=False) if origin == "guest" else scene.client
        near, far = scene.connect(vm, client=sender, rcvbuf=4096)
        near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        use_up_page = (page_of_tap if origin == "guest" else page_of_socket)(scene, sender)
        with vm.paused():
            before, written = free_memory(), 0
            # What the sender has to keep pins pages too, so it writes only while it gets ACKs.
            for _ in range(writes):
                if unacknowledged(near) < 5 * size:
                    written += near.send(part(written, size))
                    use_up_page()
                time.sleep(0.003)
            lost = before - free_memory()
        with far.makefile("rb") as reader:
            assert reader.read(written) == part(0, written)
        return lost

    off, on = trial.both(bytes_lost_to_the_host)
    assert trial.counters["early_bytes"] >= 30 * size
    # The margin is for whatever else the kernel and this program allocate.
    assert on <= max(off, 0) + cap + MIB


@forms("share", 4 * MIB, others=[MIB])
def test_a_small_share_is_used(trial, share):
    def acknowledged_in_a_pause(scene):
        scene.tune("max_memory", share)
        vm = scene.add_vm()
        ends = scene.connect(vm)
        with vm.paused():
            stream = scene.send(ends, 2 * MB)
            time.sleep(0.5)
            acknowledged = stream.acknowledged()
            assert module.stat("held_memory") <= share
        stream.finish()
        return acknowledged

    acknowledged = trial.on(acknowledged_in_a_pause)
    assert acknowledged >= share // MIB * MB // 4
    if acknowledged < 2 * MB:
        assert trial.counters["limited_windows"] + trial.counters["pass_memory_limit"] > 0


def test_many_flows_are_not_promised_the_same_memory(trial):
    """A window that cannot be honoured makes its sender time out and back off."""
    share = 4 * MIB

    def seconds_and_timeouts(scene):
        scene.tune("max_memory", share)
        scene.tune("conf/br0/buf_size", MIB)
        vm = scene.add_vm()
        connections = [scene.connect(vm) for _ in range(12)]
        scene.await_wait()
        with vm.paused():
            streams = [scene.send(ends, 500_000, at_once=True) for ends in connections]
            time.sleep(0.15)
            assert not scene.on or 0 < module.stat("held_memory") <= share
        with ThreadPoolExecutor(len(streams)) as pool:
            seconds = max(pool.map(Stream.finish, streams))
        assert not scene.on or module.stat("window_retractions") == 0
        return seconds, scene.client.tcp_counter("TCPTimeouts")

    def check(plain, served):
        (off, plain_timeouts), (on, timeouts) = plain, served
        assert timeouts <= plain_timeouts
        # On one CPU the time is that of the work, to which holding adds.
        trial.assert_as_fast(off, on, slack=0.05)

    trial.compare(seconds_and_timeouts, check)
