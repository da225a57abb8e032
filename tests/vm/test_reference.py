# SPDX-License-Identifier: GPL-2.0
"""docs/reference.md names exactly what the module offers."""

import os
import re
from pathlib import Path

import pytest

from rig import module, system
from rig.attachment import over

REFERENCE = Path(__file__).parents[2] / "docs/reference.md"


def documented(heading, column):
    """The names in the first column of the table of that section which is headed COLUMN."""
    section = re.split(r"^#+ ", REFERENCE.read_text(), flags=re.MULTILINE)
    (text,) = (part for part in section if part.startswith(heading))
    (table,) = (block for block in text.split("\n\n") if block.startswith(f"| {column} |"))
    return [name for row in table.split("\n")[2:] if row for name in names_in(row.split("|")[1])]


def names_in(cell):
    return re.findall(r"`(\w+)`", cell)


@over("bridge", "ovs")
@pytest.mark.parametrize(
    ("heading", "place"), [("Per bridge", "conf/br0"), ("Per port", "port/tap0")]
)
def test_knobs_of_devices_are_documented(bridge, heading, place):
    lacking = set() if bridge.attachment.kind == "ovs" else {"bridge"}
    assert bridge.host.list(f"vsnoop/{place}") == set(documented(heading, "knob")) - lacking


def test_defaults_exist_for_all_bridge_knobs_but_drain(host):
    assert host.list("vsnoop/conf/default") == set(documented("Per bridge", "knob")) - {"drain"}


def test_knobs_of_the_host_are_documented():
    knobs = set(os.listdir("/proc/sys/net/vsnoop")) - {"conf", "port"}
    assert knobs == set(documented("Per host", "knob"))


def test_gauges_and_counters_are_documented():
    assert set(module.stats()) == {
        *documented("debugfs", "gauge"),
        *documented("Counters", "counter"),
    }


def test_columns_of_the_flow_list_are_documented():
    assert system.read(f"{module.DEBUGFS}/flows").split() == documented("debugfs", "column")


def test_the_flow_list_describes_a_flow(bridge, ipv6):
    conn = bridge.connect(ipv6=ipv6, start=5000, window=12800)
    conn.stream(0, 3000)
    conn.ack(1000)
    flow = conn.flow()
    sender, guest = ("[2001:db8::2]", "[2001:db8::11]") if ipv6 else ("192.0.2.2", "192.0.2.11")
    assert (flow.bridge, flow.port, flow.backend, flow.vlan) == ("br0", "tap0", "tap", 0)
    assert (flow.sender, flow.guest) == (f"{sender}:40000", f"{guest}:80")
    assert (flow.next_seq, flow.vm_seq, flow.rcv_win, flow.held) == (8000, 6000, 12800, 2000)
    assert re.fullmatch(r"\d+/1000", flow.ring)
    stats = module.stats()
    assert (stats["flows"], stats["held_bytes"], stats["data_bytes"]) == (1, 2000, 3000)
    assert stats["held_memory"] > 2000


def test_the_flow_list_has_each_of_many_flows_once(bridge):
    ports = [bridge.connect().ports[0] for _ in range(100)]
    assert sorted(flow.sender for flow in module.flows()) == [f"192.0.2.2:{p}" for p in ports]
