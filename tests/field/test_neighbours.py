# SPDX-License-Identifier: GPL-2.0
"""What the module does for one guest costs the others and the host little."""

import re
import resource
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from scene import need, tc

from rig import module, system
from rig.ctl import Ctl


def cpu_share(seconds=4):
    def idle():
        """/proc/uptime has this only to 10 ms, which is half of what the tests allow."""
        return int(re.search(r"idle_sleeptime *: (\d+)", system.read("/proc/timer_list"))[1]) / 1e9

    # Listing every flow's timer takes time, which is left out.
    before, started = idle(), time.monotonic()
    time.sleep(seconds)
    slept = time.monotonic() - started
    return 1 - (idle() - before) / slept


def destroy_a_guest(scene, ports, connections, size):
    """Returns the share of the CPU that is in use afterwards."""
    need("dummy")
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, 4096))
    scene.host.set("ipv6/conf/default/disable_ipv6", 1)
    scene.host.ip(*(f"link add other{n} master br0 type dummy" for n in range(ports)))
    vm = scene.add_vm()
    listener = vm.socket()
    listener.bind(("", 5000))
    listener.listen(connections)
    clients = [scene.client.socket() for _ in range(connections)]
    for client in clients:
        client.connect((vm.address, 5000))
    vm.pause()
    for client in clients if size else ():
        client.sendall(bytes(size))
    time.sleep(0.5)
    scene.taking_turns.remove(vm)
    vm.unplug()
    time.sleep(0.5)
    assert not scene.on or module.stat("orphaned_bytes") == connections * size
    return cpu_share()


def test_orphans_that_hold_nothing_cost_nothing(trial):
    off, on = trial.both(lambda scene: destroy_a_guest(scene, 100, 300, 0))
    assert on <= off + 0.005


def test_orphans_cost_no_more_on_a_host_with_many_ports(trial):
    few, many = (
        trial.on(lambda scene, ports=ports: destroy_a_guest(scene, ports, 200, 3000))
        for ports in (1, 200)
    )
    assert many <= few + 0.005


@pytest.fixture
def mbfq():
    module.load("mbfq")
    yield
    module.unload("mbfq")


def test_early_acks_take_nothing_from_a_neighbours_guarantee(trial, mbfq):
    """A guest with a cap of 0.25 Mbit/s downloads in tiny segments, each of which could draw an
    ACK. Its neighbour is guaranteed 2 of the uplink's 2.5 Mbit/s."""

    def seconds_for_the_neighbour(scene):
        capped, neighbour = scene.add_vm(), scene.add_vm(waits=False)
        scene.host.ip("link set uplink gso_max_segs 1")
        tc(scene.host, "qdisc add dev uplink root tbf rate 2500kbit burst 8k latency 40ms")
        scene.client.send_single_segments()
        scene.client.netem("eth0", "rate 2500kbit delay 2ms limit 2000")
        with closing(Ctl(scene.host)) as ctl:
            ctl("bandwidth", "uplink", "uplink=yes", "capacity=2375kbit")
            ctl("bandwidth", capped.port, "max_rate=250kbit")
            ctl("bandwidth", neighbour.port, "min_rate=2Mbit")
        capped.ip("route change 192.0.2.0/24 dev eth0 advmss 88")
        ends = scene.connect(scene.client, client=neighbour)
        download, upload = scene.stream(capped, 10**9), scene.send(ends, 500_000)

        def time_the_upload():
            upload.read(150_000)
            started = time.monotonic()
            upload.read(upload.size)
            return time.monotonic() - started

        with ThreadPoolExecutor(1) as pool:
            timing = pool.submit(time_the_upload)
            while not timing.done():
                download.read(download.received + 5000)
        return timing.result()

    trial.assert_no_slower(seconds_for_the_neighbour)
