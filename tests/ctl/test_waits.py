# SPDX-License-Identifier: GPL-2.0
"""What the tool says of a guest's waits for the CPU, their cause, and the time saved."""

import os

import pytest

WAITS = {"waits_20ms": 2, "waits_100ms": 8, "wait_us": 600_000}
SCOPE = "machine.slice/machine-qemu\\x2d1\\x2dweb.scope"
SCHED = "sys/kernel/debug/sched"


@pytest.fixture
def port(kernel):
    port = kernel.port("tap0", kernel.bridge("br0", enable=1))
    port.counters |= WAITS
    return port


def report(tool):
    return tool.json("status", "tap0")["ports"][0]


def last_row(tool):
    return " ".join(tool("status").splitlines()[-1].split())


def diagnosis(tool):
    findings = tool.findings(0).items()
    ((check, found),) = ((key[0], each) for key, each in findings if key[0].startswith("waits"))
    assert "10 waits for the CPU, of 60 ms" in found["message"]
    return check, found["message"], found["fix"]


def test_waits_are_shown_beside_steal_and_throttling(tool, port, vmm):
    port.counters |= {"transfer_us": 3_000_000, "saved_us": 1_000_000}
    vmm("tap0", run_ms=100, steal_ms=300, caps={"a/b": ("25000 100000", 280)})
    assert last_row(tool) == "- tap0 0 0 2 0 8 0 0 75% 280 ms 1.0 s (25%)"
    found = report(tool)
    assert found["saving"] == {"verdict": "saved", "ms": 1000, "share": 0.25}
    assert found["waits"]["histogram"][4] == {"up_to_ms": 100, "count": 8}
    assert (found["waits"]["mean_ms"], found["waits"]["steal_share"]) == (60, 0.75)


def test_top_shows_what_one_interval_added(tool, kernel, port):
    message = kernel.vsnoop_message

    def describe_and_count(device):
        if device is port:
            for name, more in ("waits_50ms", 3), ("waits_longer", 1), ("transfer_us", 9000):
                port.counters[name] = port.counters.get(name, 0) + more
        return message(device)

    kernel.vsnoop_message = describe_and_count
    assert " ".join(tool("top", "-i100ms", "-n1").split()).endswith("...8..3 - - nothing to gain")


@pytest.mark.parametrize(
    ("counters", "text"),
    [
        ({}, "-"),
        ({"transfer_us": 1_000_000, "saved_us": 20_000}, "nothing to gain"),
        ({"transfer_us": 900_000, "observed_us": 900_000}, "nothing to gain"),
        ({"transfer_us": 900_000, "observed_us": 900_000, "savable_us": 300_000},
         "would save 300 ms (33%)"),
        ({"transfer_us": 9_100_000, "observed_us": 9_000_000, "saved_us": 100_000}, "100 ms (50%)"),
    ],
)  # fmt: skip
def test_the_verdict(tool, port, counters, text):
    port.counters |= counters
    assert last_row(tool).endswith(f" 0 0 - - {text}")


def test_observed_bytes_do_not_dilute_the_early_share(tool, port):
    port.counters |= {"data_bytes": 10_000, "observed_bytes": 9000, "early_bytes": 800}
    assert report(tool)["early_share"] == 0.8
    port.counters |= {"observed_bytes": 10_000, "early_bytes": 0}
    assert report(tool)["early_share"] is None


def test_only_vcpu_threads_count_if_they_have_names(tool, port, vmm):
    vmm("tap0", run_ms=100, steal_ms=100, threads=("qemu", "worker", "CPU 0/KVM"))
    assert report(tool)["waits"]["steal_share"] == 0.5


def test_a_tap_belongs_to_the_process_in_its_own_namespace(tool, kernel, port, vmm):
    inode = vmm("tap0", run_ms=100, steal_ms=100)
    kernel.port("tap0", kernel.bridge("br0", netns=inode, enable=1))
    shares = [each["waits"]["steal_share"] for each in tool.json("status")["ports"]]
    assert shares == [None, 0.5]


