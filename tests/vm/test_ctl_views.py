# SPDX-License-Identifier: GPL-2.0
"""vsnoopctl status, flows, stats, top and doctor."""

import json
import os
import pty
import select
import termios
import time

import pytest

from rig import module, packet
from rig.ctl import CONFIG, PROGRAM, Ctl
from rig.namespace import Namespace
from rig.network import read_line, send_accelerated
from rig.script import Port
from rig.system import PATIENCE, run


@pytest.fixture
def ctl(own, bridge):
    ctl = own(Ctl(bridge.host))
    ctl.name_guest("web", "tap0")
    return ctl


def test_status_and_stats_agree_with_the_module(own, ctl, conn):
    conn.stream(0, 3000)
    conn.ack(1000)
    rows = [" ".join(line.split()) for line in ctl("status").splitlines()]
    assert any(row.startswith("web tap0 br0 served 100% 2.0 KiB") for row in rows)
    assert "\033" not in "".join(rows)
    status = ctl.json("status")
    assert status["version"] == status["tool_version"]

    host = own(Ctl(own(Namespace(initial=True))))
    stats = host.json("stats", "--explain")
    assert set(stats["explanations"]) == set(module.stats())
    assert "Newer" not in json.dumps(stats["explanations"])
    assert stats["counters"]["data_bytes"] == 3000
    assert stats["gauges"].items() <= module.stats().items()
    assert ctl.json("stats", "web")["counters"]["early_bytes"] == 3000
    series = 'vsnoop_port_held_bytes{bridge="br0",port="tap0",guest="web"} 2000\n'
    assert series in ctl("stats", "--prometheus")


def test_flows_and_their_filters(ctl, bridge):
    first = bridge.connect(start=5000, window=12800)
    first.stream(0, 3000)
    first.ack(1000)
    bridge.connect(ipv6=True, guest=bridge.add_port("tap1"), mac="02:00:00:00:00:12")
    (flow,) = ctl.json("flows", "web")["flows"]
    assert flow | {"ring_used": 0} == {
        "guest": "web", "port": "tap0", "bridge": "br0", "vlan": 0, "state": "ACTIVE",
        "sender": {"address": "192.0.2.2", "port": 40000},
        "receiver": {"address": "192.0.2.11", "port": 80},
        "next_seq": 8000, "vm_seq": 6000, "rcv_win": 12800, "held_bytes": 2000,
        "backend": "tap", "ring_used": 0, "ring_size": 1000, "reason": None, "netns": None,
        "send_state": None, "send_held_bytes": 0, "send_cwnd": 0, "send_rtt_us": 0,
        "send_reason": "pass_not_served",
    }  # fmt: skip
    for words, ports in {
        "br0 --port=80": [40000, 40001],
        "--port=40001": [40001],
        "--address=192.0.2.8/29": [40000],
        "--address=192.0.2.4/30": [],
        "--min-held=1K --state=active": [40000],
        "--state=closed": [],
    }.items():
        assert [f["sender"]["port"] for f in ctl.json("flows", *words.split())["flows"]] == ports
    assert "[2001:db8::2]:40001" in ctl("flows", "--address=2001:db8::/32")


def test_top_reports_each_byte_in_one_interval(ctl, conn):
    conn.send(0, 1000)
    top = ctl.start("top", "--interval=200ms", "web")
    total = 0

    def received():
        report = json.loads(read_line(top.stdout, "an update"))
        (port,) = report["ports"]
        return round(port["bits_per_second"] * report["interval_ms"] / 8000)

    assert received() == 0
    conn.stream(1000, 4000)
    while total < 3000:
        total += received()
    assert (total, received()) == (3000, 0)


@pytest.mark.parametrize("ending", ["q", "q while slow", "signal", "unload"])
def test_top_gives_the_terminal_back(ctl, bridge, ending):
    bridge.add_port("tap1")
    ctl.name_guest("a-name-that-would-fill-half-of-the-screen", "tap1")
    if "slow" in ending:
        # So much to read that an update takes longer than the interval.
        ctl.name_guest("large", *(f"absent{number}" for number in range(20_000)))
    master, terminal = pty.openpty()
    before, screen = termios.tcgetattr(terminal), b""
    ends = {"stdin": terminal, "stdout": terminal, "stderr": terminal}
    top = bridge.host.start(PROGRAM, "top", "-i", "100ms", env={"TERM": "xterm"}, **ends)

    def await_text(text):
        nonlocal screen
        deadline = time.monotonic() + PATIENCE
        while text not in screen:
            assert time.monotonic() < deadline, screen[-500:]
            assert select.select([master], [], [], PATIENCE)[0], screen
            screen += os.read(master, 4096)

    await_text(b"\033[32mserved")
    await_text(b"a-name-th+  tap1")
    endings = {"q": lambda: os.write(master, b"q"), "signal": top.terminate}
    endings.get(ending.split()[0], module.unload)()
    await_text(b"\033[?1049l" + b"vsnoopctl: " * (ending == "unload"))
    assert bool(top.wait(PATIENCE)) == (ending == "unload")
    assert termios.tcgetattr(terminal) == before
    os.close(master)
    os.close(terminal)


