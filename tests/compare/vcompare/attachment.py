# SPDX-License-Identifier: GPL-2.0
"""What the guest's ports are joined to, in place of a Linux bridge."""

import functools
import os
import subprocess
from pathlib import Path

from . import host, resident
from .scene import GUEST_MAC, HOST, INSIDE, Scene
from .system import SetupError, run

GATEWAY_MAC = "02:00:00:00:01:00"


@functools.cache
def keep_switch_resident() -> None:
    tree = Path(os.environ["LAB_OVS"])
    programs = [*tree.glob("**/ovs-vsctl"), *tree.glob("**/ovs-vswitchd"), *tree.glob("**/*.so.*")]
    resident.keep([Path("/bin/sh"), *programs])


def open_vswitch(scene: Scene) -> None:
    """The switch makes br0 at once, so that the host's other factors can configure it."""

    def join(device: str) -> None:
        scene.raise_link(scene.host, device)
        scene.host.ovs.append(f"add-port br0 {device}")

    keep_switch_resident()
    with scene.host.inside():
        daemon = scene.enter_context(subprocess.Popen(["vswitch"], stdout=subprocess.PIPE))
        scene.callback(daemon.kill)
        if not daemon.stdout or not daemon.stdout.readline():
            raise SetupError("Open vSwitch does not start")
        address = f"other-config:hwaddr={GATEWAY_MAC}"
        run("ovs-vsctl", "add-br", "br0", "--", "set", "bridge", "br0", address)
    scene.attachment, scene.join = "ovs", join


def serve_each_port(scene: Scene, attachment: str) -> None:
    scene.attachment, scene.knobs = attachment, {}
    scene.port_setup.append(lambda port: scene.knobs.update({f"port/{port}/mode": "on"}))


def routed(scene: Scene) -> None:
    """The guest's port has the host's address in the guest's subnet, as with Firecracker."""

    def join(port: str) -> None:
        scene.raise_link(scene.host, port, f"address {GATEWAY_MAC}")
        scene.assign(scene.host, port, INSIDE, HOST)

    serve_each_port(scene, "routed")
    scene.join = join
    host.route_uplink(scene)


def redirected(scene: Scene) -> None:
    """Filters join the port and the uplink, which has the guest's MAC, as with Kata."""

    def join(port: str) -> None:
        scene.raise_link(scene.host, port)
        for source, target in (port, "uplink"), ("uplink", port):
            action = f"action mirred egress redirect dev {target}"
            scene.host.tc += [
                f"qdisc replace dev {source} clsact",
                f"filter replace dev {source} ingress prio 49152 handle 1 flower {action}",
            ]

    serve_each_port(scene, "tc")
    scene.join = join
    scene.raise_link(scene.host, "uplink", f"address {GUEST_MAC}")