@pytest.mark.parametrize(
    ("cgroup", "limit", "command"),
    [
        (f"{SCOPE}/libvirt/vcpu0", "25000 100000",
         "virsh schedinfo web --live --set vcpu_quota=2500 --set vcpu_period=10000"),
        (f"{SCOPE}/libvirt", "150000 100000",
         "virsh schedinfo web --live --set global_quota=15000 --set global_period=10000"),
        ("qemu.slice/100.scope", "50000 100000",
         "systemctl set-property --runtime 100.scope CPUQuota=50% CPUQuotaPeriodSec=10000us"),
        ("a b", "5000 100000", "echo 1000 20000 > '/sys/fs/cgroup/a b/cpu.max'"),
        ("vm", "2500 10000", None),
    ],
)  # fmt: skip
def test_a_cap_gets_a_shorter_period(tool, port, vmm, put, cgroup, limit, command):
    card = "<devices><interface><target dev='tap0'/></interface></devices>"
    put("run/libvirt/qemu/a.xml", f"<domstatus><domain><name>web</name>{card}</domain></domstatus>")
    caps = {cgroup: (limit, 700), f"{cgroup}/loose": ("800000 100000", 0)}
    vmm("tap0", run_ms=250, steal_ms=750, caps=caps)
    check, message, fix = diagnosis(tool)
    assert (check, fix and fix.split('"')[1]) == ("waits_cap", command)
    assert "period of" in message and (not fix or "The cost is" in fix)


@pytest.mark.parametrize(
    ("settings", "check", "command"),
    [
        ({"base_slice_ns": 3_000_000}, "waits_rivals", f"750000 > /{SCHED}/base_slice_ns"),
        ({"min_granularity_ns": 10**7, "latency_ns": 24 * 10**6}, "waits_slice", "> latency_ns"),
        ({"base_slice_ns": 700_000}, "waits_rivals", None),
        ({}, "waits_rivals", None),
    ],
)
def test_a_cap_that_is_not_met_leaves_the_rivals(tool, port, vmm, put, settings, check, command):
    vmm("tap0", run_ms=250, steal_ms=750, caps={"vm": ("200000 100000", 1)})
    files = [put(f"{SCHED}/{name}", f"{value}\n") for name, value in settings.items()]
    found, message, fix = diagnosis(tool)
    assert found == check and "75% of the time" in message
    assert command in fix if command else fix is None
    assert [int(file.read_text()) for file in files] == list(settings.values())


def test_without_a_process_the_cause_is_not_guessed(tool, port):
    assert diagnosis(tool)[0] == "waits_unknown"


@pytest.mark.parametrize(
    ("scheduler", "pool", "cap", "check", "command"),
    [
        ("credit", "tslice=30ms ratelimit=1000us", 0, "waits_slice", "-s -p 'my pool' -t 5\""),
        ("credit", "tslice=30ms ratelimit=9000us", 25, "waits_cap", "-t 5 -r 1000"),
        ("credit", "tslice=5ms ratelimit=1000us", 0, "waits_rivals", None),
        ("credit2", "ratelimit=20000us", 0, "waits_slice", "credit2 -s -p 'my pool' -r 1000"),
        ("credit2", "ratelimit=1000us", 25, "waits_cap", "credit2_cap_period_ms"),
        ("credit2", "ratelimit=1000us", 0, "waits_rivals", None),
    ],
)
def test_xen_s_causes(tool, port, put, root, monkeypatch, scheduler, pool, cap, check, command):
    """The stand-in for xl fails if it is asked to change anything."""
    listing = f"Cpupool my pool: {pool}\nName ID Weight Cap\nDomain-0 0 256 0\nweb 1  7 256 {cap}"
    script = f'#!/bin/sh\n[ $# = 1 ] || exit 1\n[ $1 != sched-{scheduler} ] || echo "{listing}"\n'
    put("bin/xl", script).chmod(0o755)
    monkeypatch.setenv("PATH", f"{root}/bin:{os.environ['PATH']}")
    port.domid = 7
    found, _, fix = diagnosis(tool)
    assert found == check
    assert command in fix if command else fix is None
