# SPDX-License-Identifier: GPL-2.0
"""vsnoopctl drain and resume. A command must never run while data is held."""

import json
import signal

import pytest

from rig import module
from rig.ctl import PROGRAM, Ctl
from rig.namespace import Namespace
from rig.network import read_line
from rig.script import numbers
from rig.system import PATIENCE


@pytest.fixture
def ctl(own, bridge):
    ctl = own(Ctl(bridge.host))
    ctl.name_guest("web", "tap0")
    return ctl


def start_drain(ctl, conn, *words):
    """Returns a drain that waits for 1000 bytes."""
    conn.send(0, 1000)
    process = ctl.start("drain", "web", "--timeout=1h", *words)
    event = json.loads(read_line(process.stdout, "progress"))
    assert (event["event"], event["held_bytes"]) == ("draining", 1000)
    return process


@pytest.fixture
def draining(ctl, conn):
    """Its command prints what is held."""
    return start_drain(ctl, conn, "--", "grep", "^held_bytes", f"{module.DEBUGFS}/stats")


def state(ctl):
    return ctl.json("status", "web")["ports"][0]["state"]


def outcome(process):
    output, messages = (part.decode() for part in process.communicate(timeout=PATIENCE))
    lines = [json.loads(x)["event"] if x[0] == "{" else x for x in output.splitlines()]
    return process.returncode, [line for line in lines if line != "draining"], messages


def test_the_command_runs_once_all_is_delivered_and_the_guest_resumes(draining, conn):
    conn.deliver(1000)
    assert outcome(draining) == (0, ["drained", "held_bytes 0", "resumed"], "")
    assert numbers(conn.send(1000, 1000)) == [2000]


def test_an_interrupted_drain_resumes(ctl, draining, conn):
    draining.send_signal(signal.SIGINT)
    assert outcome(draining)[:2] == (128 + signal.SIGINT, ["failed", "resumed"])
    assert state(ctl) == "served"


def test_an_interrupted_drain_without_a_command_says_that_it_goes_on(ctl, conn):
    process = start_drain(ctl, conn)
    process.send_signal(signal.SIGINT)
    status, events, messages = outcome(process)
    assert (status, events, state(ctl)) == (-signal.SIGINT, ["failed"], "draining")
    assert "still held" in messages and "vsnoopctl resume" in messages


def test_a_drain_without_a_command_fails_if_someone_resumes(ctl, bridge, conn):
    process = start_drain(ctl, conn)
    bridge.set("port/tap0/drain", 0)
    status, events, messages = outcome(process)
    assert (status, events[0], "was resumed" in messages) == (5, "failed", True)


def test_a_backup_s_drain_does_not_end_a_migration_s(ctl):
    def job():
        process = ctl.start("drain", "web", "--quiet", "--", "sh", "-c", "echo; exec sleep 1d")
        read_line(process.stdout, "the command's start")
        return process

    backup, migration = job(), job()
    backup.terminate()
    backup.wait(PATIENCE)
    assert "until the last of its leases ends; it has 1" in ctl("resume", "web")
    assert state(ctl) == "drained"
    migration.terminate()
    migration.wait(PATIENCE)
    assert state(ctl) == "served"


def test_a_killed_drain_resumes(ctl, draining):
    draining.kill()
    draining.wait(PATIENCE)
    assert state(ctl) == "served"


def test_a_drain_fails_if_the_port_goes(ctl, bridge, draining):
    bridge.guest.close()
    status, events, messages = outcome(draining)
    assert (status, events, "went away" in messages) == (5, ["failed", "gone"], True)
    assert "its port has gone" in ctl("drain", "br0", "--timeout=0", status=5)
    assert ctl.json("flows")["flows"][0]["port"] is None


def test_a_timeout_names_the_flow_and_resumes_only_around_a_command(ctl, bridge, conn):
    bridge.connect()
    conn.send(0, 1000)
    output = ctl("drain", "web", "--timeout=100ms", "--", "echo", "migrating", status=5)
    assert "tap0: 192.0.2.2:40000 > 192.0.2.11:80 holds 1000 bytes" in output
    assert ":40001" not in output and "migrating" not in output
    assert state(ctl) == "served"
    ctl("drain", "web", "--timeout=0", status=5)
    assert state(ctl) == "draining"


def test_what_follows_the_command(ctl):
    script = f"{PROGRAM} status --json web; exit 9"
    report = ctl.json("drain", "web", "--quiet", "--", "sh", "-c", script, status=9)
    assert (report["ports"][0]["state"], state(ctl)) == ("drained", "served")
    ctl("drain", "web")
    ctl("drain", "web", "--", "true")
    assert ctl.knob("port/tap0/drain") == "1"
    ctl("resume", "web")
    assert "nothing is left" in ctl("drain", "web", "--", "ip", "link", "del", "tap0")
    assert "nothing is held" in ctl("drain", "web")


def test_the_host_drains_all_namespaces(own, conn):
    host = own(Ctl(own(Namespace(initial=True))))
    conn.send(0, 1000)
    host("drain", "--host", "--timeout=0", status=5)
    conn.deliver(1000)
    assert host("drain", "--host", "--quiet") == ""
    assert conn.send(1000, 1000) == []
    conn.deliver(2000)
    host("resume", "--host")
    assert numbers(conn.send(2000, 1000)) == [3000]
