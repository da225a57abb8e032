# SPDX-License-Identifier: GPL-2.0
"""apply --prune and --diff."""

import copy
import itertools

import pytest

from fake_kernel import SERVED

FILE, DIFFERS = "etc/vsnoop.conf", 7
FULL = """
[host]
all_guests = yes
drain_timeout = 1min
[bridge *]
enable = yes
observe = yes
eager = yes
buf_size = 1M
[guest db]
mode = off
observe = no
buf_size = 2M
min_rate = 5M
max_rate = 1G
via = eth0
[port eth0]
uplink = yes
capacity = 1G
host_rate = 1M
"""


def snapshot(kernel):
    return copy.deepcopy([(device.knobs, device.rates) for device in kernel.devices])


def test_deleted_sections_are_undone_only_by_prune(tool, kernel, host, put):
    before = snapshot(kernel)
    put(FILE, FULL)
    made = tool.json("apply")["changes"]
    assert tool("apply", "--prune") == "Nothing had to change.\n"
    put(FILE)
    assert tool("apply") == "Nothing had to change.\n"
    assert len(tool.json("apply", "--prune")["changes"]) == len(made) == 19
    assert snapshot(kernel) == before


@pytest.mark.parametrize("prune", [(), ("--prune",)])
def test_diff_tells_what_apply_then_does(tool, kernel, host, put, prune):
    tool("set", "web", "buf_size=1M")
    put(FILE, FULL)
    before = snapshot(kernel)
    foretold = tool.json("apply", "--diff", *prune, status=DIFFERS)
    text = tool("apply", "--diff", *prune, status=DIFFERS)
    assert "tap1 (db): mode = off (is auto)" in text
    assert ("tap0 (web): buf_size = inherit (is 1MiB)" in text) == bool(prune)
    assert tool("apply", "--diff", "--quiet", *prune, status=DIFFERS) == ""
    assert snapshot(kernel) == before
    assert tool.json("apply", *prune) == foretold
    assert tool("apply", "--diff", *prune) == "Nothing would change.\n"


def test_drains_other_namespaces_and_the_ovs_bridge_are_left_alone(tool, kernel, host):
    for device in kernel.host, host.br0, host.web:
        device.knobs["drain"] = 1
    kernel.port("tap0", netns=4026532001).knobs["mode"] = "off"
    ovs = kernel.bridge("ovs0", ovs=True)
    kernel.port("tap5", ovs).knobs["bridge"] = ovs.ifindex
    before = snapshot(kernel)
    tool("apply", "--prune")
    assert snapshot(kernel) == before


def test_with_an_ifindex_only_that_interface_is_pruned(tool, host):
    tool("disable", "web", "db")
    tool("apply", "--prune", f"--ifindex={host.web.ifindex}")
    assert (host.web.knobs["mode"], host.db.knobs["mode"]) == ("auto", "off")


@pytest.mark.parametrize("option", ["--prune", "--diff"])
def test_a_guest_whose_name_cannot_be_read_is_not_taken_for_deleted(tool, host, put, option):
    put(FILE, "[guest db]\nmode = off\n")
    tool("apply")
    put("run/libvirt/qemu/db.xml", "<domstatus>")
    assert "names cannot be read" in tool("apply", option, status=1)
    assert host.db.knobs["mode"] == "off"


@pytest.mark.parametrize("kind", ["tun", "veth"])
def test_no_port_is_served_on_the_way(tool, kernel, fresh, put, kind):
    """Each bridge starts in another state in which its port is not served."""

    def is_served(port):
        own = port.knobs["observe"]
        observed = port.master.knobs["observe"] if own == "inherit" else own
        return kernel.flags(port)[SERVED] and not observed

    ports = []
    starts = itertools.product((0, 1), (0, 1), ("auto", "on", "off"), ("inherit", 0, 1))
    for number, (enable, observe, mode, own) in enumerate(starts):
        bridge = kernel.bridge(f"br{number}", enable=enable)
        bridge.knobs["observe"] = observe
        ports.append(kernel.port(f"p{number}", bridge, kind=kind))
        ports[-1].knobs |= {"mode": mode, "observe": own}
    start = snapshot(kernel)
    idle = [port for port in ports if not is_served(port)]
    served = set()
    kernel.after_each_setting = lambda: served.update(p.name for p in idle if is_served(p))

    enabled = "[bridge *]\nenable = yes\n"
    ends = ["", enabled + "observe = yes\n", enabled + "[port *]\nmode = off\n"]
    ends += [enabled + "[port *]\nobserve = yes\n"] + [enabled] * (kind == "veth")
    for text in ends:
        for device, (knobs, _) in zip(kernel.devices, start, strict=True):
            device.knobs = knobs.copy()
        put(FILE, text)
        assert tool.json("apply", "--prune")["changes"]
        assert served == set(), text
