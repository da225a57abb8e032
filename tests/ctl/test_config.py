# SPDX-License-Identifier: GPL-2.0
"""Reading and editing vsnoop.conf."""

import json
import re

import pytest

FILE = "etc/vsnoop.conf"
CLEAN = "[bridge br0]\nenable = yes\nbuf_size = 2MiB\n[guest Büro 1]\nmode = off\n"

SAME = {
    "clean": CLEAN,
    "bom": "\ufeff" + CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "no last newline": CLEAN.rstrip(),
    "tabs": "\t" + CLEAN.replace(" = ", "\t=\t").replace("\n", "\t\n\t"),
    "no-break spaces": CLEAN.replace(" = ", "\xa0=\xa0"),
    "comments": "; top\n" + CLEAN.replace("\n", " # a = b ; [c]\n"),
    "long comment": f"# {'x' * 5000}\n{CLEAN}",
    "latin-1 comment": b"# f\xfcr\n" + CLEAN.encode(),
    "case": "[BRIDGE br0]\nEnable = TRUE\nBUF-SIZE = 2mib\n[Guest Büro 1]\nMODE = Off\n",
    "quotes": "[bridge 'br0']\nenable=\"1\"\nbuf_size='2 M'\n[ guest \"Büro 1\" ]\nmode=no\n",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_a_file_reads_the_same_however_it_was_saved(ctl, put, text):
    put(FILE, text)
    assert ctl("apply", "--check") == CLEAN


@pytest.mark.parametrize(
    ("knob", "text", "value"),
    [
        ("max_memory", "65536", 65536),
        ("max_memory", "1.5G", 3 << 29),
        ("max_memory", "2 GB", 2 * 10**9),
        ("max_flows", "50k", 50000),
        ("idle_timeout", "1.5h", 5400),
        ("idle_timeout", "90 seconds", 90),
        ("drain_timeout", "0", 0),
        ("give_up_timeout", "1h", 3600),
    ],
)
def test_units(ctl, put, knob, text, value):
    put(FILE, f"[host]\n{knob} = {text}\n")
    (section,) = json.loads(ctl("apply", "--check", "--json"))["sections"]
    assert section == {"kind": "host", "name": None, "knobs": {knob: value}}


def test_rates_are_in_bits_however_they_are_spelt(ctl, put):
    rates = {"100Mbps": 10**8, "100 mbps": 10**8, "1G": 10**9, "2.5g": 25 * 10**8, "0": 0}
    rates |= {"500k": 500_000, "10Mb/s": 10**7, "10MBit/s": 10**7, "10MBIT": 10**7, "0Mbit": 0}
    put(FILE, "".join(f"[port p{n}]\nmin_rate = {text}\n" for n, text in enumerate(rates)))
    sections = json.loads(ctl("apply", "--check", "--json"))["sections"]
    assert [section["knobs"]["min_rate"] for section in sections] == list(rates.values())


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("enable = yes", 1, "must follow a heading"),
        ("[bridge br0]\n\nenabel = yes", 3, "no setting 'enabel'; a bridge has enable"),
        ("[bridge br0]\nenable", 2, "neither a [heading] nor"),
        ("[bridge br0]\nenable =", 2, "has no value"),
        ("[bridge br0]\nenable = maybe", 2, "neither yes nor no"),
        ("[bridge br0]\nmode = on", 2, "a setting of a port"),
        ("[bridge br0]\neager = inherit", 2, "only for a port's or guest's"),
        ("[guest a]\nforwarded = inherit", 2, "only for a port's or guest's"),
        ("[guest a]\nmode = inherit", 2, "not auto, on or off"),
        ("[guest a]\neager = auto", 2, "not yes, no or inherit"),
        ("[bridge br0]\nforwarded = yes", 2, "a setting of a port"),
        ("[host]\neager = yes", 2, "a setting of a bridge or port"),
        ("[host]\ngive_up_timeout = 0", 2, "the least is 1s"),
        ("[port a]\nbuf_size = 1G", 2, "the most is 256MiB"),
        ("[bridge br0]\nbuf_size = 1K", 2, "the least is 16KiB"),
        ("[bridge br0]\nbuf_size = 1,5M", 2, "not a size"),
        ("[bridge br0]\nbuf_size = -1", 2, "not a size"),
        ("[bridge br0]\nenable = 1\n[bridge br0]\nenable = 0", 4, "already set on line 2"),
        ("[host]\nmax_flows = 10.000", 2, "not a count"),
        ("[host]\nmax_memory = 18446744073709617152", 2, "too many digits"),
        ("[host]\ndrain_timeout = 500ms", 2, "whole number of seconds"),
        ("[host]\ndrain_timeout = 0.01min", 2, "whole number of seconds"),
        ("[host]\ndrain = 1", 2, "no setting 'drain'"),
        ("[port a]\nmin_rate = 100", 2, "not a rate"),
        ("[port a]\nmin_rate = 100MB/s", 2, "reads as bytes"),
        ("[br0]", 1, "no section 'br0'"),
        ("[bridge]", 1, "needs a name"),
        ("[bridge br0", 1, "must end with ']'"),
        ("[bridge br0 br1]", 1, "give each a section"),
        ("[bridge br0,br1]", 1, "give each a section"),
        ("[bridge “br0”]", 1, "plain quotes"),
        (f"[port a]\nmode = {'o' * 999}", 2, "too long"),
        (b"\n[guest B\xfcro]", 2, "not UTF-8"),
        (b"[host]\n\n\0", 3, "not UTF-8"),
        ("[host]\n".encode("utf-16") + b"x", 2, "not UTF-16LE"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_an_error_names_line_and_cause(ctl, put, text, line, cause):
    put(FILE, text)
    complaint = ctl("apply", status=2)
    assert f"vsnoop.conf:{line}: " in complaint
    assert cause in complaint


def test_only_the_usual_file_may_be_missing(ctl):
    assert ctl("apply", "--check") == ""
    assert "cannot read other: No such file" in ctl("apply", "--file", "other", status=2)
    assert "Is a directory" in ctl("apply", "--file", ".", status=2)


def test_the_sample_changes_nothing_until_its_comments_are_removed(ctl, put, source):
    sample = (source / "src/ctl/man/vsnoop.conf").read_text()
    put(FILE, sample)
    assert ctl("apply", "--check") == ""
    put(FILE, re.sub(r"^#(?! )", "", sample, flags=re.MULTILINE))
    assert "[bridge br0]\nenable = yes\n" in ctl("apply", "--check")


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        ("port tap0", "port tap*"),
        ("port tap?", "port *"),
        ("guest web", "port tap*"),
        ("port tap0", "guest web"),
        ("guest *", "port other"),
    ],
)
def test_the_more_exact_section_wins_in_any_order(probe, put, winner, loser):
    sections = [f"[{winner}]\nmode = on\n", f"[{loser}]\nmode = off\n"]
    for order in (sections, sections[::-1]):
        put(FILE, "".join(order))
        assert probe("lookup", "mode", "tap0", "web") == "on\n"


