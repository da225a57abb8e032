# SPDX-License-Identifier: GPL-2.0
"""What the factors build and the events change: a client, a host and a guest's ports.

client: eth0 --- uplink: host, br0 :tap0 --- relay --- eth0: guest
"""

import errno
import io
import signal
import socket
import subprocess
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from .system import VNET_HEADER_BYTES, Node, SetupError, write_sysctl
from .traffic import Script, Traffic, Turns, Workload

# The client's subnet, that of guests behind a routing host, and that behind a routing guest.
OUTSIDE, INSIDE, BEHIND = range(3)
IPV4_SUBNETS = "192.0.2", "198.51.100", "203.0.113"
HOST, CLIENT, GUEST = 1, 2, 11
GUEST_MAC = "02:00:00:00:00:11"
PHASES = 9
# Older releases lack these. They behave as if the first two were 1, and the last 0.
NEWER_KNOBS = "/eager", "/forwarded", "/send"


def write_knob(name: str, value: object) -> None:
    try:
        write_sysctl(f"vsnoop/{name}", value)
    except OSError as error:
        absent = error.errno == errno.ENOENT and name.endswith(NEWER_KNOBS)
        # EBUSY says that the new value holds, and that the drain which it starts goes on.
        if error.errno != errno.EBUSY and not absent:
            raise SetupError(f"cannot set {name} to {value}: {error.strerror}") from error


@dataclass
class Port:
    """The host's tap, the guest's end of the link, and the process that copies between them."""

    name: str
    tap: io.FileIO
    nic: int
    relay: "subprocess.Popen[bytes]"

    def unplug(self) -> None:
        self.relay.kill()
        self.relay.wait()
        self.tap.close()

    def announce(self, mac: str = GUEST_MAC) -> None:
        """Teaches the bridge an address with a RARP frame, as QEMU does."""
        header = b"\xff" * 6 + bytes.fromhex(mac.replace(":", "")) + b"\x80\x35"
        self.tap.write(bytes(VNET_HEADER_BYTES) + header.ljust(60, b"\0"))


class Scene(ExitStack):
    """One run. The phase shifts its start against the guest's turns, its losses and its events."""

    def __init__(self, served: bool, phase: int) -> None:
        super().__init__()
        self.served, self.phase = served, phase
        self.ipv6, self.family = False, socket.AF_INET
        self.nodes: list[Node] = []
        self.host, self.client, self.guest = self.add_node(), self.add_node(), self.add_node()
        # Where the connection ends, and the address at which the client finds that.
        self.server, self.target = self.guest, ""
        self.subnet = OUTSIDE
        self.mtu = 1500
        self.offloads = True
        self.attachment = "bridge"
        # Joins a device of the host to the attachment.
        self.join: Callable[[str], None] = self.join_bridge
        self.ports: list[Port] = []
        # Each configures a port, also one to which the guest moves.
        self.port_setup: list[Callable[[str], None]] = []
        # Sysctls below net.vsnoop, for the next commit().
        self.knobs: dict[str, object] = {"conf/br0/eager": 0, "conf/br0/enable": 1}
        self.workload = Workload()
        self.traffic = Traffic()
        self.stops = 0
        # Whether the guest has a reason to be late with its answers.
        self.late = False
        self.guest_nic = "eth0"
        self.guest_connects = False
        self.events: list[Callable[[Scene], Script]] = []
        self.background: list[Script] = []
        self.pause_around_events = False

    @property
    def has_bridge(self) -> bool:
        return self.attachment in ("bridge", "ovs")

    def join_bridge(self, device: str) -> None:
        self.raise_link(self.host, device, "master br0")

    def add_node(self) -> Node:
        node = Node(self)
        with node.inside():
            write_sysctl("ipv6/conf/default/accept_dad", 0)
            write_sysctl("ipv6/conf/default/router_solicitations", 0)
            write_sysctl("ipv6/conf/default/disable_ipv6", int(not self.ipv6))
            write_sysctl("bridge/bridge-nf-call-iptables", 0)
            write_sysctl("bridge/bridge-nf-call-ip6tables", 0)
        self.nodes.append(node)
        return node

    def use_ipv6(self) -> None:
        self.ipv6, self.family = True, socket.AF_INET6
        for node in self.nodes:
            with node.inside():
                write_sysctl("ipv6/conf/default/disable_ipv6", 0)

    def share_cpu(self, wait: float, runs: float) -> None:
        self.traffic.turns = Turns(wait, wait + runs)
        self.late = True

    def address(self, subnet: int, number: int) -> str:
        if self.ipv6:
            return f"2001:db8:{subnet + 1}::{number}"
        return f"{IPV4_SUBNETS[subnet]}.{number}"

    def prefix(self, subnet: int, number: int = 0) -> str:
        return f"{self.address(subnet, number)}/{64 if self.ipv6 else 24}"

    def raise_link(self, node: Node, device: str, options: str = "") -> None:
        node.ip.append(f"link set {device} mtu {self.mtu} {options} up")

    def assign(self, node: Node, device: str, subnet: int, number: int, options: str = "") -> None:
        node.ip.append(f"addr add {self.prefix(subnet, number)} dev {device} {options}")

    def forward(self, node: Node) -> None:
        node.sysctls["ipv6/conf/all/forwarding" if self.ipv6 else "ipv4/ip_forward"] = 1

    def add_port(self, name: str, nic: int) -> Port:
        tap = self.host.open_tap(name, self.offloads)
        self.join(name)
        turns = self.traffic.turns
        times = [str(round(t * 1e6)) for t in (turns.wait, turns.round) if turns.wait]
        port = Port(name, tap, nic, self.host.start("relay", [tap.fileno(), nic], *times))
        self.ports.append(port)
        if self.stops:
            port.relay.send_signal(signal.SIGSTOP)
        return port

    def commit(self) -> None:
        for node in self.nodes:
            node.commit()
        with self.host.inside():
            for name, value in self.knobs.items() if self.served else ():
                write_knob(name if self.has_bridge else name.replace("/br0/", "/default/"), value)
        self.knobs = {}

    def stop_guest(self) -> None:
        """Frames wait in the rings until there has been a resume_guest() for each stop."""
        self.late = True
        self.stops += 1
        self.signal_relays()

    def resume_guest(self) -> None:
        self.stops -= 1
        self.signal_relays()

    def signal_relays(self) -> None:
        self.traffic.guest_runs = not self.stops
        for port in self.ports:
            port.relay.send_signal(signal.SIGSTOP if self.stops else signal.SIGCONT)
