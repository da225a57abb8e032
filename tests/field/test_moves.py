# SPDX-License-Identifier: GPL-2.0
"""Held data follows its guest, and no other."""

import time
from dataclasses import replace

from scene import need
from trial import each_family, forms

from rig import module, packet
from rig.capture import Capture, sent_by
from rig.network import chain, veth

# Either sender may need one retransmission time-out more than the other.
TIMEOUT_S = 0.25
NEW_MAC = "02:00:00:00:01:01"
EXPERIMENTAL_FRAME = bytes.fromhex("88b5") + bytes(46)


@forms("sack", 1, others=[0])
def test_replies_start_to_leave_by_a_second_port(trial, sack):
    def seconds(scene):
        vm = scene.add_vm()
        vm.add_card("eth1", "second")
        vm.set("ipv4/tcp_sack", sack)
        vm.set("ipv4/conf/all/arp_ignore", 1)
        vm.set("ipv4/conf/all/arp_announce", 2)
        vm.ip("link set eth1 up", "addr add 192.0.2.21/24 dev eth1 metric 9")
        with scene.in_mid_transfer(vm) as stream:
            vm.ip(f"route add {scene.client.address} dev eth1")
        return stream.seconds

    trial.assert_no_slower(seconds, slack=TIMEOUT_S)


@each_family
def test_the_guest_changes_its_mac(trial, family):
    def seconds(scene):
        vm = scene.add_vm()
        vm.set("ipv4/conf/eth0/arp_notify", 1)
        vm.set("ipv6/conf/eth0/ndisc_notify", 1)
        with scene.in_mid_transfer(vm, family=family) as stream:
            vm.ip(f"link set eth0 address {NEW_MAC}")
        return stream.seconds

    trial.assert_no_slower(seconds, slack=TIMEOUT_S)


def announce(port, mac):
    """Writes a broadcast to the host's end of a card, whether the guest runs or not."""
    port.write(packet.mac_bytes("ff:ff:ff:ff:ff:ff") + packet.mac_bytes(mac) + EXPERIMENTAL_FRAME)


def test_the_sender_learns_a_new_mac_before_the_guest_answers_from_it(trial):
    """What it sends there is within the host's window, and far beyond the guest's."""

    def acknowledged_in_the_pause(scene):
        vm = scene.add_vm()
        ends = scene.connect(vm, rcvbuf=1 << 16)
        scene.client.netem("eth0", "rate 8mbit delay 2ms limit 10000")
        with vm.paused():
            stream = scene.send(ends, 600_000)
            time.sleep(0.2)
            vm.ip(f"link set eth0 address {NEW_MAC}")
            announce(vm.tap, NEW_MAC)
            scene.client.ip(f"neigh replace {vm.address} lladdr {NEW_MAC} dev eth0")
            time.sleep(1)
            acknowledged = stream.acknowledged()
        stream.finish()
        return acknowledged

    assert trial.on(acknowledged_in_the_pause) == 600_000


def test_a_first_early_ack_does_not_draw_traffic_back_to_a_port_that_the_guest_has_left(trial):
    """It fails over after its last data, and before the host takes its silence for a wait."""

    def scenario(scene):
        vm = scene.add_vm()
        second, _ = vm.add_card("eth1", "second")
        near, _ = scene.connect(vm)
        with vm.paused():
            time.sleep(0.01)
            near.sendall(bytes(5000))
            time.sleep(0.005)
            announce(second, vm.mac)
            time.sleep(0.1)
            assert f"{vm.mac} dev second" in scene.host.run("bridge", "fdb", "show")

    trial.both(scenario, may_lose=True)
    assert trial.counters["early_bytes"] > 0


@forms("mac", "same", others=["new"])
@forms("cause", "carrier", "choice")
def test_a_bond_in_the_guest_fails_over(trial, cause, mac):
    need("bonding")
    policy = "active" if mac == "new" else "none"

    def seconds_and_timeouts(scene):
        vm = scene.add_vm(configure=False)
        vm.add_card("eth1", "second")
        vm.address = "192.0.2.11"
        vm.ip(
            f"link add bond up type bond mode active-backup miimon 20 fail_over_mac {policy}",
            *(f"link set {card} master bond" for card in ("eth0", "eth1")),
            f"addr add {vm.address}/24 dev bond",
        )
        with scene.in_mid_transfer(vm) as stream:
            if cause == "carrier":
                vm.tap.set_carrier(False)
                vm.nic.set_carrier(False)
            else:
                vm.ip("link set bond type bond active_slave eth1")
        assert "Active Slave: eth1" in vm.proc("bonding/bond")
        return stream.seconds, scene.client.tcp_counter("TCPTimeouts")

    def check(plain, served):
        (off, plain_timeouts), (on, timeouts) = plain, served
        assert timeouts <= plain_timeouts + 1
        # What goes to a new MAC is lost until the host has found the guest. The time-out that
        # repairs it also counts the sender's queue, and follows a tail loss probe.
        is_long = mac == "new" and timeouts > plain_timeouts
        trial.assert_as_fast(off, on, slack=2 * TIMEOUT_S if is_long else TIMEOUT_S)
        trial.assert_borrowed()

    trial.compare(seconds_and_timeouts, check)


