# SPDX-License-Identifier: GPL-2.0
"""Who gets how much of an uplink, with mbfq.ko alone."""

from contextlib import ExitStack, closing

import pytest

from rig.uplink import Uplink, module_loaded


@pytest.fixture
def own():
    """Closes what it is given after the test."""
    with module_loaded("mbfq"), ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


def test_the_experiment_of_the_paper(own):
    """At a five-hundredth of its rates."""
    link = own(Uplink(4))
    link.share(19, 0.2, 0.2, 2, 6)
    # A sender that is stopped goes on until its socket is empty.
    stops = [link.send(1), link.send(2, sndbuf=50_000)]
    link.check_rates({1: 9.5, 2: 9.5})
    stops.append(link.send(3, sndbuf=100_000))
    link.check_rates({1: 1.584, 2: 1.584, 3: 15.84})
    stops.append(link.send(4, sndbuf=100_000))
    link.check_rates({1: 0.452, 2: 0.452, 3: 4.52, 4: 13.58})
    for stop in stops[1:]:
        stop()
    link.check_rates({1: 19})


@pytest.mark.parametrize("attack", ["udp", "small-udp", "connections"])
def test_a_greedy_neighbour_takes_nothing_from_a_guarantee(own, attack):
    link = own(Uplink(2, "4mbit"))
    link.share(3.8, 2.7, 0.9)
    if attack == "connections":
        link.send(2, parallel=100)
    elif attack == "udp":
        link.flood(2, 8)
    else:
        link.flood(2, 1.5, size=30)
    link.send(1)
    link.check_rates({1: 2.85, 2: 0.95})


def test_a_guest_is_known_by_its_port(own):
    link = own(Uplink(2, "4mbit"))
    link.share(3.8, 2.7)
    link.ctl("bandwidth", "veth2", "max_rate=1Mbit")
    victim, forger = link.guests
    victim.ip("link set eth0 down")
    forger.ip(f"link set eth0 address {victim.mac}", f"addr add {victim.address}/24 dev eth0")
    link.flood(2, 6, source=victim.address)
    link.check_rates({2: 1})
    assert link.figures("veth1")["sent_bytes"] < 10_000


def test_the_host_has_a_share(own):
    link = own(Uplink(1, "4mbit"))
    link.share(3.8, 2.4)
    link.ctl("bandwidth", "uplink", "host_rate=1.2Mbit")
    link.flood(1, 8)
    link.send(0)
    link.check_rates({0: 1.267, 1: 2.533})


def test_what_a_steady_sender_leaves_unused_is_lent(own):
    link = own(Uplink(2, "4mbit"))
    link.share(3.8, 3.6, 0.1)
    link.flood(1, 3, size=400, burst=4)
    link.send(2)
    assert sum(link.settled_rates()) >= 3.8 * 0.95
    assert link.figures("veth1")["dropped_packets"] == 0


def test_a_maximum_holds_on_a_quiet_link_and_a_guarantee_is_no_limit(own):
    link = own(Uplink(2))
    link.share(19, 1, 1)
    link.ctl("bandwidth", "veth1", "max_rate=2Mbit")
    link.send(1)
    link.flood(2, 3)
    link.check_rates({1: 2})
    assert link.ctl.json("bandwidth")["uplinks"][0]["state"] == "uncontended"
    quiet = link.figures("veth2")
    assert quiet["sent_bytes"] > 100_000
    assert quiet["delayed_packets"] == quiet["limit"] == 0


def test_a_guest_that_comes_later_gets_its_share_and_leaves_it_behind(own):
    link = own(Uplink(2, "4mbit"))
    link.host.ip("link set veth2 nomaster")
    link.share(3.8, 0.9)
    link.send(1)
    link.check_rates({1: 3.8})
    link.host.ip("link set veth2 master br0")
    link.ctl("bandwidth", "veth2", "min_rate=2.7Mbit")
    link.send(2)
    link.check_rates({1: 0.95, 2: 2.85})
    link.host.ip("link del veth2")
    link.check_rates({1: 3.8})
