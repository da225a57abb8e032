# SPDX-License-Identifier: GPL-2.0
"""vsnoopctl with Open vSwitch, ports on no bridge, and other namespaces."""

import os
import socket
from contextlib import contextmanager
from pathlib import Path

import pytest

from rig import module
from rig.attachment import over
from rig.ctl import CONFIG, Ctl
from rig.namespace import Namespace, veth
from rig.script import Bridge, Port, numbers
from rig.system import PATIENCE, run, wait_until

NETLINK_KOBJECT_UEVENT = 15


@pytest.fixture
def bridge(own, attachment):
    return own(Bridge(attachment=attachment, enable=False))


@pytest.fixture
def ctl(own, bridge):
    return own(Ctl(bridge.host))


@pytest.fixture
def root(own):
    """The tool in the initial namespace."""
    return own(Ctl(own(Namespace(initial=True))))


def states(ctl, *targets):
    report = ctl.json("status", *targets)
    return {each["target"]: each["state"] for each in report["bridges"] + report["ports"]}


@over("ovs")
def test_a_port_follows_its_open_vswitch_bridge(ctl, bridge):
    switch = bridge.attachment.switch
    switch.vsctl("add-br br1", "add-port br0 mgmt", "set interface mgmt type=internal")
    events = bridge.host.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_KOBJECT_UEVENT)
    events.bind((0, 1))
    events.settimeout(PATIENCE)
    late = bridge.add_port("tap1", station=12)
    while b"VSNOOP_EVENT=ovs_port" not in (event := events.recv(4096).split(b"\0")):
        pass
    assert ("ovs_bridge_unknown", "tap1") in ctl.findings(1)

    bridge.set("conf/br0/enable", 1)
    (ifindex,) = (field.decode() for field in event if field.startswith(b"IFINDEX="))
    ctl("apply", f"--{ifindex.lower()}")
    served = {"br0": "enabled", "tap0": "served", "tap1": "served"}
    assert states(ctl) == served | {"uplink": "ignored"}
    conn = bridge.connect(guest=late, station=12)
    assert numbers(conn.send(0, 1000)) == [1000]
    assert "holds 1000 bytes" in ctl("drain", "br0", "--timeout=0", status=5)
    conn.deliver(1000)

    switch.vsctl("del-port tap1", "add-port br1 tap1")
    ctl("enable", "--observe", "br1")
    assert states(ctl, "br1") == {"br1": "observed", "tap1": "observed"}


@over("ovs")
def test_a_vlans_fake_bridge_has_its_own_ports(ctl, bridge):
    """XCP-ng makes one for each VLAN."""
    bridge.attachment.switch.vsctl("add-br xapi1 br0 5")
    bridge.attachment.open_port("tap1", 12, Port, bridge="xapi1")
    ctl("enable", "xapi1")
    assert states(ctl, "tap0", "tap1") == {"tap0": "disabled", "tap1": "served"}


@over("routed", "tc", "macvtap")
def test_a_port_on_no_bridge_is_enabled_saved_and_drained(ctl, bridge, attachment):
    assert ("disabled", "tap0") in ctl.findings(1)
    ctl("enable", "--save", "tap0")
    ctl("set", "tap0", "mode=auto")
    assert states(ctl, "tap0") == {"tap0": "disabled"}
    ctl("apply")
    wait_until(
        lambda: ctl.json("status", "tap0")["ports"][0]["attachment"] == attachment, attachment
    )
    conn = bridge.connect()
    assert numbers(conn.send(0, 1000)) == [1000]
    assert ("served", "tap0") in ctl.findings(0)
    assert ctl.json("flows", "tap0")["flows"][0]["bridge"] is None
    assert "tap0: 192.0.2.2:40000" in ctl("disable", "tap0", "--timeout=0", status=5)
    conn.deliver(1000)


