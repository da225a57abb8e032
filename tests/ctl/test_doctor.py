# SPDX-License-Identifier: GPL-2.0
"""What doctor makes of a port's counters."""

import json
import re
from pathlib import Path

import pytest

COUNTERS = (Path(__file__).parents[2] / "include/vsnoop_counters.h").read_text()
REASONS = re.findall(r"^X\(\w+, (pass_\w+),", COUNTERS, flags=re.MULTILINE)
MUCH_DATA = "data_bytes=1000000000"


@pytest.fixture
def doctor(probe):
    return lambda *words: {each["check"]: each for each in json.loads(probe("doctor", *words))}


def test_every_frequent_reason_comes_with_a_remedy(doctor):
    """The port's own finding tells of a prompt guest, a drain and observing."""
    findings = doctor("data_bytes=1000000", *(f"{reason}=700" for reason in REASONS))
    assert "pass_not_served 700" in findings.pop("passed")["message"]
    assert set(findings) == set(REASONS) - {"pass_prompt", "pass_not_served"}
    assert all(finding["fix"] for finding in findings.values())


def test_a_rare_reason_is_named_without_a_warning(doctor):
    (finding,) = doctor(MUCH_DATA, "pass_md5=3", "pass_gap=2").values()
    assert finding["level"] == "ok"
    assert "pass_md5 3, pass_gap 2" in finding["message"]


def test_a_reason_that_applies_to_an_open_connection_is_not_rare(doctor):
    finding = doctor(MUCH_DATA, "pass_md5=3", "pass_md5", "pass_md5", "pass_gap")["pass_md5"]
    assert finding["level"] == "warning"
    assert "2 connections" in finding["message"]


def test_a_prompt_guest_is_no_fault(doctor):
    assert doctor(MUCH_DATA, "pass_prompt=700000", "pass_prompt", "loss_probes=900") == {}


@pytest.mark.parametrize(
    ("counter", "level", "words"),
    [
        ("pass_forwarded=1", "warning", ["forwarded=yes", "router"]),
        ("pass_diverted=1", "warning", ["tc redirect", "ifb", "flowtable", "netdev", "another"]),
        ("unseen_bytes=900000000", "warning", ["ifb", "uplink"]),
        ("limited_windows=1", "warning", ["max_memory"]),
        ("mtu_reductions=1", "warning", ["MTU"]),
        ("aborted_bytes=1", "ok", ["not reading"]),
    ],
)
def test_the_remedy_names_the_cause(doctor, counter, level, words):
    (finding,) = doctor(MUCH_DATA, counter).values()
    assert (finding["check"], finding["level"]) == (counter.split("=")[0], level)
    assert all(word in finding["fix"] for word in words)


def test_what_is_mended_or_slight_draws_no_warning(doctor):
    findings = doctor(MUCH_DATA, "pass_forwarded=700000", "forwarded=1", "unseen_bytes=50000")
    assert [finding["level"] for finding in findings.values()] == ["ok"]
