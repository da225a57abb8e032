# SPDX-License-Identifier: GPL-2.0
"""The client's factors: its TCP, and its path to the host."""

from .host import Action
from .scene import CLIENT, OUTSIDE, PHASES, Scene


def sysctl(name: str, value: int) -> Action:
    return lambda scene: scene.client.sysctls.update({f"ipv4/{name}": value})


def dctcp(scene: Scene) -> None:
    """The guest must use it too, to echo each mark once."""
    scene.workload.congestion = scene.workload.guest_congestion = "dctcp"


def ecn(scene: Scene) -> None:
    for node in scene.client, scene.server:
        node.sysctls["ipv4/tcp_ecn"] = 1


def path(netem: str) -> Action:
    """The whole delay is on the way of the data."""

    def add(scene: Scene) -> None:
        node, device = (scene.host, "uplink") if scene.traffic.download else (scene.client, "eth0")
        node.tc.append(f"qdisc replace dev {device} root netem {netem}")

    return add


def single_segments(scene: Scene) -> None:
    scene.client.ip.append("link set eth0 gso_max_segs 1")

    def in_server(_: str) -> None:
        """Later factors decide which device that is."""
        if scene.traffic.download and scene.offloads:
            device = scene.guest_nic if scene.server is scene.guest else "eth0"
            scene.server.ip.append(f"link set {device} gso_max_segs 1")

    scene.port_setup.append(in_server)


def connect(scene: Scene, peer: str = "eth0") -> None:
    scene.host.link("uplink", scene.client, peer)
    scene.raise_link(scene.client, "eth0", "address 02:00:00:00:00:02")
    scene.assign(scene.client, "eth0", OUTSIDE, CLIENT)


def connect_through_wire(scene: Scene) -> None:
    """Adds a hop at which packets can vanish without an error for the client's TCP.

    client: eth0 --- near, far --- uplink: host
    """
    scene.client.link("near", scene.client, "eth0")
    for device, other in ("near", "far"), ("far", "near"):
        scene.raise_link(scene.client, device)
        hook = f"type filter hook ingress device {device} priority 10"
        scene.client.chain("netdev", device, hook, f"fwd to {other}")
    connect(scene, "far")


def every(count: int, device: str, action: str, burst: int = 1) -> Action:
    """Applies an nftables action to BURST of every COUNT segments, and spares the handshake."""

    def add(scene: Scene) -> None:
        first = (count - burst) * (PHASES + scene.phase) // (2 * PHASES)
        numbers = ", ".join(map(str, range(first, first + burst)))
        chosen = f"numgen inc mod {count} {{ {numbers} }}"
        ip = "ip6" if scene.ipv6 else "ip"
        rule = f"tcp flags & (syn | rst) == 0 {chosen} {action.replace('IP', ip)}"
        turned = {"near": "far", "far": "near"}[device]
        scene.client.filter_ingress(turned if scene.traffic.download else device, "fault", rule)
        connect_through_wire(scene)
        single_segments(scene)

    return add
