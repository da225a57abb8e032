# SPDX-License-Identifier: GPL-2.0
"""Ports on no bridge, and the host-wide rule."""

import pytest

FILE = "etc/vsnoop.conf"


@pytest.mark.parametrize("attachment", ["routed", "tc", "macvtap"])
def test_a_port_is_enabled_saved_and_shown(tool, kernel, fresh, put, attachment):
    kernel.port("tap3", attachment=attachment)
    file = put(FILE)
    assert tool.findings(1)["disabled", "tap3"]["fix"] == "vsnoopctl enable --save tap3"
    assert tool("enable", "tap3") == "tap3: mode = on (was auto)\n"
    assert ("not_saved", "tap3") in tool.findings(0)
    tool("enable", "--save", "tap3")
    assert file.read_text() == "[port tap3]\nmode = on\n"
    assert set(tool.findings(0)) == {("module", None), ("served", "tap3")}
    (port,) = tool.json("status")["ports"]
    assert (port["state"], port["bridge"], port["attachment"]) == ("served", None, attachment)
    assert port["in_force"]["buf_size"] == 16 << 20
    assert tool.json("top", "-n1", "-i100ms")["ports"][0]["name"] == "tap3"
    assert 'port_served{bridge="",port="tap3",guest=""} 1' in tool("stats", "--prometheus")


def test_the_default_for_bridges_does_not_enable_it(tool, kernel, put):
    kernel.port("tap3")
    put(FILE, "[bridge *]\nenable = yes\nbuf_size = 1M\n")
    tool("apply")
    (port,) = tool.json("status")["ports"]
    assert (port["state"], port["in_force"]["buf_size"]) == ("disabled", 1 << 20)


def test_a_new_tap_is_set_again_when_it_joins_a_bridge(tool, kernel, put):
    bridge, tap = kernel.bridge("br0", enable=1), kernel.port("tap0")
    put(FILE, "[port tap*]\nmode = off\n")
    kernel.after_set = lambda: tap.master or kernel.attach(tap, bridge)
    tool("apply", f"--ifindex={tap.ifindex}", "--timeout=1h")
    assert (tap.master, tap.knobs["mode"]) == (bridge, "off")


def test_a_new_tap_that_stays_routed_is_set(tool, kernel, put):
    tap = kernel.port("tap0")
    put(FILE, "[port tap*]\nmode = on\n")
    tool("apply", f"--ifindex={tap.ifindex}", "--timeout=200ms")
    assert tap.knobs["mode"] == "on"


@pytest.mark.parametrize(("doubt", "words"), [("vpn", "virtio"), ("uplink", "default route")])
@pytest.mark.parametrize("on_ovs", [False, True])
def test_doctor_explains_a_doubted_tap(tool, kernel, doubt, words, on_ovs):
    kernel.port("tap0", kernel.bridge("br0", enable=1))
    kernel.port("tap9", kernel.bridge("ovs0", ovs=True) if on_ovs else None, doubt=doubt)
    finding = tool.findings(0)["doubted", "tap9"]
    assert words in finding["message"] and finding["fix"].endswith("vsnoopctl enable tap9")
    assert tool.json("status", "tap9")["ports"][0]["doubt"] == doubt


def test_a_vpn_alone_is_no_guest(tool, kernel):
    kernel.port("tap9", doubt="vpn")
    assert ("no_bridge", None) in tool.findings(1)


def test_the_rule_serves_all_and_is_saved(tool, kernel, fresh, put):
    kernel.port("tap0", kernel.bridge("br0"))
    kernel.port("tap3")
    file = put(FILE)
    tool("set", "all_guests=yes")
    assert tool.states() == {"br0": "enabled", "tap0": "served", "tap3": "served"}
    assert "all_guests" in tool.findings(0)["not_saved", None]["fix"]
    tool("set", "--save", "all_guests=on")
    assert file.read_text() == "[host]\nall_guests = yes\n"
    assert set(tool.findings(0)) == {("module", None), ("served", "tap0"), ("served", "tap3")}
    assert "once its bridge" not in tool("enable", "tap0")


@pytest.mark.parametrize("words", ["disable br0", "set br0 enable=no", "apply"])
def test_disabling_a_bridge_under_the_rule_says_so(tool, kernel, put, words):
    kernel.port("tap0", kernel.bridge("br0"))
    put(FILE, "[bridge br0]\nenable = no\n")
    assert "all_guests" not in tool(*words.split())
    tool("set", "all_guests=yes")
    assert "br0 are still served, because all_guests" in tool(*words.split())


@pytest.mark.parametrize("words", ["set all_guests=no", "apply"])
def test_clearing_the_rule_waits_for_every_namespace(tool, kernel, put, words):
    kernel.port("tap0", netns=4026532001, held=700)
    kernel.host.knobs["all_guests"] = 1
    put(FILE, "[host]\nall_guests = no\n")
    assert "4026532001/tap0: " in tool(*words.split(), status=5)