@forms("outage", 1.5, others=[0.05, 5])
def test_the_port_loses_its_carrier_for_a_while(trial, outage):
    def seconds(scene):
        scene.tune("orphan_timeout", 3)
        vm = scene.add_vm()
        with scene.in_mid_transfer(vm) as stream:
            vm.tap.set_carrier(False)
            time.sleep(outage)
            vm.tap.set_carrier(True)
        return stream.seconds

    # The kernel reports a change of carrier up to a second late. A sender that backs off
    # resumes at once or after as long again, by the luck of its first time-out.
    trial.assert_no_slower(seconds, slack=1 + outage)


def add_firewall_bridge(scene, name, bridge):
    """Proxmox puts one between each guest with a firewall and the real bridge."""
    scene.host.ip(
        f"link add fwbr{name} up type bridge mcast_snooping 0",
        veth(f"fwln{name}", f"fwpr{name}"),
        f"link set fwln{name} master fwbr{name} up",
        f"link set fwpr{name} master {bridge} up",
    )
    scene.serve(f"fwbr{name}")


@forms("first_to_go", "fwln1", others=["fwbr1"])
@forms("target", "br1", others=["br0"])
def test_an_undrained_guest_leaves_its_firewall_bridge(trial, target, first_to_go):
    """The other host is a second bridge, on the same switch as the first and the client."""

    def seconds(scene):
        scene.host.ip(
            *(f"link add {name} up type bridge mcast_snooping 0" for name in ("switch", "br1")),
            "link set uplink master switch",
            *(veth(f"up{n}", f"down{n}") for n in (0, 1)),
            *(f"link set up{n} master br{n} up" for n in (0, 1)),
            *(f"link set down{n} master switch up" for n in (0, 1)),
        )
        add_firewall_bridge(scene, 1, "br0")
        vm = scene.add_vm(bridge="fwbr1")
        with scene.in_mid_transfer(vm) as stream:
            with vm.paused():
                time.sleep(0.1)
                assert not scene.on or module.stat("held_bytes") > 0
                vm.unplug()
                devices = sorted(["fwbr1", "fwln1"], key=lambda name: name != first_to_go)
                scene.host.ip(*(f"link del {name}" for name in devices))
                add_firewall_bridge(scene, 2, target)
                vm.plug("moved", "fwbr2")
            vm.announce()
        return stream.seconds

    trial.assert_no_slower(seconds, slack=1)


@forms("mac", "forged", others=["own"])
@forms("victim", "paused", "unplugged")
def test_another_guest_can_neither_claim_nor_free_it(trial, victim, mac):
    """It knows every number of the connection. The host filters forged addresses as libvirt does,
    which is enough on the plain bridge."""

    def scenario(scene):
        vm, stranger = scene.add_vm(), scene.add_vm(waits=False)
        forged = f"ether saddr != {stranger.mac} drop", f"ip saddr != {stranger.address} drop"
        rules = "; ".join(f"iifname {stranger.port} {rule}" for rule in forged)
        scene.host.nft(chain("bridge", "prerouting", rules))
        at_victim, at_stranger = Capture(vm, "eth0"), Capture(stranger, "eth0")
        ends = scene.connect(vm)
        scene.send(ends, 1000).read(1000)
        time.sleep(0.3)
        answer = sent_by(vm.address, at_victim.segments())[-1]
        if mac == "own":
            answer.macs = answer.macs[:6] + packet.mac_bytes(stranger.mac)

        with vm.paused():
            stream = scene.send(ends, 200_000)
            time.sleep(0.15)
            if victim == "unplugged":
                # Frames for an address that the bridge has forgotten would go to every port.
                scene.host.ip(f"link set {stranger.port} type bridge_slave flood off")
                vm.unplug()
            assert not scene.on or module.stat("held_bytes") == stream.size
            for flags in packet.ACK, packet.ACK | packet.FIN, packet.RST:
                for progress in 0, 1448, stream.size:
                    forgery = replace(answer, flags=flags, ack=(answer.ack + progress) % (1 << 32))
                    at_stranger.socket.send(forgery.wrap(forgery.tcp()))
                    time.sleep(0.05)
            assert not scene.on or module.stat("held_bytes") == stream.size
            if victim == "unplugged":
                vm.plug("moved")
        vm.announce()
        stream.finish()
        assert not any(segment.data for segment in at_stranger.segments())

    trial.both(scenario)
