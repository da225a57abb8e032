# SPDX-License-Identifier: GPL-2.0
"""tc and flowtables take packets past netfilter's hooks. The module must see the guest's answers
all the same, or leave the port alone and count that."""

import socket
import statistics
import time

from scene import FAR_SUBNET, need, tc
from trial import also_eager, forms

from rig.network import chain

FLOWTABLE = """
table inet fast {{
    flowtable ports {{ hook ingress priority {}; devices = {{ uplink, tap1 }}; }}
    chain forward {{ type filter hook forward priority 0; meta l4proto tcp flow add @ports; }}
}}"""


def add_routed_vm(scene):
    """As in libvirt's default network. Conntrack is on from the start."""
    vm = scene.add_vm(subnet=FAR_SUBNET)
    scene.host.set("ipv4/ip_forward", 1)
    scene.host.ip(
        "link set uplink nomaster",
        "addr add 192.0.2.1/24 dev uplink",
        f"addr add {FAR_SUBNET}.1/24 dev br0",
    )
    scene.host.nft(chain("inet", "forward", "ct state invalid drop"))
    vm.ip(f"route add default via {FAR_SUBNET}.1")
    scene.client.ip("route add default via 192.0.2.1")
    return vm


def transfer_with(divert, scene, vm, moment):
    if moment == "mid-transfer":
        with scene.in_mid_transfer(vm) as stream:
            divert()
        return stream.seconds
    if moment == "before":
        divert()
    ends = scene.connect(vm)
    if moment == "open":
        divert()
    return scene.send(ends, 1_000_000).finish()


def assert_served_or_counted(trial, scenario):
    trial.compare(scenario, trial.assert_as_fast)
    if trial.waiting:
        assert sum(trial.counters[n] for n in ("early_bytes", "pass_diverted", "unseen_bytes")) > 0


@forms("moment", "before", others=["mid-transfer"])
@forms("priority", 0, others=[-(1 << 31)])
def test_a_flowtable_lists_the_port(trial, moment, priority):
    need("nft_flow_offload", "nf_flow_table_inet")

    def seconds(scene):
        vm = add_routed_vm(scene)
        return transfer_with(lambda: scene.host.nft(FLOWTABLE.format(priority)), scene, vm, moment)

    assert_served_or_counted(trial, seconds)


@forms("moment", "open", others=["before", "mid-transfer"])
@forms("device", "tap1", "uplink")
def test_what_arrives_is_redirected_to_an_ifb(trial, device, moment):
    need("ifb", "sch_ingress", "cls_matchall", "act_mirred")

    def seconds(scene):
        vm = scene.add_vm()
        scene.host.ip("link add ifb up type ifb")
        redirect = "matchall action mirred egress redirect dev ifb"
        rules = f"qdisc add dev {device} clsact", f"filter add dev {device} ingress {redirect}"
        return transfer_with(lambda: tc(scene.host, *rules), scene, vm, moment)

    assert_served_or_counted(trial, seconds)


@also_eager
def test_packets_that_a_filter_drops_do_not_seem_to_fill_the_ring(trial):
    def seconds_for_an_answer(scene):
        vm = scene.add_vm()
        near, far = scene.connect(vm)
        scene.host.ip(f"link set {vm.port} txqueuelen 100")
        udp_only = "protocol ip u32 match ip protocol 17 0xff action drop"
        tc(scene.host, "qdisc add dev tap1 clsact", f"filter add dev tap1 egress {udp_only}")
        udp, times = scene.client.socket(socket.AF_INET, socket.SOCK_DGRAM), []
        for _ in range(3):
            for _ in range(150):
                udp.sendto(b"", (vm.address, 9))
            time.sleep(0.3)
            scene.await_wait()
            started = time.monotonic()
            for writer, reader in (near, far), (far, near):
                writer.sendall(b"message")
                assert reader.recv(9) == b"message"
            times.append(time.monotonic() - started)
        return statistics.mean(times)

    trial.compare(seconds_for_an_answer, trial.assert_as_fast)
