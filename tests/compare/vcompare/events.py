# SPDX-License-Identifier: GPL-2.0
"""What happens in the middle of a transfer. Each event is a script."""

import signal

from . import guest, host
from .scene import CLIENT, HOST, OUTSIDE, Scene
from .system import set_carrier, write_sysctl
from .traffic import Script
from .verdict import Status

# Longer than the second for which the kernel may put off the news of a carrier.
OUTAGE = 1.2
# Plain TCP gives up after 924 s and the rest of one time-out of at most 120 s.
GIVE_UP_PATIENCE = 1400.0


def commit(scene: Scene) -> Script:
    scene.commit()
    yield 0


def pause(scene: Scene, seconds: float) -> Script:
    scene.stop_guest()
    yield seconds
    scene.resume_guest()


def flap_carrier(scene: Scene) -> Script:
    """The kernel acts on a change up to a second late, unless it is asked about the link. No
    link is in group 1, so nothing is printed."""
    scene.late = True
    for on in False, True:
        if not scene.ports[0].tap.closed:
            set_carrier(scene.ports[0].tap, on)
            scene.host.ip.append(f"link show dev {scene.ports[0].name} group 1")
            scene.commit()
        yield OUTAGE


def change_mac(scene: Scene) -> Script:
    scene.guest.sysctls |= {"ipv4/conf/all/arp_notify": 1, "ipv6/conf/all/ndisc_notify": 1}
    scene.commit()
    scene.guest.ip.append(f"link set {scene.guest_nic} address 02:00:00:00:00:21")
    yield from commit(scene)


def move_port(scene: Scene) -> Script:
    """The guest gets a new port, as in a migration within the host. Its old ring is lost."""
    scene.stop_guest()
    old = scene.ports.pop(0)
    old.unplug()
    yield 0.1
    port = scene.add_port(f"{old.name}m", old.nic)
    for set_up in scene.port_setup:
        set_up(port.name)
    scene.commit()
    yield 0.1
    port.announce()
    scene.resume_guest()


def fail_bond_over(scene: Scene) -> Script:
    scene.guest.ip.append("link set bond0 type bond active_slave eth1")
    scene.commit()
    scene.ports[1].announce()
    yield 0


def reply_by_second_port(scene: Scene) -> Script:
    via = "" if scene.subnet == OUTSIDE else f"via {scene.address(scene.subnet, HOST)}"
    scene.guest.ip.append(f"route replace {scene.address(OUTSIDE, CLIENT)} {via} dev eth1")
    yield from commit(scene)


def fail_router_over(scene: Scene) -> Script:
    """The master stops for good, and the standby takes over."""
    scene.late = True
    scene.ports.pop(0).relay.send_signal(signal.SIGSTOP)
    yield 1
    guest.route_through(scene, guest.SECOND)
    scene.commit()


def narrow_line(scene: Scene) -> Script:
    guest.narrow_line(scene, 1300)
    yield from commit(scene)


def add_qdisc(scene: Scene) -> Script:
    for port in scene.ports:
        host.queue_tc(scene, port.name, *host.htb("fq_codel"))
    yield from commit(scene)


def add_ifb(scene: Scene) -> Script:
    for port in scene.ports:
        host.redirect_to_ifb(scene, port.name)
    yield from commit(scene)


def add_flowtable(scene: Scene) -> Script:
    host.flowtable(scene.ports[0].name)(scene)
    yield from commit(scene)


def switch(scene: Scene, knob: str, value: int) -> Script:
    """Sets a knob that starts a drain, and sets it back a little later."""
    if scene.served:
        # The write must not wait, since the guest's program runs in this thread.
        write_sysctl("vsnoop/drain_timeout", 0)
    if not scene.has_bridge:
        knob = knob.replace("conf/br0", f"port/{scene.ports[0].name}")
    for setting in value, 1 - value:
        scene.knobs[knob] = setting
        scene.commit()
        yield 0.3


def reset_by_client(scene: Scene) -> Script:
    for end in scene.traffic.clients:
        end.abort()
    yield 0


def reset_by_guest(scene: Scene) -> Script:
    for end in scene.traffic.guests:
        end.abort()
    yield 0


def deafen_guest(scene: Scene) -> Script:
    """The guest's firewall drops TCP from now on, so the client must get an error."""
    scene.guest.filter_ingress(scene.guest_nic, "deaf", "meta l4proto tcp drop")
    scene.late = True
    scene.traffic.patience = GIVE_UP_PATIENCE
    for end in scene.traffic.guests:
        end.finish(end.status or Status.FAILED, "deaf")
    # A client whose bytes have all arrived learns of it only from keep-alives.
    for end in scene.traffic.clients:
        end.keep_alive()
    yield from commit(scene)
