# SPDX-License-Identifier: GPL-2.0
"""What vsnoopctl assumes about the modules: their defaults, their refusals and their counters."""

import subprocess

from rig import system
from rig.ctl import CONFIG, Ctl
from rig.namespace import Namespace, veth
from rig.script import Bridge
from rig.tap import ALL_OFFLOADS, Tap

DIFFERS = 7


def test_prune_restores_what_the_modules_start_with(mbfq, own, host):
    host.ip("link add br0 type bridge", "tuntap add tap0 mode tap", "link set tap0 master br0")
    ctl, root = own(Ctl(host)), own(Ctl(own(Namespace(initial=True))))

    def knobs():
        status = ctl.json("status", "br0")
        devices = root.json("status")["host"], status["bridges"][0], status["ports"][0]
        return [device["knobs"] for device in devices]

    initial = knobs()
    other = {"mode": "off", "buf_size": "1M", "max_memory": "1M", "via": "tap0"}
    other |= dict.fromkeys(("capacity", "max_rate"), "1G")
    other |= dict.fromkeys(("host_rate", "min_rate"), "1M")
    for tool, target, named in zip((root, ctl, ctl), ([], ["br0"], ["tap0"]), initial, strict=True):
        tool("set", *target, *(f"{knob}={other.get(knob, 1)}" for knob in named if knob != "drain"))
    ctl("drain", "tap0")
    ctl("apply", "--prune", "--diff", status=DIFFERS)
    for tool in ctl, root:
        tool("apply", "--prune")
    initial[2]["drain"] = True
    assert knobs() == initial


UPLINK = "[port eth0]\nuplink = yes\n"
SMALL = UPLINK + "capacity = 100M\n"
VERDICTS = [
    ("[guest *]\nmin_rate = 50M\n[guest web]\nmax_rate = 20M\n", "conf:4: tap0 (web): its min"),
    (UPLINK + "[port tap0]\nuplink = yes\n", "only one uplink"),
    ("[port mute]\nuplink = yes\n", "conf:2: mute: the uplink does not tell its speed"),
    (UPLINK + "[guest web]\nmin_rate = 9703M\n", "conf:4: tap0 (web): the guarantees on br0"),
    (SMALL + "[port tap1]\nmin_rate = 1G\nvia = eth0\n", "conf:5: tap1: the guarantees"),
    (SMALL + "[port tap2]\nmin_rate = 1G\n", "conf:5: tap2: the guarantees"),
    (SMALL + "[port tap1]\nmin_rate = 1G\n", None),
    (UPLINK + "[guest web]\nmin_rate = 9702M\n", None),
]


def test_check_refuses_what_mbfq_does(mbfq, own, host):
    """apply asks the module whatever it expects. tap1 is on another bridge, and tap2 on none."""
    system.run("modprobe", "dummy")
    host.ip(
        *(f"link add br{n} up type bridge" for n in range(2)),
        *(f"tuntap add tap{n} mode tap" for n in range(3)),
        *(f"link set tap{n} master br{n}" for n in range(2)),
        veth("eth0", "peer"),
        "link set eth0 master br0 up",
        "link set peer up",
        "link add mute up type dummy",
    )
    ctl = own(Ctl(host))
    ctl.name_guest("web", "tap0")
    for text, complaint in VERDICTS:
        CONFIG.write_text(text)
        for words in ("--check",), ():
            output = ctl("apply", "--prune", *words, status=2 if complaint else 0)
            assert (complaint or "") in output


def test_doctor_names_a_tap_that_leads_to_the_gateway(own):
    bridge = own(Bridge())
    ctl = own(Ctl(bridge.host))
    bridge.connect()
    bridge.host.ip(
        "addr add 192.0.2.1/24 dev br0",
        "neigh add 192.0.2.2 lladdr 02:00:00:00:00:02 dev br0",
        "route add default via 192.0.2.2",
    )
    assert not any(check == "served_uplink" for check, _ in ctl.findings(0))
    bridge.set("port/uplink/mode", "auto")
    found = {port: each for (check, port), each in ctl.findings(0).items() if "uplink" in check}
    assert list(found) == ["uplink"] and "default gateway" in found["uplink"]["message"]


def test_doctor_names_a_guest_that_replies_by_its_other_port(own, net, guest):
    ctl = own(Ctl(net.host))
    cards = [Tap(net.host, "tap2", ALL_OFFLOADS), Tap(guest, "eth1", ALL_OFFLOADS)]
    ends = [card.file.fileno() for card in cards]
    guest.start("relay", *map(str, ends), pass_fds=ends, stdout=subprocess.DEVNULL)
    net.host.ip("link set tap2 master br0 up")
    guest.set("ipv4/conf/all/arp_ignore", 1)
    guest.set("ipv4/conf/all/arp_announce", 2)
    guest.ip("link set eth1 up", "addr add 192.0.2.21/24 dev eth1 metric 10")
    net.client.send_single_segments()
    net.client.connect(guest.address).finish()
    assert ("replies_elsewhere", "tap1") not in ctl.findings(0)

    guest.ip("route add 192.0.2.2/32 dev eth1")
    net.client.connect(guest.address).finish()
    assert "leave by tap2" in ctl.findings(0)["replies_elsewhere", "tap1"]["message"]
