# SPDX-License-Identifier: GPL-2.0
"""Which port gets a guest's rates."""

from types import SimpleNamespace

import pytest

FILE = "etc/vsnoop.conf"
MBIT = 1_000_000


@pytest.fixture
def pve(kernel, put):
    """Guest 100 has one card behind the firewall and one without."""
    kernel.modules.add("mbfq")
    put("etc/pve/.version")
    real, firewall = kernel.bridge("vmbr0"), kernel.bridge("fwbr100i0")
    kernel.port("eth0", real, kind="veth").rates |= {"uplink": 1, "capacity": 100 * MBIT}
    return SimpleNamespace(
        behind=kernel.port("tap100i0", firewall),
        veth=kernel.port("fwpr100p0", real, kind="veth"),
        plain=kernel.port("tap100i1", real),
    )


@pytest.mark.parametrize("words", ["set 100 min_rate=5Mbit mode=on", "apply"])
def test_rates_go_to_the_firewalls_veth_and_other_knobs_to_the_tap(tool, pve, put, words):
    put(FILE, "[guest 100]\nmin_rate = 5Mbit\nmode = on\n")
    assert "fwpr100p0 (100): min_rate = 5Mbit/s" in tool(*words.split())
    found = [(port.rates["min_rate"] / MBIT, port.knobs["mode"]) for port in vars(pve).values()]
    assert found == [(0, "on"), (5, "auto"), (5, "on")]


def test_they_are_saved_and_shown_by_vmid(tool, pve, put):
    file = put(FILE)
    assert "no effect" not in tool("bandwidth", "--save", "100", "max_rate=9Mbit")
    assert file.read_text() == "[guest 100]\nmax_rate = 9Mbit/s\n"
    ports = tool.json("bandwidth", "100")["ports"]
    assert [(p["name"], p["guest"]) for p in ports] == [("fwpr100p0", "100"), ("tap100i1", "100")]
    assert "set them for guest:100" in tool("bandwidth", "tap100i0", "max_rate=9Mbit")


def test_a_new_firewall_port_gets_them(tool, pve, put):
    put(FILE, "[guest 100]\nmin_rate = 5Mbit\n")
    tool("apply", f"--ifindex={pve.veth.ifindex}")
    assert pve.veth.rates["min_rate"] == 5 * MBIT


def test_an_uplink_on_no_bridge_is_shared_by_the_routed_ports(tool, kernel, put):
    kernel.modules.add("mbfq")
    kernel.add(None, "eth0", kind="veth")
    kernel.port("tap3")
    kernel.port("tap0", kernel.bridge("br0")).rates["min_rate"] = 7 * MBIT
    assert "until its namespace has an uplink" in tool("bandwidth", "tap3", "min_rate=5Mbit")
    put(FILE, "[port *]\nmode = auto\n[port eth0]\nuplink = yes\ncapacity = 100Mbit\n")
    tool("apply")
    (uplink,) = tool.json("bandwidth", "tap3")["uplinks"]
    assert (uplink["name"], uplink["bridge"], uplink["guaranteed"]) == ("eth0", None, 5 * MBIT)
    assert "eth0" not in tool.states()
    assert 'bytes_per_second{bridge="",port="eth0"' in tool("stats", "--prometheus", "eth0")
    assert "eth0 has no mode" in tool("enable", "eth0", status=6)


@pytest.fixture
def routed(kernel):
    kernel.modules.add("mbfq")
    devices = {name: kernel.add(None, name, kind="veth") for name in ("eth0", "eth1")}
    return SimpleNamespace(**devices, tap=kernel.port("tap3"))


def test_a_pattern_does_not_reach_the_hosts_own_devices(tool, routed, put):
    put(FILE, "[port *]\nmin_rate = 5Mbit\n[port eth*]\nuplink = yes\n")
    tool("apply")
    assert [each.rates["min_rate"] / MBIT for each in vars(routed).values()] == [0, 0, 5]
    assert routed.eth0.rates["uplink"] == 0


def test_via_chooses_among_uplinks_by_name(tool, routed, put):
    file = put(FILE)
    for name in "eth0", "eth1":
        tool("bandwidth", name, "uplink=yes", "host_rate=1Mbit")
    assert "no port or Ethernet device 'eth9'" in tool("bandwidth", "tap3", "via=eth9", status=6)
    assert "one interface" in tool("bandwidth", "tap3", "via=eth0,eth1", status=2)
    tool("bandwidth", "--save", "tap3", "via=eth1", "min_rate=5Mbit")
    assert "via = eth1\n" in file.read_text()
    report = tool.json("bandwidth")
    assert [(port["name"], port["uplink"]) for port in report["ports"]] == [("tap3", "eth1")]
    sums = [(each["guaranteed"], each["host"]["guarantee"]) for each in report["uplinks"]]
    assert sums == [(MBIT, MBIT), (6 * MBIT, MBIT)]
    assert [port["name"] for port in tool.json("top", "-n1", "-i100ms")["ports"]] == ["tap3"]
    tool("bandwidth", "tap3", "via=auto")
    assert routed.tap.rates["via"] == 0


def test_via_is_set_once_its_device_appears(tool, kernel, routed, put):
    put(FILE, "[port tap3]\nvia = bond0\nmin_rate = 5Mbit\n")
    assert "conf:2: bond0 does not exist yet" in tool("apply")
    bond = kernel.add(None, "bond0", kind="bond")
    tool("apply", f"--ifindex={bond.ifindex}")
    assert (routed.tap.rates["via"], routed.tap.rates["min_rate"]) == (bond.ifindex, 5 * MBIT)
