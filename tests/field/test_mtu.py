# SPDX-License-Identifier: GPL-2.0
"""The way into or beyond the guest takes smaller packets than those that are held."""

from trial import also_eager, each_family, forms

from rig.network import chain

SIZE = 500_000


def seconds_through(scene, router, server, family):
    ends = scene.connect(server, family)
    scene.show_a_wait(router)
    return scene.send(ends, SIZE).finish()


@also_eager
@each_family
def test_a_router_guest_reports_a_smaller_mtu(trial, family):
    def seconds(scene):
        router, server = scene.add_served_router()
        router.ip("link set far mtu 1400")
        return seconds_through(scene, router, server, family)

    trial.assert_no_slower(seconds)


@each_family
def test_the_mtu_falls_in_mid_transfer(trial, family):
    def seconds(scene):
        router, server = scene.add_served_router()
        scene.show_a_wait(router)
        with scene.in_mid_transfer(server, family=family) as stream:
            router.ip("link set far mtu 1280")
        return stream.seconds

    trial.assert_no_slower(seconds)


@also_eager
@each_family
def test_a_black_hole_reports_nothing(trial, family):
    """Only a sender that probes for the MTU gets through on the plain bridge."""

    def seconds(scene):
        router, server = scene.add_served_router()
        router.ip("link set far mtu 1400")
        too_big = "icmp type destination-unreachable drop; icmpv6 type packet-too-big drop"
        router.nft(chain("inet", "output", too_big))
        scene.client.set("ipv4/tcp_mtu_probing", 1)
        # It probes at the first time-out after 0.6 s. The usual 3 s fall right on the fourth.
        scene.client.set("ipv4/tcp_retries1", 1)
        return seconds_through(scene, router, server, family)

    trial.assert_no_slower(seconds)


@also_eager
@forms("largest", 32000, others=[8000])
def test_a_guests_driver_loses_large_packets(trial, largest):
    def seconds(scene):
        vm = scene.add_vm()
        vm.nft(chain("netdev", "ingress device eth0", f"meta length > {largest} drop"))
        return scene.stream(vm, SIZE).finish()

    # Either sender may need one retransmission time-out more than the other.
    trial.assert_no_slower(seconds, slack=0.25)
