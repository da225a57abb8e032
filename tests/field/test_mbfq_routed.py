# SPDX-License-Identifier: GPL-2.0
"""MBFQ on an uplink that is on no bridge."""

import statistics
import time
from contextlib import closing

import pytest

from rig.mbfq import Mbfq
from rig.namespace import Namespace, veth
from rig.tap import Tap
from rig.uplink import MBIT, Uplink, module_loaded


@pytest.fixture(autouse=True)
def loaded():
    with module_loaded("mbfq"):
        yield


def test_routed_guests_and_the_host_get_their_shares():
    """Guest 1 is routed from a bridge, and guest 2, which floods, from its own port."""
    with closing(Uplink(2, "4mbit")) as link:
        link.host.set("ipv4/ip_forward", 1)
        link.host.set("ipv4/conf/all/proxy_arp", 1)
        link.host.ip(
            "link set uplink nomaster",
            "link set veth2 nomaster",
            "route add 192.0.2.96/28 dev uplink",
            "route add 192.0.2.12 dev veth2",
        )
        mbfq = Mbfq(link.host)
        mbfq.set("uplink", uplink=1, capacity=3_800_000, host_rate=600_000)
        mbfq.set("veth1", min_rate=2_100_000)
        mbfq.set("veth2", min_rate=900_000)
        link.send(0)
        link.send(1)
        link.flood(2, 8)
        link.check_rates({0: 0.633, 1: 2.217, 2: 0.95})


def port_cost(host):
    """The CPU time to add a tap and to remove it, which this clock counts in instructions."""
    added, removed = [], []
    for _ in range(9):
        start = time.thread_time()
        tap = Tap(host, "probe")
        middle = time.thread_time()
        tap.close()
        added.append(middle - start)
        removed.append(time.thread_time() - middle)
    return statistics.median(added), statistics.median(removed)


def test_a_port_costs_as_much_among_2000_as_among_20():
    with Namespace() as host:
        host.ip(veth("uplink", "far"))
        Mbfq(host).set("uplink", uplink=1, capacity=1000 * MBIT)
        costs = []
        for numbers in range(20), range(20, 2000):
            host.ip(*(f"tuntap add t{n} mode tap" for n in numbers))
            costs.append(port_cost(host))
        assert all(many < 1.2 * few for few, many in zip(*costs, strict=True)), costs