def test_doctor_follows_a_bridge_from_off_to_served(own, host):
    ctl = own(Ctl(host))
    assert ("no_bridge", None) in ctl.findings(1)
    host.ip("link add b;r up type bridge")
    assert ctl.findings(1)["disabled", "b;r"]["fix"] == "vsnoopctl enable --save 'b;r'"
    host.set("vsnoop/conf/b;r/enable", 1)
    assert {("no_guest", "b;r"), ("not_saved", "b;r")} <= set(ctl.findings(1))
    Port(host, "tap0")
    host.ip("link set tap0 master b;r up")
    host.set("vsnoop/conf/b;r/drain", 1)
    assert ("drained", "b;r") in ctl.findings(1)
    host.set("vsnoop/conf/b;r/drain", 0)
    CONFIG.write_text("[bridge *]\nenable = yes\n")
    ctl("apply")
    assert set(ctl.findings(0)) == {("module", None), ("served", "tap0")}


def test_doctor_names_limits_and_options(ctl, bridge, conn):
    for _ in range(10):
        conn.send(0, 100, options=packet.option(19, bytes(16)))
    module.set_knob("max_flows", 1)
    for _ in range(3):
        bridge.connect()
    findings = ctl.findings(0)
    assert ("pass_md5", "tap0") in findings
    assert "max_flows" in findings["pass_flow_limit", "tap0"]["fix"]


def test_a_prompt_guest_has_nothing_to_gain_and_draws_no_warning(ctl, bridge):
    bridge.set("conf/br0/eager", 0)
    CONFIG.write_text("[bridge br0]\nenable = yes\n")
    conn = bridge.connect()
    assert ctl.json("flows")["flows"][0]["reason"] == "pass_prompt"
    assert ctl("flows").split()[-1] == "pass_prompt"
    assert ctl.json("status", "web")["ports"][0]["late"] is False
    conn.send(0, 1000)
    conn.deliver(1000)
    findings = ctl.findings(0)
    assert "nothing to gain" in findings["served", "tap0"]["message"]
    assert [key for key, each in findings.items() if each["level"] != "ok"] == [
        ("ignored", "uplink")
    ]


def test_status_shows_a_guest_as_late_for_as_long_as_it_keeps_waiting(ctl, bridge):
    bridge.set("conf/br0/eager", 0)
    conn, sent = bridge.connect(), 0

    def wait_once():
        nonlocal sent
        conn.stream(sent, sent + 2800, 1400)
        sent += 2800
        time.sleep(0.1)
        conn.ack(sent)

    wait_once()
    assert module.stat("guest_waits")
    status = ctl.start("status", "web")
    while status.poll() is None:
        wait_once()
    assert json.load(status.stdout)["ports"][0]["late"] is True
    time.sleep(1.1)
    (row,) = (line for line in ctl("status", "web").splitlines() if " served " in line)
    assert row.split()[-3:] == ["no", "-", "bridge"]


def test_the_remedy_for_forwarded_flows_works(own, net, guest):
    ctl = own(Ctl(net.host))
    # What a guest forwards has lost a hop.
    guest.ip("route change 192.0.2.0/24 dev eth0 hoplimit 63")
    transfer = net.client.connect(guest.address, trials=2, connection="reused").go_once()
    transfer.await_event("done")
    assert [flow["reason"] for flow in ctl.json("flows")["flows"]] == ["pass_forwarded"]
    finding = ctl.findings(0)["pass_forwarded", "tap1"]
    assert "1 connection." in finding["message"] and "forwarded=yes" in finding["fix"]
    transfer.finish()
    ctl("set", "tap1", "forwarded=yes")
    send_accelerated(net.client, guest.address)
    assert ("pass_forwarded", "tap1") not in ctl.findings(0)


@pytest.mark.parametrize(
    ("device", "counter"), [("tap1", "pass_diverted"), ("uplink", "unseen_bytes")]
)
def test_doctor_names_an_ifb(own, net, guest, device, counter):
    run("modprobe", "ifb", "numifbs=0")
    net.host.ip("link add shaper up type ifb")
    net.host.run("tc", "qdisc", "add", "dev", device, "ingress")
    redirect = "ingress matchall action mirred egress redirect dev shaper"
    net.host.run("tc", "filter", "add", "dev", device, *redirect.split())
    net.client.connect(guest.address).finish()
    assert "ifb" in own(Ctl(net.host)).findings(0)[counter, "tap1"]["fix"]


def test_observing_tells_that_a_slow_guest_would_gain(ctl, bridge):
    bridge.set("conf/br0/observe", 1)
    assert ("too_few_samples", "tap0") in ctl.findings(0)
    conn = bridge.connect()
    for sent in range(0, 25 * 4200, 4200):
        assert conn.stream(sent, sent + 4200, 1400) == []
        time.sleep(0.02)
        conn.ack(sent + 4200)
    # A short segment ends the transfer, and only then is the estimate counted.
    conn.send(25 * 4200, 100)
    conn.ack(25 * 4200 + 100)
    assert ("would_help", "tap0") in ctl.findings(0)
    (port,) = ctl.json("status", "web")["ports"]
    assert port["ack_delay_ms"] >= 10 and port["waits"]["mean_ms"] >= 10
    assert (port["saving"]["verdict"], port["early_share"]) == ("would save", None)