def test_a_bridges_knob_does_not_speak_for_a_port_and_inherit_beats_a_pattern(probe, put):
    put(FILE, "[bridge *]\neager = yes\n[guest *]\neager = no\n[guest db]\neager = INHERIT\n")
    assert probe("lookup", "eager", "tap0") == "-\n"
    assert probe("lookup", "eager", "tap0", "web") == "no\n"
    assert probe("lookup", "eager", "tap0", "db") == "inherit\n"


def test_the_later_of_two_patterns_wins_and_a_guest_section_needs_a_guest(probe, put):
    put(FILE, "[port t*]\nmode = on\n[port *0]\nmode = off\n[guest *]\nmode = auto\n")
    assert probe("lookup", "mode", "tap0") == "off\n"
    assert probe("lookup", "mode", "eth1") == "-\n"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "[bridge br0]\nenable = yes\n"),
        ("# mine\n", "# mine\n\n[bridge br0]\nenable = yes\n"),
        ("[bridge br0]\n  Enable=no  # why\n", "[bridge br0]\n  enable = yes  # why\n"),
        ("[bridge br0]", "[bridge br0]\nenable = yes\n"),
        (
            "[bridge br0]\nobserve = no\n\n# next\n[host]\n",
            "[bridge br0]\nobserve = no\nenable = yes\n\n# next\n[host]\n",
        ),
    ],
)
def test_saving_keeps_the_rest_of_the_file(probe, put, before, after):
    file = put(FILE, before)
    file.chmod(0o640)
    probe("save", "bridge", "br0", "enable", "on")
    assert file.read_text() == after
    assert file.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("name", ["w*b", "a #b", "a[1]", '"q"', "a\\b", "x]#", "a,b", "“b”"])
def test_a_saved_name_matches_itself_alone(probe, put, name):
    put(FILE)
    probe("save", "guest", name, "mode", "off")
    assert probe("lookup", "mode", "tap0", name) == "off\n"
    assert probe("lookup", "mode", "tap0", "web") == "-\n"


@pytest.mark.parametrize("name", ["a]\n[host", b"\xff", "blank "])
def test_a_name_that_the_format_cannot_carry_is_not_saved(probe, put, name):
    file = put(FILE, CLEAN)
    assert "cannot be written" in probe("save", "guest", name, "mode", "off", status=1)
    assert file.read_text() == CLEAN