def test_doctor_explains_a_vpn_and_an_uplink(own, host):
    Port(host, "wan")
    host.ip("tuntap add vpn mode tap", "link set wan up", "route add default dev wan")
    ctl = own(Ctl(host))
    doubts = {port["name"]: port["doubt"] for port in ctl.json("status")["ports"]}
    assert doubts == {"vpn": "vpn", "wan": "uplink"}
    module.set_knob("all_guests", 1)
    assert {("doubted", "vpn"), ("doubted", "wan")} <= set(ctl.findings(1))


@contextmanager
def named(namespace, name):
    file = Path("/run/netns", name)
    file.parent.mkdir(exist_ok=True)
    file.touch()
    run("mount", "--bind", namespace.path, str(file))
    try:
        yield
    finally:
        run("umount", str(file))
        file.unlink()


def test_the_rule_and_the_commands_reach_every_namespace(own, root, ctl, bridge):
    other = own(Bridge(attachment="routed", enable=False))
    inode = os.fstat(other.host.descriptor).st_ino
    root("set", "--save", "all_guests=yes")
    first, second = bridge.connect(), other.connect()
    assert numbers(first.send(0, 1000) + second.send(0, 500)) == [1000, 500]
    assert "because all_guests is set" in ctl("disable", "br0")

    with named(bridge.host, "pod1"):
        assert f"{inode}/tap0, pod1/tap0" in root("drain", "tap0", status=2)
        assert "only from the initial" in ctl("drain", f"{inode}/tap0", status=6)
        assert [flow["held_bytes"] for flow in root.json("flows", "pod1/br0")["flows"]] == [1000]
        labels = 'bridge="br0",port="tap0",guest="",netns="pod1"'
        assert f"vsnoop_port_held_bytes{{{labels}}} 1000\n" in root("stats", "--prometheus")
        assert ("served", "pod1/tap0") in root.findings(0)
        assert "pod1/tap0: 192.0.2.2" in root("drain", "pod1/tap0", "--timeout=0", status=5)
        assert [each.host.get("vsnoop/port/tap0/drain") for each in (bridge, other)] == ["1", "0"]
        first.deliver(1000)
        root("resume", "pod1/tap0")
        assert states(root, "pod1/tap0") == {"pod1/tap0": "served"}

    assert f"{inode}/tap0: " in root("set", "all_guests=no", "--timeout=0", status=5)
    second.deliver(500)
    module.await_stat("ports", 0)


def test_a_new_tap_keeps_its_settings_when_it_joins_a_bridge(ctl, bridge):
    CONFIG.write_text("[port tap*]\nmode = off\n")
    Port(bridge.host, "tap1")
    index = ctl.json("status", "tap1")["ports"][0]["ifindex"]
    waiting = ctl.start("apply", f"--ifindex={index}", "--timeout=1h")
    assert b'"value":"off"' in waiting.stdout.readline()
    bridge.host.ip("link set tap1 master br0")
    assert waiting.wait(PATIENCE) == 0
    assert ctl.knob("port/tap1/mode") == "off"


@over("routed", "ovs")
def test_an_uplink_off_a_linux_bridge_is_shared(mbfq, ctl, bridge):
    bridge.host.ip(veth("spare", "peer"), "link set spare up")
    CONFIG.write_text(
        "[port uplink]\nuplink = yes\ncapacity = 100Mbit\n[port tap*]\nmin_rate = 30Mbit\n"
    )
    ctl("apply")
    (uplink,) = ctl.json("bandwidth", "tap0")["uplinks"]
    assert (uplink["guaranteed"], uplink["host"]["guarantee"]) == (31_000_000, 1_000_000)
    assert "spare" not in states(ctl)
    ctl("bandwidth", "spare", "uplink=yes", "capacity=20Mbit")
    assert "on spare would add up" in ctl("bandwidth", "tap0", "via=spare", status=2)
    ctl("bandwidth", "tap0", "via=spare", "min_rate=10Mbit")
    assert ctl.json("bandwidth", "tap0")["ports"][0]["uplink"] == "spare"
