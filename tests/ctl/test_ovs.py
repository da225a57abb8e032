# SPDX-License-Identifier: GPL-2.0
"""Bridges of Open vSwitch, with a stand-in for ovs-vsctl."""

import os
from types import SimpleNamespace

import pytest

from fake_kernel import SERVED

FILE = "etc/vsnoop.conf"
# The answers of the real one, for ovs0 with tap0 and a\\nb, an empty ovs1, and ovs2 with tap2.
OVS_VSCTL = r"""#!/bin/sh
case $* in
list-br) printf 'ovs0\novs1\novs2\n' ;;
"--oneline -- list-ifaces ovs0 -- list-ifaces ovs1 -- list-ifaces ovs2")
    printf '%s\n' 'a\\nb\npatch0\ntap0' '' tap2 ;;
*) exit 1 ;;
esac
"""
BROKEN = "#!/bin/sh\necho 'ovs-vsctl: database connection failed' >&2; exit 1\n"


@pytest.fixture
def install(put, root, monkeypatch):
    monkeypatch.setenv("PATH", f"{root}/bin:{os.environ['PATH']}")
    return lambda script: put("bin/ovs-vsctl", script).chmod(0o755)


@pytest.fixture
def ovs(kernel, install):
    install(OVS_VSCTL)
    system = kernel.bridge("ovs-system", ovs=True)
    bridges = {name: kernel.bridge(name, ovs=True) for name in ("ovs0", "ovs1", "ovs2")}
    ports = {name: kernel.port(name, system) for name in ("tap0", "tap2")}
    return SimpleNamespace(system=system, **bridges, **ports)


def test_enabling_a_bridge_serves_its_ports_alone(tool, ovs, kernel, put):
    kernel.port("a\\nb", ovs.system)
    file = put(FILE)
    tool("enable", "--save", "ovs0")
    assert file.read_text() == "[bridge ovs0]\nenable = yes\nobserve = no\n"
    assert tool.states() == {
        "ovs0": "enabled", "tap0": "served", "a\\nb": "served",
        "ovs2": "disabled", "tap2": "disabled",
    }  # fmt: skip
    assert tool.states("ovs1") == {"ovs1": "disabled"}
    assert tool("status", "tap0").split()[-1] == "ovs"


def test_enabling_a_port_names_its_real_bridge(tool, ovs):
    assert "once its bridge ovs2 is enabled" in tool("enable", "tap2")


@pytest.mark.parametrize("by_udev", [False, True])
def test_apply_assigns_and_corrects_ports(tool, ovs, put, by_udev):
    ovs.tap0.knobs["bridge"] = ovs.ovs2.ifindex
    put(FILE, "[bridge ovs0]\nenable = yes\n")
    assert "no effect" not in tool("apply", *[f"--ifindex={ovs.tap0.ifindex}"] * by_udev)
    assert ovs.tap0.knobs["bridge"] == ovs.ovs0.ifindex
    assert ovs.ovs0.knobs["enable"] == (not by_udev)


def test_diff_shows_the_assignment_and_apply_serves_no_port_briefly(tool, kernel, ovs, put):
    ovs.ovs0.knobs["enable"] = 1
    put(FILE, "[bridge ovs-system]\nenable = yes\n[port tap0]\nmode = off\n")
    served = []
    kernel.after_each_setting = lambda: served.extend(
        kernel.flags(port)[SERVED] for port in (ovs.tap0, ovs.tap2)
    )
    assert "tap2: bridge = ovs2 (is ovs-system)" in tool("apply", "--diff", status=7)
    assert served == []
    tool("apply")
    assert served and not any(served)
    tool("apply", "--diff")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (BROKEN, "database connection failed"),
        ("#!/bin/sh\nexec sleep 600\n", "ovs-vsctl did not answer within 5 s"),
        ("#!/bin/sh\n[ $1 = list-br ] && echo ovs0\n", "ovs-vsctl failed"),
    ],
    ids=["broken", "silent", "second call"],
)
def test_a_failure_is_named_and_the_rest_is_applied(tool, ovs, install, put, script, cause):
    install(script)
    put(FILE, "[bridge ovs0]\nenable = yes\n")
    assert cause in tool("apply")
    assert (ovs.ovs0.knobs["enable"], ovs.tap0.knobs["bridge"]) == (1, 0)


def test_a_drain_covers_ports_that_were_not_assigned(tool, ovs, kernel):
    kernel.host.knobs["all_guests"] = 1
    tool("drain", "ovs0")
    assert tool.states("tap0", "tap2") == {"tap0": "drained", "tap2": "served"}


def test_a_drain_does_not_guess_but_a_ports_needs_no_database(tool, ovs, kernel, install, root):
    install(BROKEN)
    kernel.host.knobs["all_guests"] = 1
    assert "served and may be on ovs0" in tool("drain", "ovs0", "--", "touch", "x", status=5)
    assert not (root / "x").exists()
    assert tool("drain", "--quiet", "tap0") == ""


def test_doctor_names_an_unknown_bridge_until_it_is_known(tool, fresh, ovs, put):
    put(FILE, "[bridge *]\nenable = yes\n")
    findings = tool.findings(0)
    assert "vsnoopctl apply" in findings["ovs_bridge_unknown", "tap0"]["fix"]
    assert ("disabled", "ovs-system") not in findings
    tool("apply")
    assert set(tool.findings(0)) == {("module", None), ("served", "tap0"), ("served", "tap2")}
