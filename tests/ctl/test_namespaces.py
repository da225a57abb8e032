# SPDX-License-Identifier: GPL-2.0
"""Bridges and ports in other network namespaces."""

import pytest

UNNAMED = 4026532001


@pytest.fixture
def taps(kernel, put):
    """Three namespaces whose devices have the same indexes, and two also the same names."""
    named = put("run/netns/pod1").stat().st_ino
    own = kernel.port("vnet0", kernel.bridge("br0", enable=1))
    pods = (kernel.port("tap0", kernel.bridge("k6t", netns)) for netns in (named, UNNAMED))
    kernel.host.knobs["all_guests"] = 1
    return [own, *pods]


def test_status_and_top_show_names_or_inodes(tool, taps):
    ports = [(port["netns"], port["name"]) for port in tool.json("status")["ports"]]
    assert ports == [(None, "vnet0"), (str(UNNAMED), "tap0"), ("pod1", "tap0")]
    assert list(tool.states("pod1/k6t")) == ["pod1/k6t", "pod1/tap0"]
    assert " pod1/tap0 " in tool("status")
    (port,) = tool.json("top", "-n1", "-i100ms", "pod1/k6t")["ports"]
    assert (port["netns"], port["name"]) == ("pod1", "tap0")


def test_a_drain_reaches_one_namespace_and_names_its_flows(tool, taps):
    taps[2].held = 700
    tool("drain", "pod1/tap0")
    assert [tap.knobs["drain"] for tap in taps] == [0, 1, 0]
    assert tool.findings(0)["drained", "pod1/tap0"]["fix"] == "vsnoopctl resume pod1/tap0"
    tool("resume", f"{taps[1].netns}/tap0")
    taps[1].held = 500
    output = tool("drain", f"{UNNAMED}/tap0", "--", "echo", "migrating", status=5)
    assert "700 bytes" in output and "500 bytes" not in output and "migrating" not in output
    assert [tap.knobs["drain"] for tap in taps] == [0, 0, 0]


def test_flows_belong_to_their_namespace(tool, taps):
    taps[1].held, taps[2].held = 500, 700
    (flow,) = tool.json("flows", "pod1/tap0")["flows"]
    assert (flow["netns"], flow["held_bytes"]) == ("pod1", 500)
    assert f" {UNNAMED}/tap0 " in tool("flows")


def test_only_other_namespaces_get_a_label(tool, taps):
    lines = tool("stats", "--prometheus").splitlines()
    assert [line for line in lines if line.startswith("vsnoop_port_served")] == [
        'vsnoop_port_served{bridge="br0",port="vnet0",guest=""} 1',
        f'vsnoop_port_served{{bridge="k6t",port="tap0",guest="",netns="{UNNAMED}"}} 1',
        'vsnoop_port_served{bridge="k6t",port="tap0",guest="",netns="pod1"} 1',
    ]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("drain tap0", 2, f"write one of {UNNAMED}/tap0, pod1/tap0"),
        ("drain pod2/tap0", 6, "no network namespace 'pod2'"),
        ("drain /tap0", 6, "no network namespace ''"),
        (f"drain {UNNAMED + (1 << 32)}/tap0", 6, "no network namespace"),
        ("disable --save pod1/tap0", 2, "cannot be saved"),
    ],
)
def test_a_bad_target_is_named_and_changes_nothing(tool, taps, words, status, cause):
    assert cause in tool(*words.split(), status=status)
    assert [(tap.knobs["drain"], tap.knobs["mode"]) for tap in taps] == [(0, "auto")] * 3


def test_a_plain_name_prefers_this_namespace(tool, kernel, taps, put, root):
    kernel.port("tap0")
    kernel.port("tap7", netns=UNNAMED)
    assert list(tool.states("tap0", "tap7")) == ["tap0", f"{UNNAMED}/tap7"]
    assert f"write {UNNAMED}/tap7" in tool("disable", "tap7", status=6)
    assert f"{UNNAMED}/tap7: mode = off" in tool("disable", f"{UNNAMED}/tap7")
    (root / "run/netns/host").hardlink_to(put("proc/self/ns/net"))
    assert list(tool.states("host/tap0")) == ["tap0"]


def test_the_file_and_guests_names_are_for_this_namespace(tool, kernel, put):
    own, other = kernel.port("tap100i0"), kernel.port("tap100i0", netns=UNNAMED)
    put("etc/pve/.version")
    put("etc/vsnoop.conf", "[port *]\nmode = on\n[port pod1/tap0]\n")
    assert "conf:3: pod1/tap0 has no effect" in tool("apply")
    assert (own.knobs["mode"], other.knobs["mode"]) == ("on", "auto")
    assert list(tool.states("100")) == ["tap100i0"]


def test_an_older_module_is_asked_again_without_the_flag(tool, kernel, taps):
    kernel.refuses_all_netns = True
    assert list(tool.states()) == ["br0", "vnet0"]
