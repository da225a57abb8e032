# SPDX-License-Identifier: GPL-2.0
"""The host's factors: the way to the guest's bridge, the firewall, qdiscs and filters."""

import socket
from collections.abc import Callable

from .scene import GUEST, HOST, INSIDE, OUTSIDE, Scene
from .traffic import Script

Action = Callable[[Scene], None]
STATEFUL = "meta l4proto tcp ct state invalid drop"
POLICE = "police rate 40mbit burst 200k mtu 70k drop"


def add_bridge(scene: Scene, name: str, options: str = "") -> None:
    # A fixed address, since a bridge otherwise takes that of a port, which may go.
    mac = f"02:00:00:00:01:{len(scene.host.ip):02x}"
    kind = f"type bridge mcast_snooping 0 {options}"
    if scene.attachment == "bridge":
        scene.host.ip.append(f"link add {name} address {mac} {kind}")
    scene.raise_link(scene.host, name)


def bridged(scene: Scene) -> None:
    if scene.has_bridge:
        add_bridge(scene, "br0")
        scene.join("uplink")


def vlan_aware(scene: Scene) -> None:
    add_bridge(scene, "br0", "vlan_filtering 1 vlan_default_pvid 7")
    scene.raise_link(scene.host, "uplink", "master br0")


def two_bridges(scene: Scene) -> None:
    """The guest has a bridge of its own, as under Proxmox's firewall."""
    add_bridge(scene, "br0")
    add_bridge(scene, "outer")
    scene.host.link("inward", scene.host, "outward")
    for device, bridge in ("uplink", "outer"), ("inward", "outer"), ("outward", "br0"):
        scene.raise_link(scene.host, device, f"master {bridge}")


def route_uplink(scene: Scene) -> None:
    scene.raise_link(scene.host, "uplink")
    scene.subnet = INSIDE
    scene.assign(scene.host, "uplink", OUTSIDE, HOST)
    scene.forward(scene.host)
    scene.client.ip.append(f"route add default via {scene.address(OUTSIDE, HOST)}")


def routed(scene: Scene) -> None:
    add_bridge(scene, "br0")
    route_uplink(scene)
    scene.assign(scene.host, "br0", INSIDE, HOST)


def send(scene: Scene) -> None:
    scene.knobs = {"conf/br0/send": 1} | scene.knobs


def download(scene: Scene) -> None:
    """The two programs change places, and what they write crosses the path and its faults."""
    send(scene)
    scene.traffic.download = True


def translate(scene: Scene) -> None:
    family = "ip6" if scene.ipv6 else "ip"
    inward = f'iifname "uplink" meta l4proto tcp dnat to {scene.target}'
    scene.host.chain(family, "inward", "type nat hook prerouting priority -100", inward)
    outward = 'oifname "uplink" masquerade'
    scene.host.chain(family, "outward", "type nat hook postrouting priority 100", outward)
    scene.target = scene.address(OUTSIDE, HOST)


def bridge_firewall(scene: Scene) -> None:
    scene.host.chain("bridge", "firewall", "type filter hook forward priority 0", STATEFUL)


def ip_firewall(scene: Scene) -> None:
    for table in "iptables", "ip6tables":
        scene.host.sysctls[f"bridge/bridge-nf-call-{table}"] = 1
    scene.host.chain("inet", "firewall", "type filter hook forward priority 0", STATEFUL)


def flowtable(device: str) -> Action:
    def add(scene: Scene) -> None:
        hook = f"hook ingress priority 0; devices = {{ uplink, {device} }};"
        scene.host.nft.append(f"table inet t {{ flowtable fast {{ {hook} }}; }}")
        rule = "meta l4proto tcp flow add @fast"
        scene.host.chain("inet", "shortcut", "type filter hook forward priority -1", rule)

    return add


def on_ports(*commands: str) -> Action:
    """The commands of tc, in which DEV stands for each of the guest's ports."""

    def add(scene: Scene) -> None:
        scene.port_setup.append(lambda port: queue_tc(scene, port, *commands))

    return add


def queue_tc(scene: Scene, device: str, *commands: str) -> None:
    scene.host.tc += [command.replace("DEV", device) for command in commands]


def qdisc(text: str) -> Action:
    return on_ports(f"qdisc replace dev DEV root {text}")


def htb(leaf: str) -> tuple[str, ...]:
    """A rate limit as libvirt and Proxmox set it."""
    return (
        "qdisc replace dev DEV root handle 1: htb default 1",
        "class replace dev DEV parent 1: classid 1:1 htb rate 20mbit quantum 1514",
        f"qdisc replace dev DEV parent 1:1 {leaf}",
    )


def tc_filter(direction: str, action: str, match: str = "u32 0 0") -> tuple[str, ...]:
    rule = f"filter add dev DEV {direction} protocol all u32 match {match} action {action}"
    return "qdisc replace dev DEV clsact", rule


def redirect_to_ifb(scene: Scene, device: str) -> None:
    name = f"ifb-{device}"
    scene.host.ip.append(f"link add {name} up type ifb")
    queue_tc(scene, device, *tc_filter("ingress", f"mirred egress redirect dev {name}"))


def port_ifb(scene: Scene) -> None:
    scene.port_setup.append(lambda port: redirect_to_ifb(scene, port))


def drop_udp(scene: Scene) -> None:
    """A filter on the port drops a stream of datagrams for the guest."""

    def send() -> Script:
        udp = scene.client.open_socket(scene.family, socket.SOCK_DGRAM)
        udp.setblocking(False)
        for _ in range(40):
            for _ in range(25):
                udp.sendto(b"", (scene.address(scene.subnet, GUEST), 9))
            yield 0.002

    match = "ip6 protocol 17 0xff" if scene.ipv6 else "ip protocol 17 0xff"
    on_ports(*tc_filter("egress", "drop", match))(scene)
    scene.background.append(send())


def short_ring(scene: Scene) -> None:
    scene.port_setup.append(lambda port: scene.host.ip.append(f"link set {port} txqueuelen 64"))


def slow_return(scene: Scene) -> None:
    scene.host.tc.append("qdisc replace dev uplink root tbf rate 5mbit burst 16k latency 50ms")
