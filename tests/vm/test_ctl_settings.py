# SPDX-License-Identifier: GPL-2.0
"""vsnoopctl enable, disable, set and apply."""

import socket
import time

import pytest

from rig import module
from rig.ctl import CONFIG, NOBODY, PROGRAM, Ctl
from rig.namespace import Namespace
from rig.script import Bridge, Port, numbers
from rig.system import PATIENCE


@pytest.fixture
def bridge(own):
    return own(Bridge(enable=False))


@pytest.fixture
def ctl(own, bridge):
    return own(Ctl(bridge.host))


def test_observe_enable_and_disable(ctl, bridge):
    assert "br0: observe = yes (was no)" in ctl("enable", "--observe", "br0")
    watched = bridge.connect()
    assert watched.send(0, 1000) == []
    assert ctl.json("enable", "br0")["changes"] == [
        {"scope": "bridge", "name": "br0", "guest": None, "knob": "observe"}
        | {"value": False, "old": True, "netns": None}
    ]
    conn = bridge.connect()
    assert numbers(conn.send(0, 1000)) == [1000]
    assert "holds 1000 bytes" in ctl("disable", "br0", "--timeout=0", status=5)
    conn.deliver(1000)
    module.await_stat("ports", 0)


def test_a_guest_stands_for_all_its_ports_and_is_saved_by_name(ctl, bridge):
    bridge.add_port("tap1")
    ctl.name_guest("tap0", "tap0", "tap1")
    assert "its bridge br0 is enabled too" in ctl("enable", "tap0")
    assert (ctl.knob("port/tap0/mode"), ctl.knob("port/tap1/mode")) == ("on", "auto")
    ctl("disable", "--save", "guest:tap0")
    assert ctl.knob("port/tap0/mode") == ctl.knob("port/tap1/mode") == "off"
    assert CONFIG.read_text() == "[guest tap0]\nmode = off\n"


def test_an_error_names_its_cause_and_changes_nothing(ctl):
    CONFIG.write_text("[bridge br0]\nenable = yes\n[host]\nmax_flows = 5\n")
    assert "no bridge, port or running guest 'br9'" in ctl("enable", "br0", "br9", status=6)
    assert "lo is not a bridge" in ctl("enable", "br0", "lo", status=6)
    assert "the least is 16KiB" in ctl("set", "br0", "enable=1", "buf_size=1", status=2)
    assert "vsnoop.conf:4: max_flows belongs to the host" in ctl("apply", status=2)
    CONFIG.write_text("oops\n")
    assert "vsnoop.conf:1:" in ctl("enable", "--save", "br0", status=2)
    assert ctl.knob("conf/br0/enable") == "0"


def test_only_root_of_the_host_may_change_knobs_or_see_flows(ctl):
    with open(PROGRAM) as file:
        # The checkout may be closed to others.
        as_nobody = {"executable": f"/proc/self/fd/{file.fileno()}", "pass_fds": [file.fileno()]}
        as_nobody["user"] = NOBODY
        assert "br0" in ctl("status", **as_nobody)
        assert "no permission" in ctl("enable", "br0", status=4, **as_nobody)
        assert "no permission" in ctl("flows", status=4, **as_nobody)
    script = 'ip link add br0 type bridge && exec "$@"'
    container = ("unshare", "--map-root-user", "--net", "sh", "-c", script, "sh")
    assert "no permission" in ctl("enable", "br0", status=4, wrapper=container)


def test_every_knob_of_the_module_can_be_set(own, ctl):
    host = own(Ctl(own(Namespace(initial=True))))
    knobs = set(host.json("status")["host"]["knobs"]) - {"drain"}
    values = dict.fromkeys(knobs, 77) | {"max_memory": 1 << 20, "all_guests": 1}
    host("set", *(f"{knob}={value}" for knob, value in values.items()))
    assert {knob: int(host.knob(knob)) for knob in knobs} == values
    assert "the most is" in host("set", "max_memory=9T", status=2)

    status = ctl.json("status", "br0")
    for device in status["bridges"][0], status["ports"][0]:
        words = [f"{knob}={value}" for knob, value in device["knobs"].items() if knob != "drain"]
        assert ctl.json("set", device["name"], *words) == {"changes": []}


