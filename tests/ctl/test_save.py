# SPDX-License-Identifier: GPL-2.0
"""Patterns and absent guests as targets, and what --save refuses."""

import pytest

FILE, DROP_IN = "etc/vsnoop.conf", "etc/vsnoop.conf.d/a.conf"


@pytest.mark.parametrize(
    ("path", "text", "words", "complaint"),
    [
        (FILE, "[guest db]\n[port tap1]\nmode = on\n", "disable db", "conf:3: [port tap1] has"),
        (FILE, "[guest db]\nmode = on\n", "disable guest:*", "conf:2: [guest db] has mode = on"),
        (FILE, "[guest ma*]\n[guest m*]\nmode = on\n", "disable guest:ma*", "conf:3: [guest m*]"),
        (DROP_IN, "[guest db]\nmode = on\n", "disable db", "a.conf:2: [guest db]"),
        (DROP_IN, "[guest mail]\nmode = on\n", "disable guest:mail", "a.conf:2: [guest mail]"),
        (DROP_IN, "[bridge br0]\nobserve = yes\n", "enable br0", "a.conf:2: [bridge br0]"),
        (DROP_IN, "[host]\nall_guests = no\n", "set all_guests=yes", "a.conf:2: [host]"),
        (FILE, "[guest *]\nmin_rate = 50M\n", "set web max_rate=20M", "apply would refuse"),
        (FILE, "[guest *]\nmin_rate = 50M\n", "set guest:mail max_rate=20M", "apply would refuse"),
    ],
)
def test_a_change_that_apply_would_undo_is_neither_made_nor_saved(
    tool, host, put, path, text, words, complaint
):
    main = put(FILE)
    put(path, text)
    before = main.read_text(), tool.json("status")
    assert complaint in tool(*words.split(), "--save", status=2)
    assert (main.read_text(), tool.json("status")) == before


def test_a_line_that_agrees_or_loses_is_no_obstacle(tool, host, put):
    put(FILE, "[port tap1]\nmode = off\n[port tap*]\nmode = on\n")
    tool("disable", "--save", "web", "db")
    tool("set", "--save", "web", "buf_size=1M", "buf_size=2M")
    assert "web" not in tool("apply")


def test_a_file_that_was_refused_before_can_be_mended_step_by_step(tool, host, put):
    put(FILE, "[guest *]\nmin_rate = 50M\n[guest web]\nmax_rate = 2M\n[guest db]\nmax_rate = 2M\n")
    assert "apply still refuses" in tool("set", "--save", "web", "min_rate=0")
    assert "refuse" not in tool("set", "--save", "db", "max_rate=1G")
    tool("apply", "--check")


@pytest.mark.parametrize(
    ("words", "saved"),
    [
        ("disable mail", "[guest mail]\nmode = off\n"),
        ("enable guest:new", "[guest new]\nmode = on\n"),
        ("bandwidth mail min_rate=100Mbps", "[guest mail]\nmin_rate = 100Mbit/s\n"),
        ("disable guest:test-*", "[guest test-*]\nmode = off\n"),
        ("set bridge:br9 eager=yes", "[bridge br9]\neager = yes\n"),
        ("disable port:vpn0", "[port vpn0]\nmode = off\n"),
    ],
)
def test_what_is_not_here_can_only_be_saved(tool, host, put, words, saved):
    put("etc/libvirt/qemu/mail.xml")
    file = put(FILE)
    tool(*words.split(), status=6)
    assert "takes effect when one appears" in tool(*words.split(), "--save")
    assert file.read_text() == saved


def test_a_port_that_may_become_a_stopped_guests_is_named(tool, host, put):
    put(FILE, "[port tap0]\nmode = on\n[port tap101i0]\nmode = on\n")
    output = tool("disable", "--save", "guest:101")
    assert "conf:4: if the guest gets the port tap101i0" in output and "conf:2" not in output


def test_a_pattern_does_not_pass_over_a_guest_whose_name_cannot_be_read(tool, host, put):
    put("run/libvirt/qemu/db.xml", "<domstatus>")
    assert "names cannot be read" in tool("drain", "guest:*", status=1)
    assert "could not be read" in tool("status", "w*")


def test_an_unknown_plain_name_is_not_saved(tool, host, put):
    file = put(FILE)
    complaint = tool("disable", "--save", "dbb", status=6)
    assert "the nearest name is 'db'" in complaint and "put guest:" in complaint
    assert file.read_text() == ""


@pytest.mark.parametrize(
    ("pattern", "heading", "changed"),
    [
        ("tap*", "port tap*", ["tap0", "tap1"]),
        ("w*", "guest w*", ["tap0"]),
        ("guest:*", "guest *", ["tap0", "tap1"]),
        ("port:tap[1-5]", "port tap[1-5]", ["tap1"]),
        ("br?", "bridge br?", ["br0"]),
        ("bridge:*", "bridge *", [None, "br0"]),
    ],
)
def test_a_pattern_is_set_and_saved_as_one(tool, host, put, pattern, heading, changed):
    file = put(FILE)
    changes = tool.json("set", "--save", pattern, "buf_size=1M")["changes"]
    assert [change["name"] for change in changes] == changed
    assert file.read_text() == f"[{heading}]\nbuf_size = 1MiB\n"
    tool("apply", "--diff", "--prune")


def test_a_pattern_of_several_kinds_can_be_shown_but_not_set(tool, host):
    assert "write 'bridge:*b*' or 'guest:*b*'" in tool("disable", "*b*", status=2)
    assert set(tool.states("*b*")) >= {"br0", "tap0", "tap1"}
    assert "br0 is a bridge, not a port" in tool("disable", "port:br0", status=6)


def test_patterns_drain_and_reach_other_namespaces_only_by_a_slash(tool, kernel, host):
    pod = kernel.port("tap0", netns=4026532001)
    tool("drain", "tap*")
    assert [port.knobs["drain"] for port in (host.web, host.db, pod)] == [1, 1, 0]
    tool("drain", "*/tap0")
    assert pod.knobs["drain"] == 1
    assert [port["name"] for port in tool.json("top", "-n1", "-i100ms", "d?")["ports"]] == ["tap1"]
    assert "no bridge, port or running guest 'x*'" in tool("drain", "x*", status=6)
