# SPDX-License-Identifier: GPL-2.0
"""The sysctls: their values, and how they follow devices."""

import errno
import subprocess
import time

import pytest

from rig import module, system
from rig.namespace import Namespace
from rig.network import veth
from rig.system import fails_with
from rig.tap import Tap

BRIDGE_RANGES = {
    "conf/br0/enable": (0, 1),
    "conf/br0/observe": (0, 1),
    "conf/br0/eager": (0, 1),
    "conf/br0/send": (0, 1),
    "conf/br0/drain": (0, 1),
    "conf/br0/buf_size": (16384, 1 << 28),
    "conf/default/enable": (0, 1),
    "conf/default/observe": (0, 1),
    "conf/default/buf_size": (16384, 1 << 28),
    "conf/default/eager": (0, 1),
    "conf/default/send": (0, 1),
    "port/tap0/drain": (0, 1),
    "port/tap0/forwarded": (0, 1),
    "port/tap0/buf_size": (16384, 1 << 28),
    "port/tap0/observe": (0, 1),
    "port/tap0/eager": (0, 1),
    "port/tap0/send": (0, 1),
}
HOST_RANGES = {
    "max_flows": (1, 1 << 24),
    "all_guests": (0, 1),
    "drain": (0, 1),
    "drain_timeout": (0, 3600),
    "orphan_timeout": (1, 86400),
    "idle_timeout": (1, 604800),
    "give_up_timeout": (1, 604800),
}


def ram():
    return int(system.read("/proc/meminfo").split()[1]) * 1024


def check_range(namespace, knob, low, high):
    knob = f"vsnoop/{knob}"
    for good in (high, low):
        namespace.set(knob, good)
        for bad in (low - 1, high + 1, -1, 2**32 + low, 2**64 + low, "yes", "1x"):
            with fails_with(errno.EINVAL):
                namespace.set(knob, bad)
            assert namespace.get(knob) == str(good), f"{bad} changed {knob}"


def test_bridge_and_port_knobs_refuse_what_is_out_of_range(bridge):
    for knob, limits in BRIDGE_RANGES.items():
        check_range(bridge.host, knob, *limits)


def test_host_knobs_refuse_what_is_out_of_range(own):
    for knob, limits in (HOST_RANGES | {"max_memory": (65536, ram())}).items():
        check_range(own(Namespace(initial=True)), knob, *limits)


def test_mode_takes_only_its_three_words(bridge):
    for good in ("on", "off", "auto"):
        bridge.set("port/tap0/mode", good)
        for bad in ("1", "ON", "o", "onward", "auto" * 50, ""):
            with fails_with(errno.EINVAL):
                bridge.set("port/tap0/mode", bad)
            assert bridge.host.get("vsnoop/port/tap0/mode") == good


def test_only_a_ports_overrides_take_the_word_inherit(host):
    host.ip("link add br0 type bridge", "link add port master br0 type veth")
    for knob, value in (("buf_size", 50000), ("observe", 1), ("eager", 1)):
        path = f"vsnoop/port/port/{knob}"
        assert host.get(path) == "inherit"
        host.set(path, value)
        for bad in (2**64 - 1, "inheri", "inherits", "auto"):
            with fails_with(errno.EINVAL):
                host.set(path, bad)
        assert host.get(path) == str(value)
        host.set(path, "inherit")
        assert host.get(path) == "inherit"
    for knob in "conf/br0/eager", "conf/default/buf_size", "port/port/forwarded", "port/port/mode":
        with fails_with(errno.EINVAL):
            host.set(f"vsnoop/{knob}", "inherit")


@pytest.mark.parametrize(
    ("of_bridge", "of_port", "served"),
    [(0, "inherit", True), (1, "inherit", False), (0, 1, False), (1, 0, True)],
)
def test_a_ports_observe_overrides_its_bridges(bridge, of_bridge, of_port, served):
    bridge.set("port/tap0/eager", 1)
    bridge.set("conf/br0/observe", of_bridge)
    bridge.set("port/tap0/observe", of_port)
    conn = bridge.connect()
    assert bool(conn.send(0, 1000)) == served
    conn.ack(1000)