def test_a_guests_own_knobs_are_saved_applied_and_given_back(ctl, bridge):
    bridge.add_port("tap1")
    ctl.name_guest("db", "tap0")
    knobs = "buf_size", "observe", "eager", "forwarded"
    ctl("set", "br0", "eager=no", "buf_size=2MiB")
    output = ctl("set", "--save", "db", "buf_size=1M", "observe=no", "eager=on", "forwarded=yes")
    assert "tap0 (db): buf_size = 1MiB (was inherit)" in output
    assert "tap0 (db): observe = no (was inherit)" in output
    saved = "[guest db]\nbuf_size = 1MiB\nobserve = no\neager = yes\nforwarded = yes\n"
    assert CONFIG.read_text() == saved

    ctl("set", "db", "buf_size=inherit", "observe=inherit", "eager=Inherit", "forwarded=no")
    assert [ctl.knob(f"port/tap0/{knob}") for knob in knobs] == ["inherit"] * 3 + ["0"]
    ctl("apply")
    assert [ctl.knob(f"port/tap0/{knob}") for knob in knobs] == [str(1 << 20), "0", "1", "1"]

    own, other = ctl.json("status", "tap0", "tap1")["ports"]
    off = {"observe": False, "send": False}
    assert own["in_force"] == off | {"buf_size": 1 << 20, "eager": True}
    assert other["in_force"] == off | {"buf_size": 2 << 20, "eager": False}
    assert (own["knobs"]["eager"], other["knobs"]["eager"]) == (True, "inherit")
    assert " observe=no,buf_size=1MiB,eager=yes,forwarded=yes " in ctl("status", "db")
    assert "the most is 256MiB" in ctl("set", "tap1", "buf_size=1G", status=2)


def test_one_guest_is_observed_and_served_again(ctl, bridge):
    ctl("enable", "br0")
    conn = bridge.connect()
    conn.send(0, 1000)
    assert "holds 1000 bytes" in ctl("enable", "--observe", "tap0", "--timeout=0", status=5)
    conn.deliver(1000)
    module.await_stat("held_memory", 0)
    assert ctl.json("status", "tap0")["ports"][0]["state"] == "observed"
    assert "its own setting" in ctl.findings(0)["too_few_samples", "tap0"]["message"]
    assert conn.send(1000, 1000) == []
    conn.deliver(2000)
    ctl("enable", "tap0")
    assert numbers(conn.send(2000, 1000)) == [3000]


def test_observing_a_bridge_waits_only_for_the_ports_that_inherit_it(ctl, bridge):
    ctl("enable", "br0")
    ctl("set", "tap0", "observe=no")
    exempt = bridge.connect()
    heir = bridge.connect(guest=bridge.add_port("tap1"), mac="02:00:00:00:00:12")
    exempt.send(0, 1000)
    heir.send(0, 500)
    output = ctl("set", "br0", "observe=yes", "--timeout=0", status=5)
    assert "holds 500 bytes" in output and "holds 1000 bytes" not in output
    heir.deliver(500)
    ctl("set", "br0", "observe=yes")
    status = ctl.json("status", "br0")
    states = {each["name"]: each["state"] for each in status["bridges"] + status["ports"]}
    assert [states[name] for name in ("br0", "tap0", "tap1")] == ["observed", "served", "observed"]
    assert "holds 1000 bytes" in ctl("set", "tap0", "observe=inherit", "--timeout=0", status=5)


def test_apply_reaches_what_exists_and_later_bridges(ctl, bridge):
    ctl.name_guest("db", "tap0")
    CONFIG.write_text(
        "[bridge br0]\nbuf_size = 1M\n[bridge *]\nenable = yes\nbuf_size = 2M\n"
        "[guest db]\nmode = off\n[bridge BR0]\n[bridge lo]\n"
    )
    output = ctl("apply")
    assert "tap0 (db): mode = off (was auto)" in output
    assert "vsnoop.conf:8: there is no 'BR0', but there is 'br0'" in output
    assert "vsnoop.conf:9: lo is not a Linux bridge" in output
    bridge.host.ip("link add br1 type bridge")
    knobs = [ctl.knob(f"conf/{b}/{k}") for b in ("br0", "br1") for k in ("enable", "buf_size")]
    assert knobs == ["1", str(1 << 20), "1", str(2 << 20)]


def test_apply_for_a_new_interface_waits_for_its_bridge_and_name(ctl, bridge):
    CONFIG.write_text("[bridge br0]\nenable = yes\n[guest db]\nmode = off\n")
    Port(bridge.host, "tap1")
    with bridge.host.entered():
        ifindex = socket.if_nametoindex("tap1")
    waiting = ctl.start("apply", f"--ifindex={ifindex}", "--timeout=1h")
    for irrelevant in 1, 999:
        assert ctl.json("apply", f"--ifindex={irrelevant}", "--timeout=1h") == {"changes": []}
    bridge.host.ip("link set tap1 master br0")
    time.sleep(0.3)
    ctl.name_guest("db", "tap1")
    assert waiting.wait(PATIENCE) == 0
    assert (ctl.knob("port/tap1/mode"), ctl.knob("conf/br0/enable")) == ("off", "0")
