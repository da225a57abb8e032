# SPDX-License-Identifier: GPL-2.0
"""The kinds of guest."""

import socket

from .scene import BEHIND, GUEST, GUEST_MAC, HOST, INSIDE, OUTSIDE, Scene
from .system import Node

SERVICE = 5001
SO_SNDBUFFORCE = 32
SECOND_MAC = "02:00:00:00:00:12"
# The last part of the addresses of a second port or router, and of the server behind a router.
SECOND, SERVER = 12, 20


def add_nic(scene: Scene, node: Node, name: str) -> None:
    scene.add_port(f"tap{len(scene.ports)}", node.open_tap(name, scene.offloads).fileno())


def configure(scene: Scene, node: Node, device: str, mac: str, number: int) -> None:
    scene.raise_link(node, device, f"address {mac}")
    scene.assign(node, device, scene.subnet, number)
    if scene.subnet == INSIDE:
        node.ip.append(f"route add default via {scene.address(INSIDE, HOST)}")
    scene.target = scene.address(scene.subnet, GUEST)


def linux(scene: Scene) -> None:
    add_nic(scene, scene.guest, "eth0")
    configure(scene, scene.guest, "eth0", GUEST_MAC, GUEST)


def bonded(scene: Scene) -> None:
    scene.guest.ip.append("link add bond0 type bond mode active-backup")
    for nic in "eth0", "eth1":
        add_nic(scene, scene.guest, nic)
        scene.guest.ip.append(f"link set {nic} master bond0")
    configure(scene, scene.guest, "bond0", GUEST_MAC, GUEST)
    scene.guest_nic = "bond0"


def two_ports(scene: Scene) -> None:
    """Both are in one subnet, and the routes prefer the first."""
    linux(scene)
    add_nic(scene, scene.guest, "eth1")
    scene.raise_link(scene.guest, "eth1", f"address {SECOND_MAC}")
    scene.assign(scene.guest, "eth1", scene.subnet, SECOND, "metric 2000")
    scene.guest.sysctls |= {"ipv4/conf/all/arp_ignore": 1, "ipv4/conf/all/arp_announce": 2}


def route_through(scene: Scene, number: int) -> None:
    """Makes the router with this number the way between the client and the server."""
    neighbour = scene.client if scene.subnet == OUTSIDE else scene.host
    router = scene.address(scene.subnet, number)
    neighbour.ip.append(f"route replace {scene.prefix(BEHIND)} via {router}")
    scene.server.ip.append(f"route replace default via {scene.address(BEHIND, number)}")


def add_line(scene: Scene, router: Node, number: int) -> None:
    router.link("wan", scene.server, f"line{number}")
    scene.raise_link(router, "wan")
    scene.assign(router, "wan", BEHIND, number)
    scene.forward(router)
    scene.raise_link(scene.server, f"line{number}", "master eth0")


def router(scene: Scene, standby: Node | None = None) -> None:
    """The guest forwards to a server behind it."""
    linux(scene)
    scene.server = scene.add_node()
    scene.server.ip.append("link add eth0 address 02:00:00:00:02:01 type bridge mcast_snooping 0")
    add_line(scene, scene.guest, GUEST)
    if standby:
        add_nic(scene, standby, "eth0")
        configure(scene, standby, "eth0", SECOND_MAC, SECOND)
        add_line(scene, standby, SECOND)
    scene.raise_link(scene.server, "eth0")
    scene.assign(scene.server, "eth0", BEHIND, SERVER)
    route_through(scene, GUEST)
    scene.target = scene.address(BEHIND, SERVER)


def served_router(scene: Scene) -> None:
    router(scene)
    scene.port_setup.append(lambda port: scene.knobs.update({f"port/{port}/forwarded": 1}))


def router_pair(scene: Scene) -> None:
    router(scene, scene.add_node())


def narrow_line(scene: Scene, mtu: int = 1400) -> None:
    """The router answers larger packets for the server with ICMP."""
    scene.guest.ip.append(f"route replace {scene.address(BEHIND, SERVER)} dev wan mtu lock {mtu}")


def slow_line(scene: Scene) -> None:
    scene.guest.tc += [
        "qdisc add dev wan root handle 1: tbf rate 5mbit burst 10k limit 60k",
        "qdisc add dev wan parent 1:1 fq_codel",
    ]
    scene.server.tc.append("qdisc add dev eth0 root netem delay 20ms")


def drop_large(scene: Scene) -> None:
    scene.guest.filter_ingress(scene.guest_nic, "driver", "meta length > 32000 drop")


def other_stack(scene: Scene, program: str) -> None:
    """A stack in user space takes the frames, and hands its connections to a loopback socket."""
    ends = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    for end in ends:
        scene.enter_context(end).setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 4 << 20)
    ends[0].setblocking(False)
    scene.offloads = False
    scene.add_port("tap0", ends[0].fileno())
    scene.target = scene.address(scene.subnet, GUEST)
    # Small buffers on the loopback, so that the stack's own window follows the reader.
    scene.guest.ip.append("link set lo mtu 4096 up")
    scene.guest.sysctls |= {"ipv4/tcp_wmem": "4096 65536 65536", "ipv6/conf/lo/disable_ipv6": 0}
    scene.guest.start(program, [ends[1].fileno()], scene.target, str(SERVICE))