@pytest.mark.parametrize(("of_bridge", "of_port"), [(0, 1), (1, "inherit")])
def test_a_write_that_leaves_a_port_observed_drains_it(bridge, begin_drain, of_bridge, of_port):
    bridge.set("port/tap0/eager", 1)
    bridge.set("port/tap0/observe", 0)
    conn = bridge.connect()
    conn.send(0, 1000)
    bridge.set("conf/br0/observe", of_bridge)
    assert module.stat("held_bytes") == 1000
    begin_drain(bridge.host, "port/tap0/observe", of_port)
    conn.deliver(1000)
    assert conn.send(1000, 1000) == []


def test_a_ports_buf_size_overrides_its_bridges(bridge):
    bridge.set("port/tap0/eager", 1)
    bridge.set("port/tap0/buf_size", 16384)
    conn = bridge.connect()
    conn.stream(0, 40_000)
    assert 0 < module.stat("held_bytes") <= 16384


def test_defaults_are_off_and_follow_the_ram(own, host):
    host.ip("link add br0 type bridge", "link add port master br0 type veth")
    assert host.get("vsnoop/conf/br0/enable") == "0"
    assert host.get("vsnoop/port/port/mode") == "auto"
    assert int(host.get("vsnoop/conf/br0/buf_size")) >= 1e9 / 8 * 0.020
    initial = own(Namespace(initial=True))
    assert int(initial.get("vsnoop/max_memory")) == pytest.approx(ram() / 8, rel=0.01)
    assert int(initial.get("vsnoop/max_flows")) == pytest.approx(ram() / 16384, rel=0.01)


def test_sysctl_sets_knobs_of_devices_with_dots_in_their_names(host):
    host.ip("link add br.7 type bridge", "link add vif1.0 master br.7 type veth")
    host.run("sysctl", "net.vsnoop.conf.br/7.enable=1", "net/vsnoop/port/vif1.0/mode=on")
    assert host.get("vsnoop/conf/br.7/enable") == "1"
    assert host.get("vsnoop/port/vif1.0/mode") == "on"


def test_only_new_bridges_of_the_same_namespace_take_the_defaults(own, host):
    other = own(Namespace())
    host.ip("link add old type bridge")
    host.set("vsnoop/conf/default/enable", 1)
    host.set("vsnoop/conf/default/buf_size", 50000)
    host.ip("link add new type bridge")
    other.ip("link add new type bridge")
    assert host.get("vsnoop/conf/new/enable") == "1"
    assert host.get("vsnoop/conf/new/buf_size") == "50000"
    assert host.get("vsnoop/conf/old/enable") == other.get("vsnoop/conf/new/enable") == "0"


def test_knobs_appear_and_vanish_with_bridges_and_ports(host):
    host.ip("link add br0 type bridge", veth("v1", "v2"))
    assert host.list("vsnoop/conf") == {"default", "br0"}
    assert host.list("vsnoop/port") == set()
    host.ip("link set v1 master br0", "link set v2 master br0")
    assert host.list("vsnoop/port") == {"v1", "v2"}
    host.ip("link set v1 nomaster")
    assert host.list("vsnoop/port") == {"v2"}
    host.ip("link del br0")
    assert host.list("vsnoop/conf") == {"default"}
    assert host.list("vsnoop/port") == set()


def test_knobs_appear_for_devices_that_are_older_than_the_module(host):
    module.unload()
    host.ip("link add early type veth", "link add br0 type bridge", "link set early master br0")
    assert host.list("vsnoop") == set()
    module.load()
    assert host.list("vsnoop/conf") == {"default", "br0"}
    assert host.list("vsnoop/port") == {"early"}


def test_knobs_and_flows_follow_a_rename(bridge):
    bridge.set("conf/br0/buf_size", 50000)
    bridge.set("port/tap0/mode", "on")
    bridge.host.ip(
        *("link set br0 down", "link set br0 name lan", "link set lan up"),
        *("link set tap0 down", "link set tap0 name web", "link set web up"),
    )
    assert bridge.host.list("vsnoop/conf") == {"default", "lan"}
    assert bridge.host.list("vsnoop/port") == {"uplink", "web"}
    assert bridge.host.get("vsnoop/conf/lan/buf_size") == "50000"
    assert bridge.host.get("vsnoop/port/web/mode") == "on"
    flow = bridge.connect().flow()
    assert (flow.bridge, flow.port) == ("lan", "web")


