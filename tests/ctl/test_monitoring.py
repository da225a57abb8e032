# SPDX-License-Identifier: GPL-2.0
"""The metrics, and the alert rules and the dashboard that rest on them."""

import json
import re

import pytest

SHIPPED = "scripts/packaging/monitoring"
LABELS = 'bridge="br0",port="tap0",guest=""'


@pytest.fixture
def port(source, kernel, vmm):
    """Has every counter of the module, and a guest under a cap."""
    header = (source / "include/vsnoop_counters.h").read_text()
    port = kernel.port("tap0", kernel.bridge("br0", enable=1))
    for device in kernel.host, port:
        device.counters = dict.fromkeys(re.findall(r'^X\(\w+, (\w+), "', header, re.MULTILINE), 0)
        device.gauges = {"flows": 0, "held_memory": 0}
    kernel.host.gauges["ports"] = 4
    kernel.host.knobs |= {"max_memory": 4000, "max_flows": 400}
    vmm("tap0", run_ms=250, steal_ms=750, caps={"vm": ("25000 100000", 700)})
    return port


def samples(tool):
    lines = tool("stats", "--prometheus").splitlines()
    return dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))


def test_promtool_accepts_waits_and_limits(promtool, tool, port):
    text = tool("stats", "--prometheus")
    assert "vsnoop_port_saved_seconds_total" in text
    assert promtool("check", "metrics", text=text) == ""


def test_waits_make_a_histogram_beside_steal_and_throttling(tool, port):
    port.counters |= {"waits_5ms": 1, "waits_50ms": 2, "waits_longer": 4, "wait_us": 1_500_000}
    found = samples(tool)
    bounds = "0.005", "0.02", "0.05", "0.2", "+Inf"
    buckets = [found[f'vsnoop_port_cpu_wait_seconds_bucket{{{LABELS},le="{b}"}}'] for b in bounds]
    assert buckets == ["1", "1", "3", "3", "7"]
    names = "cpu_wait_seconds_count", "cpu_wait_seconds_sum"
    names += "steal_seconds_total", "throttled_seconds_total"
    values = [float(found[f"vsnoop_port_{name}{{{LABELS}}}"]) for name in names]
    assert values == [7, 1.5, 0.75, 0.7]


def test_doctor_says_that_the_watcher_is_down(tool, port):
    assert "watcher_down" in [each["check"] for each in tool.json("doctor")["findings"]]


def test_limits_states_and_the_watcher_are_exported(tool, port):
    port.knobs["drain"], port.held = 1, 1000
    found = samples(tool)
    states = {name for name, value in found.items() if "_state{" in name and value == "1"}
    assert states == {f'vsnoop_port_state{{{LABELS},state="draining"}}'}
    names = "max_memory_bytes", "memory_share_bytes", "max_flows", "flow_share", "watcher_up"
    assert [found[f"vsnoop_{name}"] for name in names] == ["4000", "1000", "400", "100", "0"]
    assert found[f"vsnoop_port_buf_size_bytes{{{LABELS}}}"] == str(1 << 24)


@pytest.mark.parametrize("targets", [(), ("br0",)])
def test_a_port_that_appears_between_two_dumps_is_left_out(tool, kernel, port, targets):
    kernel.modules.add("mbfq")
    message = kernel.vsnoop_message

    def describe_and_add(device):
        if device is port and not kernel.find(port.scope, 0, port.ifindex + 1):
            kernel.port("tap1", port.master)
        return message(device)

    kernel.vsnoop_message = describe_and_add
    text = tool("stats", "--prometheus", *targets)
    assert 'port="tap0"' in text and 'port="tap1"' not in text


def test_the_alerts_fire_when_they_should(source, promtool):
    assert "SUCCESS" in promtool("test", "rules", source / "tests/ctl/alerts.yml")
    rules = (source / SHIPPED / "vsnoop-alerts.yml").read_text()
    tested = (source / "tests/ctl/alerts.yml").read_text()
    assert [name for name in re.findall(r"alert: (\w+)", rules) if name not in tested] == []


def test_the_dashboard_s_queries_are_valid(source, promtool, put):
    panels = json.loads((source / SHIPPED / "vsnoop-dashboard.json").read_text())["panels"]
    queries = [re.sub(r"\$__\w+", "5m", each["expr"]) for p in panels for each in p["targets"]]
    rules = [{"record": f"query{n}", "expr": query} for n, query in enumerate(queries)]
    file = put("rules.yml", json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
    assert f"{len(queries)} rules found" in promtool("check", "rules", file)


@pytest.mark.parametrize("file", ["vsnoop-alerts.yml", "vsnoop-dashboard.json"])
def test_only_metrics_that_exist_are_used(source, tool, port, file):
    used = set(re.findall(r"\bvsnoop_\w+", (source / SHIPPED / file).read_text()))
    assert used and used <= {name.split("{")[0] for name in samples(tool)}
