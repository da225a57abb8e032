# SPDX-License-Identifier: GPL-2.0
"""apply --check, and the notes on what matches nothing. tests/vm compares it with mbfq.ko."""

import pytest

FILE = "etc/vsnoop.conf"
CLASH = "[guest *]\nmin_rate = 50Mbit\n[guest web]\nmax_rate = 20Mbit\n"
UPLINK = "[port eth0]\nuplink = yes\ncapacity = 100Mbit\n"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (CLASH, "conf:4: tap0 (web): its min_rate is above its max_rate: min_rate = 50Mbit/s ("),
        ("[port tap1]\nmax_rate = 1M\n[guest db]\nmin_rate = 2M\n", "conf:4: tap1 (db): its min"),
        (UPLINK + "[guest *]\nmin_rate = 50M\n", "conf:5: tap0 (web): the guarantees on br0"),
        (UPLINK + "host_rate = 1G\n", "conf:3: eth0: the guarantees on br0"),
        (UPLINK + "[port tap1]\nuplink = yes\n", "conf:5: tap1 (db): eth0 and tap1 are both on"),
        ("[host]\nmax_flows = 5\n", "conf:2: the loaded module has no max_flows"),
    ],
)
def test_a_refusal_names_file_line_and_port(tool, host, put, text, complaint):
    put(FILE, text)
    assert complaint in tool("apply", "--check", "--quiet", status=2)
    assert complaint in tool("apply", "--diff", status=2)


def test_a_value_in_force_counts_unless_it_is_pruned(tool, host, put):
    tool("set", "web", "min_rate=50Mbps")
    put(FILE, "[guest web]\nmax_rate = 20Mbit\n")
    assert "conf:2: tap0 (web)" in tool("apply", "--check", status=2)
    tool("apply", "--check", "--prune")


def test_a_line_for_a_missing_module_is_named(tool, kernel, host, put):
    kernel.modules.remove("mbfq")
    put(FILE, "[guest web]\nmin_rate = 1M\n")
    assert "conf:2: tap0 (web): min_rate needs mbfq.ko" in tool("apply", "--check", status=3)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (CLASH, "conf:4: [guest web]: its min_rate is above"),
        (CLASH.replace("web", "web[12]"), "conf:4: [guest web[12]]: its min_rate"),
        (CLASH.replace("guest *", "port *"), "conf:4: [guest web]: its min_rate"),
        (UPLINK + "host_rate = 1G\n", "conf:4: [port eth0]: its host_rate is above its capacity"),
    ],
)
def test_a_clash_is_found_without_module_or_guest(ctl, put, text, complaint):
    put(FILE, text)
    assert complaint in ctl("apply", "--check", status=2)


def test_a_clash_of_an_absent_guest_does_not_stop_the_others(tool, host, put):
    put(FILE, CLASH.replace("web", "later"))
    assert "[guest later]" in tool("apply", "--check", status=2)
    assert "refused when it appears" in tool("apply")
    assert host.db.rates["min_rate"] == 50_000_000


def test_a_clash_that_another_section_settles_is_none(tool, host, put):
    put(FILE, CLASH + "[port tap0]\nmin_rate = 0\n")
    assert "vsnoopctl:" not in tool("apply", "--check")


NOTES = {
    "guest guest:db": "so write [guest db]",
    "port guest:db": "so write [guest db]",
    "guest web db": "give each guest a section",
    "guest dbb": "[guest dbb] matches nothing here yet; the nearest name is 'db'",
    "guest wbe*": "the nearest name is 'web'",
    "guest DB": "but there is 'db'; letter case counts",
    "guest tap0": "tap0 is a port, so write [port tap0]",
    "port db": "db is a guest, so write [guest db]",
    "port br0": "br0 is a bridge, so write [bridge br0]",
    "port tpa1": "the nearest name is 'tap1'",
    "port a-name-of-16-chr": "at most 15 characters",
    "bridge bro": "the nearest name is 'br0'",
    "bridge eth0": "eth0 is not a Linux bridge",
}


@pytest.mark.parametrize("option", [(), ("--check",), ("--diff",)])
def test_a_section_that_matches_nothing_gets_a_note(tool, host, put, option):
    put(FILE, "".join(f"[{heading}]\n" for heading in NOTES))
    notes = [line for line in tool("apply", *option).splitlines() if "vsnoop.conf:" in line]
    for line, (note, words) in enumerate(zip(notes, NOTES.values(), strict=True), 1):
        assert f"conf:{line}: " in note and words in note
    assert tool("apply", "--quiet", *option) == ""


def test_a_setting_that_reaches_no_port_gets_a_note(tool, kernel, host, put):
    kernel.add(None, "eth9", kind="veth")
    put(FILE, "[port eth9]\nmode = on\n[port *9]\nuplink = yes\n")
    output = tool("apply")
    assert "conf:2: eth9 has no mode" in output and "conf:4: uplink does not reach eth9" in output


def test_a_stopped_guest_is_no_slip(tool, host, put):
    put("etc/libvirt/qemu/mail.xml")
    put("etc/pve/nodes/other/qemu-server/101.conf")
    put("etc/xen/a.cfg", "memory = 512\n  name = 'xen one'\n")
    put(FILE, "[guest mail]\n[guest 101]\n[guest xen one]\n[guest *]\n[port tap?]\n[guest mial]\n")
    assert tool("apply").splitlines()[1:] == [
        "vsnoopctl: ./etc/vsnoop.conf:6: [guest mial] matches nothing here yet; "
        "the nearest name is 'mail'"
    ]
