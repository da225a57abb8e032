# SPDX-License-Identifier: GPL-2.0
"""vsnoopctl bandwidth, and MBFQ in the other commands."""

import errno
import re
import struct
from pathlib import Path

import pytest

from rig import module, system
from rig.ctl import CONFIG, NESTED, NOBODY, Family, attribute
from rig.uplink import MBIT, Uplink

SET, SETTING, NAME, NUMBER, SCOPE, IFINDEX, PORT = 2, 14, 2, 3, 7, 8, 3
MANUAL = Path(__file__).parents[2] / "docs/bandwidth.md"


@pytest.fixture
def link(mbfq, own):
    link = own(Uplink(2))
    link.ctl.name_guest("web", "veth1")
    return link


def rates(link):
    return {port["name"]: port["min_rate"] / MBIT for port in link.ctl.json("bandwidth")["ports"]}


def test_the_capacity_follows_the_speed_of_the_link(link):
    link.ctl("bandwidth", "uplink", "uplink=yes")
    (uplink,) = link.ctl.json("bandwidth")["uplinks"]
    assert (uplink["capacity"], uplink["host"]["guarantee"]) == (9800 * MBIT, 98 * MBIT)


def test_an_uplink_without_a_speed_needs_a_capacity(link):
    system.run("modprobe", "dummy")
    link.host.ip("link add mute up master br0 type dummy")
    assert "set its capacity" in link.ctl("bandwidth", "mute", "uplink=yes", status=2)
    link.ctl("bandwidth", "mute", "uplink=yes", "capacity=1Gbit")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("veth2 min_rate=40Mbit", "101Mbit/s (guests 100Mbit/s, host 1Mbit/s), more than its"),
        ("uplink capacity=60Mbit", "capacity of 60Mbit/s"),
        ("uplink host_rate=41Mbit", "host 41Mbit/s"),
        ("web max_rate=59Mbit", "min_rate is above its max_rate"),
        ("veth2 min_rate=1Mbit uplink=yes", "only one uplink"),
        ("web min_rate=10", "is not a rate"),
        ("min_rate=1Mbit", "name a port or guest"),
        ("br0 min_rate=1Mbit", "a setting of a port"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause_and_changes_nothing(link, words, complaint):
    link.share(100, 60)
    before = link.ctl.json("status")["ports"]
    assert complaint in link.ctl("bandwidth", "--save", *words.split(), status=2)
    assert [p["knobs"] for p in link.ctl.json("status")["ports"]] == [p["knobs"] for p in before]
    assert not CONFIG.exists()


@pytest.mark.parametrize("alone", [False, True], ids=["with-vsnoop", "alone"])
def test_saved_settings_are_applied_again(link, alone):
    if alone:
        module.unload()
    link.ctl("bandwidth", "--save", "uplink", "uplink=yes", "capacity=100Mbit")
    link.ctl("bandwidth", "--save", "web", "min_rate=60Mbit", "max_rate=none")
    assert "[guest web]\nmin_rate = 60Mbit/s\nmax_rate = none\n" in CONFIG.read_text()
    module.unload("mbfq")
    assert "modprobe" in link.ctl("apply", status=3)
    module.load("mbfq")
    link.ctl("apply")
    assert rates(link) == {"veth1": 60, "veth2": 0}
    assert re.search(r"web +veth1 +60.0 Mbit/s", link.ctl("bandwidth"))


def test_a_file_is_judged_as_a_whole(link):
    link.share(100, 10, 80)
    CONFIG.write_text("[guest web]\nmin_rate = 80Mbit\nmode = off\n")
    assert "guests 160Mbit/s" in link.ctl("apply", status=2)
    assert link.ctl.knob("port/veth1/mode") == "on"
    CONFIG.write_text(CONFIG.read_text() + "[port veth2]\nmin_rate = 10Mbit\n")
    link.ctl("apply")
    assert rates(link) == {"veth1": 80, "veth2": 10}


def test_a_new_guest_gets_its_mode_even_if_its_guarantee_does_not_fit(link):
    link.share(100, 0, 80)
    CONFIG.write_text("[guest web]\nmin_rate = 80Mbit\nmode = off\n")
    index = link.ctl.json("status", "web")["ports"][0]["ifindex"]
    link.ctl("apply", f"--ifindex={index}", status=2)
    assert link.ctl.knob("port/veth1/mode") == "off"


def test_rates_without_an_uplink_draw_a_warning(link):
    assert "until its bridge br0 has an uplink" in link.ctl("bandwidth", "web", "min_rate=1Mbit")
    assert "No uplink is shared" in link.ctl("bandwidth")


@pytest.mark.parametrize("alone", [False, True], ids=["with-vsnoop", "alone"])
def test_top_and_prometheus_show_the_shares(link, alone):
    if alone:
        module.unload()
    # Rates that the slowest machine exceeds.
    link.share(0.2, 0.1)
    link.send(1)
    system.wait_until(lambda: link.figures("web")["allocation"] >= 100_000, "an allocation")
    (port,) = link.ctl.json("top", "--count=1", "web")["ports"]
    assert port["sent_bits_per_second"] > 0
    assert port["bandwidth"]["guarantee"] == 100_000
    headings, row = link.ctl("top", "-n1", "-i100ms", "web").splitlines()[:2]
    assert row[: headings.index("GUARANTEE") + len("GUARANTEE")].endswith(" 100 kbit/s")
    metrics = link.ctl("stats", "--prometheus")
    name = "vsnoop_bandwidth_guarantee_bytes_per_second"
    assert f'{name}{{bridge="br0",port="veth1",guest="web"}} 12500\n' in metrics
    assert f'{name}{{bridge="br0",port="",guest=""}} 250\n' in metrics


def test_only_root_sets_rates(link):
    assert "root" in link.ctl("bandwidth", "veth1", "min_rate=1Mbit", status=4, user=NOBODY)


@pytest.mark.parametrize(
    ("name", "number", "code"),
    [(b"min_rate", 1 << 63, errno.EINVAL), (b"uplink", 2, errno.EINVAL), (b"x", 1, errno.ENOTSUP)],
)
def test_the_module_checks_values_itself(link, name, number, code):
    index = link.ctl.json("status", "web")["ports"][0]["ifindex"]
    setting = attribute(SCOPE, struct.pack("I", PORT)) + attribute(IFINDEX, struct.pack("I", index))
    setting += attribute(NAME, name + b"\0") + attribute(NUMBER, struct.pack("Q", number))
    with system.fails_with(code):
        Family(link.host, b"mbfq").ask(SET, attribute(SETTING | NESTED, setting))


def test_many_ports_are_each_listed_once(link):
    link.share(100)
    link.host.ip(*(f"tuntap add t{n} mode tap\nlink set t{n} master br0" for n in range(60)))
    assert len(link.ctl.json("bandwidth")["ports"]) == len(rates(link)) == 62


def test_every_knob_and_figure_is_documented(link):
    link.share(100)
    module_knobs = set(link.ctl.json("status", "web")["ports"][0]["knobs"])
    module_knobs -= link.host.list("vsnoop/port/veth1")
    rows = re.findall(r"^\| (`.*?) \|", MANUAL.read_text(), flags=re.MULTILINE)
    assert module_knobs | set(link.figures("web")) == set(re.findall(r"\w+", " ".join(rows)))
