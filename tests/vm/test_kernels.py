# SPDX-License-Identifier: GPL-2.0
"""What the modules must get right where kernels differ."""

import pytest

from rig import system
from rig.ctl import Ctl
from rig.uplink import MBIT


@pytest.fixture
def ctl(mbfq_alone, host, own):
    host.ip("link add br0 up type bridge")
    return own(Ctl(host))


def capacity(ctl):
    (uplink,) = ctl.json("bandwidth")["uplinks"]
    return uplink["capacity"]


@pytest.mark.parametrize("uplink", ["nic", "vlan"])
def test_an_uplink_whose_driver_has_its_own_lock_goes_down_and_up(host, ctl, uplink):
    """Since Linux 6.15 the dummy driver is one, as are those of fast cards."""
    system.run("modprobe", "-a", "dummy", "8021q")
    host.ip("link add nic up type dummy", "link add link nic name vlan up type vlan id 7")
    host.ip(f"link set dev {uplink} master br0")
    ctl("bandwidth", uplink, "uplink=yes", "capacity=100Mbit")
    for change in "down", "up", "carrier off", "carrier on":
        host.ip(f"link set nic {change}")
    assert capacity(ctl) == 100 * MBIT


def test_an_uplink_that_comes_back_at_another_speed_has_another_capacity(host, ctl):
    host.ip("tuntap add nic mode tap", "link set nic master br0 up")
    host.run("ethtool", "-s", "nic", "speed", "1000", "duplex", "full")
    ctl("bandwidth", "nic", "uplink=yes")
    assert capacity(ctl) == 980 * MBIT
    host.ip("link set nic down")
    host.run("ethtool", "-s", "nic", "speed", "100", "duplex", "full")
    host.ip("link set nic up")
    system.wait_until(lambda: capacity(ctl) == 98 * MBIT, "the new speed")
