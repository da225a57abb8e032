# SPDX-License-Identifier: GPL-2.0
"""Held data is delivered or given up, about when plain TCP would have come to an end."""

import select
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from stream import STALL_S, reset, unread
from trial import also_eager, forms

from rig import module
from rig.network import chain
from rig.system import wait_until

# With five retries Linux gives up after 12.6 s, as it does after 924.6 s with its usual 15.
RETRIES, GIVE_UP_S = 5, 13


def shorten_time_outs(scene):
    scene.client.set("ipv4/tcp_retries2", RETRIES)
    scene.tune("give_up_timeout", GIVE_UP_S)


def has_failed(end, seconds):
    poller = select.poll()
    poller.register(end, select.POLLERR)
    return bool(poller.poll(seconds * 1000))


@forms("guest", "talks", others=["silent", "answers-probes"])
def test_a_guest_that_ignores_data_has_both_ends_reset(trial, guest):
    ignored = "ip length > 60" if guest == "answers-probes" else "tcp flags & rst == 0"

    def seconds_until_the_sender_fails(scene):
        shorten_time_outs(scene)
        vm = scene.add_vm()
        near, far = scene.connect(vm)
        with vm.paused():
            vm.nft(chain("ip", "input", f"{ignored} drop"))
            stream = scene.send((near, far), 100_000)
            time.sleep(0.15)
        while not has_failed(near, 4):
            assert time.monotonic() < stream.started + 4 * GIVE_UP_S, "the sender still waits"
            if guest == "talks":
                far.send(b"?")
        seconds = time.monotonic() - stream.started
        if scene.on:
            assert has_failed(far, 1), "the guest was not told"
            assert module.stat("held_bytes") == 0
            # A probe may have carried a byte.
            assert module.stat("lost_bytes") + unread(far) == stream.size
        return seconds

    off, on = trial.both(seconds_until_the_sender_fails, may_lose=True)
    assert 0.7 * off <= on <= 1.25 * off


def test_a_guest_that_answers_with_a_closed_window_is_not_given_up(trial):
    def scenario(scene):
        shorten_time_outs(scene)
        vm = scene.add_vm()
        ends = scene.connect(vm, rcvbuf=30_000)
        with vm.paused():
            stream = scene.send(ends, 300_000)
            time.sleep(0.15)
        time.sleep(2.5 * GIVE_UP_S)
        assert not scene.on or module.stat("held_bytes") > 0
        stream.finish()

    trial.both(scenario)


@also_eager
def test_a_reset_reaches_a_guest_that_is_blocked_in_send(trial):
    """An echo server, whose client never reads and then goes away."""

    def echo(end):
        with pytest.raises(ConnectionError):
            while True:
                end.sendall(end.recv(1 << 16))

    def seconds(scene):
        near, far = scene.connect(scene.add_vm())
        far.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 16)
        with ThreadPoolExecutor(1) as pool:
            server = pool.submit(echo, far)
            near.settimeout(2)
            with pytest.raises(TimeoutError):
                near.sendall(bytes(50_000_000))
            near.close()
            started = time.monotonic()
            server.result()
        seconds = time.monotonic() - started
        if scene.on:
            wait_until(lambda: module.stat("held_bytes") == 0, "the data to be freed", STALL_S)
        return seconds

    # The module waits for up to 4 s to see whether the guest reads what is held.
    trial.assert_no_slower(seconds, slack=4.5)


@forms("rate", 100_000, others=[None])
def test_a_reader_gets_all_that_was_acknowledged_before_a_reset(trial, rate):
    def scenario(scene):
        vm = scene.add_vm()
        ends = scene.connect(vm)
        with vm.paused():
            stream = scene.send(ends, 800_000)
            time.sleep(0.15)

        def reset_when_acknowledged():
            wait_until(lambda: stream.acknowledged() == stream.size, "the last ACK", STALL_S)
            reset(stream.near)

        with ThreadPoolExecutor(1) as pool:
            resetting = pool.submit(reset_when_acknowledged)
            stream.read(stream.size, rate)
        resetting.result()
        with pytest.raises(ConnectionResetError):
            stream.far.recv(1)

    trial.both(scenario)
    assert trial.counters["early_bytes"] > 0
    assert trial.counters["aborted_bytes"] == 0