def test_an_attempt_to_name_a_bridge_default_leaves_the_defaults_alone(host):
    host.ip("link add br0 type bridge")
    host.set("vsnoop/conf/br0/buf_size", 50000)
    host.set("vsnoop/conf/default/buf_size", 60000)
    # The kernel announces the name, finds that its own sysctls clash, and takes it back.
    with pytest.raises(AssertionError, match="Invalid argument"):
        host.ip("link set br0 name default")
    assert host.get("vsnoop/conf/default/buf_size") == "60000"
    assert host.get("vsnoop/conf/br0/buf_size") == "50000"


def test_port_knobs_follow_a_change_of_namespace(own, bridge):
    other = own(Namespace())
    bridge.host.ip(f"link set tap0 netns {other.path}")
    assert bridge.host.list("vsnoop/port") == {"uplink"}
    assert other.list("vsnoop/port") == {"tap0"}
    assert module.stat("ports") == 0
    other.set("vsnoop/conf/default/enable", 1)
    other.ip("link add br0 up type bridge", "link set tap0 master br0 up")
    assert other.list("vsnoop/port") == {"tap0"}
    assert module.stat("ports") == 1


def test_host_knobs_exist_only_in_the_initial_namespace(own, host):
    assert host.list("vsnoop") <= {"conf", "port"}
    assert own(Namespace(initial=True)).list("vsnoop") >= {"max_flows", "max_memory"}


def test_root_of_a_user_namespace_cannot_enable_a_bridge():
    script = "ip link add br0 type bridge && cd /proc/sys/net/vsnoop/conf/br0 && "
    script += "{ echo 1 > enable; echo $?; cat enable; }"
    argv = ["unshare", "--user", "--map-root-user", "--net", "sh", "-c", script]
    status, value = subprocess.run(argv, capture_output=True, text=True).stdout.split()
    assert status != "0"
    assert value == "0"


def test_only_guest_ports_of_enabled_bridges_are_hooked(host):
    for name in ("tap0", "tap1"):
        Tap(host, name)
    host.ip(
        *("link add br0 up type bridge", "link add br1 up type bridge", veth("v1", "v2")),
        *("link set tap0 master br0 up", "link set tap1 master br1 up"),
        *("link set v2 up", "link set v1 master br0 up"),
    )
    assert module.stat("ports") == 0
    for knob, value, hooked in [
        ("conf/br0/enable", 1, 1),
        ("port/v1/mode", "on", 2),
        ("port/tap1/mode", "on", 2),
        ("port/tap0/mode", "off", 1),
        ("port/v1/mode", "auto", 0),
        ("port/tap0/mode", "auto", 1),
        ("conf/br0/enable", 0, 0),
    ]:
        host.set(f"vsnoop/{knob}", value)
        module.await_stat("ports", hooked)


@pytest.mark.parametrize(("knob", "value"), [("conf/br0/enable", 0), ("port/tap0/mode", "off")])
def test_a_port_that_is_not_served_leaves_no_trace(bridge, knob, value):
    bridge.set(knob, value)
    conn = bridge.connect()
    assert conn.send(0, 1000) == []
    assert conn.received() == 1000
    assert not any(module.stats().values())


def test_observing_measures_delays_and_changes_no_packet(bridge):
    bridge.set("conf/br0/observe", 1)
    conn = bridge.connect()
    for seq in (0, 1400):
        assert conn.send(seq, 1400) == []
        assert [segment.frame for segment in conn.at_guest()] == [conn.last_frame]
    time.sleep(0.05)
    assert [segment.frame for segment in conn.ack(2800)] == [conn.last_frame]
    assert conn.state() == "PASSIVE"
    assert module.stat("ack_delay_samples") == module.stat("slow_ack_samples") == 1
    assert module.stat("ack_delay_us") >= 50000
    assert module.stat("pass_not_served") == 2
