# SPDX-License-Identifier: GPL-2.0
"""/etc/vsnoop.conf.d."""

import json

import pytest

FILE, DIRECTORY = "etc/vsnoop.conf", "etc/vsnoop.conf.d"


def test_of_equal_headings_the_last_file_wins_but_a_name_beats_any_pattern(probe, put):
    put(FILE, "[guest web]\nmode = on\n[guest db]\nmode = off\n")
    put(f"{DIRECTORY}/9-last.conf", "[guest web]\nmode = auto\n[guest *]\nmode = on\n")
    put(f"{DIRECTORY}/10-first.conf", "[guest web]\nmode = off\n")
    found = [probe("lookup", "mode", "tap0", name).strip() for name in ("web", "db", "other")]
    assert found == ["auto", "off", "on"]


def test_they_are_read_without_the_main_file_and_set_the_defaults(tool, kernel, host, put):
    put(f"{DIRECTORY}/a.conf", "[bridge *]\nbuf_size = 1M\n")
    put(f"{DIRECTORY}/b.conf", "[bridge *]\r\nbuf_size = 2M\r\n".encode("utf-16"))
    changes = tool.json("apply")["changes"]
    assert {c["scope"]: c["value"] for c in changes} == {"defaults": 2 << 20, "bridge": 2 << 20}


def test_other_files_are_not_read_and_a_likely_slip_is_named(tool, host, put):
    for name in "a.conf~", "a.conf.dpkg-old", ".a.conf", "README", "db.cfg":
        put(f"{DIRECTORY}/{name}", "nonsense\n")
    (note,) = tool("apply", "--check").splitlines()
    assert "db.cfg is not read" in note


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("enable = yes\n", "b.conf:1: 'enable' must follow a heading"),
        ("\n[guest a]\nmode = of\n", "b.conf:3: mode"),
        ("[guest a]\nmode = on\nmode = off\n", "b.conf:3: mode was already set on line 2"),
        (b"[host]\n\0", "b.conf:2: this is not UTF"),
    ],
)
def test_an_error_names_its_own_file_and_changes_nothing(tool, host, put, text, complaint):
    put(FILE, "# one\n# two\n# three\n[bridge br0]\nenable = yes\n")
    put(f"{DIRECTORY}/b.conf", text)
    assert complaint in tool("apply", status=2)
    assert host.br0.knobs["enable"] == 0


def test_a_drop_in_that_cannot_be_read_is_not_taken_for_deleted(ctl, put, root):
    put(f"{DIRECTORY}/a.conf")
    (root / DIRECTORY / "b.conf").symlink_to("gone")
    assert "b.conf: No such file" in ctl("apply", "--prune", status=2)


def test_another_file_has_drop_ins_of_its_own(ctl, put):
    put(f"{DIRECTORY}/a.conf", "nonsense\n")
    put("new.conf", "[host]\n")
    put("new.conf.d/a.conf", "[port a]\n")
    words = "apply", "--check", "--file=new.conf"
    assert ctl(*words) == "# new.conf\n[host]\n# new.conf.d/a.conf\n[port a]\n"
    sections = json.loads(ctl(*words, "--json"))["sections"]
    assert [section.get("file") for section in sections] == [None, "new.conf.d/a.conf"]


def test_saving_edits_the_main_file_alone(tool, host, put):
    file = put(FILE, "[guest web]\neager = no\n")
    text = "[guest db]\neager = yes\n"
    drop_in = put(f"{DIRECTORY}/db.conf", text)
    tool("disable", "--save", "db")
    assert file.read_text() == "[guest web]\neager = no\n\n[guest db]\nmode = off\n"
    assert drop_in.read_text() == text
