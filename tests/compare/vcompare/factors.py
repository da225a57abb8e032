# SPDX-License-Identifier: GPL-2.0
"""The table of factors. A scene is built by the choice of each, from the first to the last."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from . import attachment, events, guest, host, sender
from .composition import Composition, Condition, Factor
from .host import Action
from .scene import Scene
from .traffic import Script


def nothing(scene: Scene) -> None:
    """The choice that leaves the scene as it is."""


def setting(**values: object) -> Action:
    return lambda scene: vars(scene).update(values)


def work(**values: Any) -> Action:
    def change(scene: Scene) -> None:
        scene.workload = replace(scene.workload, **values)

    return change


def has(name: str, *choices: str) -> Condition:
    return lambda composition: composition.get(name) in choices


def lacks(name: str, *choices: str) -> Condition:
    """Without CHOICES, the factor must have its default."""
    return lambda c: c.get(name) not in choices if choices else name not in c


def both(*conditions: Condition) -> Condition:
    return lambda composition: all(condition(composition) for condition in conditions)


def either(*conditions: Condition) -> Condition:
    return lambda composition: any(condition(composition) for condition in conditions)


LINUX_BRIDGE = lacks("attachment")
ANY_BRIDGE = lacks("attachment", "routed", "tc")
# What takes a packet at a device's ingress keeps it from the redirect that follows.
NO_REDIRECT = lacks("attachment", "tc")
ROUTED = either(has("host", "routed"), has("attachment", "routed"))
ROUTER = has("guest", "router", "served_router")
# Without a bridge, the route to what is behind the guest goes with its port.
NO_ROUTER = lacks("guest", "router", "served_router")
LINUX = lacks("guest", "lwip", "slirp")
ONE_PORT = lacks("guest", "bonded", "two_ports", "router_pair")
# A flowtable that lists the port keeps its MAC address and port, so plain TCP hangs if they change.
NO_SHORTCUT = both(lacks("flowtable", "port"), lacks("event", "flowtable_added"))
ON_LINK = both(lacks("host", "routed"), lacks("attachment", "routed"), lacks("mtu"))

EVENTS: dict[str, Callable[[Scene], Script]] = {
    "pause": partial(events.pause, seconds=0.5),
    "long_pause": partial(events.pause, seconds=5),
    "carrier_flap": events.flap_carrier,
    "mac_change": events.change_mac,
    "port_move": events.move_port,
    "qdisc_added": events.add_qdisc,
    "ifb_added": events.add_ifb,
    "flowtable_added": events.add_flowtable,
    "mtu_drop": events.narrow_line,
    "drain": partial(events.switch, knob="conf/br0/drain", value=1),
    "disable": partial(events.switch, knob="conf/br0/enable", value=0),
}
EVENT_NEEDS = {
    "mac_change": both(LINUX, ONE_PORT, NO_SHORTCUT),
    "port_move": both(ONE_PORT, lacks("flowtable", "port"), either(ANY_BRIDGE, NO_ROUTER)),
    "qdisc_added": lacks("qdisc"),
    "ifb_added": both(lacks("filter", "ifb"), NO_REDIRECT),
    "flowtable_added": both(ROUTED, lacks("flowtable"), lacks("attachment", "ovs")),
    "mtu_drop": ROUTER,
    "disable": ANY_BRIDGE,
}
FAIL_OVERS: dict[str, Callable[[Scene], Script]] = {
    "bond": events.fail_bond_over,
    "replies": events.reply_by_second_port,
    "router": events.fail_router_over,
}
ENDINGS: dict[str, Callable[[Scene], Script]] = {
    "client_reset": events.reset_by_client,
    "guest_reset": events.reset_by_guest,
    "guest_deaf": events.deafen_guest,
}


def scheduled(scripts: dict[str, Callable[[Scene], Script]]) -> dict[str, Action]:
    def add(script: Callable[[Scene], Script], scene: Scene) -> None:
        scene.events.append(script)

    return {"none": nothing} | {name: partial(add, script) for name, script in scripts.items()}


def other_than_first(name: str) -> Condition:
    return both(lacks("event", name), EVENT_NEEDS.get(name, lambda _: True))


def any_event(composition: Composition) -> bool:
    return not composition.keys().isdisjoint({"event", "event2", "fail_over", "ending"})


TABLE: list[Factor[Scene]] = [
    Factor("send", 0.5, {"off": nothing, "on": host.send, "download": host.download}),
    Factor("ip", 0.3, {"4": nothing, "6": Scene.use_ipv6}),
    Factor("mtu", 0.2, {"1500": nothing, "9000": setting(mtu=9000), "1420": setting(mtu=1420)}),
    Factor("offloads", 0.15, {"on": nothing, "off": setting(offloads=False)}),
    Factor("wire", 0.3, {
        "clean": sender.connect,
        "loss": sender.every(100, "near", "drop"),
        "heavy_loss": sender.every(30, "near", "drop"),
        "burst_loss": sender.every(200, "near", "drop", burst=8),
        "ack_loss": sender.every(10, "far", "drop"),
        "duplicates": sender.every(40, "near", "dup to far"),
        "marks": sender.every(50, "near", "IP ecn != not-ect IP ecn set ce"),
    }),
    # The host.
    Factor("attachment", 0.4, {
        "bridge": nothing,
        "ovs": attachment.open_vswitch,
        "routed": attachment.routed,
        "tc": attachment.redirected,
    }),
    Factor("host", 0.55, {
        "bridged": host.bridged,
        "routed": host.routed,
        "two_bridges": host.two_bridges,
        "vlan_aware": host.vlan_aware,
    }, {"routed": ANY_BRIDGE, "two_bridges": LINUX_BRIDGE, "vlan_aware": LINUX_BRIDGE}),
    # The guest.
    Factor("cpu", 0.65, {
        "idle": nothing,
        "waiting": partial(Scene.share_cpu, wait=0.06, runs=0.03),
        "capped": partial(Scene.share_cpu, wait=0.075, runs=0.025),
        "short_turns": partial(Scene.share_cpu, wait=0.016, runs=0.008),
    }),
    Factor("guest", 0.55, {
        "linux": guest.linux,
        "bonded": guest.bonded,
        "two_ports": guest.two_ports,
        "router": guest.router,
        "served_router": guest.served_router,
        "router_pair": guest.router_pair,
        "lwip": partial(guest.other_stack, program="lwip-guest"),
        "slirp": partial(guest.other_stack, program="slirp-guest"),
    }, {
        "lwip": ON_LINK,
        "slirp": ON_LINK,
        **dict.fromkeys(("bonded", "two_ports", "router_pair"), ANY_BRIDGE),
    }),
    Factor("line", 0.7, {
        "fast": nothing,
        "narrow": guest.narrow_line,
        "slow": guest.slow_line,
    }, {"*": ROUTER}),
    Factor("reader", 0.3, {
        "fast": nothing,
        "slow": work(read_rate=500_000),
        "late": work(read_delay=1.0),
        "small_buffer": work(receive_buffer=32768),
    }),
    Factor("driver", 0.07, {"sound": nothing, "drops_large": guest.drop_large}, {"*": LINUX}),
    Factor("opener", 0.25, {
        "client": nothing,
        "guest": setting(guest_connects=True),
    }, {"*": LINUX}),
    # What the host does to the guest's packets.
    Factor("nat", 0.5, {"none": nothing, "on": host.translate}, {"*": ROUTED}),
    Factor("firewall", 0.3, {
        "none": nothing,
        "bridge": host.bridge_firewall,
        "ip": host.ip_firewall,
    }, {"bridge": both(LINUX_BRIDGE, lacks("host", "routed")), "ip": either(LINUX_BRIDGE, ROUTED)}),
    Factor("flowtable", 0.5, {
        "none": nothing,
        "port": host.flowtable("tap0"),
        "bridge": host.flowtable("br0"),
    }, {"*": ROUTED, "port": lacks("attachment", "ovs"), "bridge": ANY_BRIDGE}),
    Factor("qdisc", 0.4, {
        "default": nothing,
        "htb_fq_codel": host.on_ports(*host.htb("fq_codel")),
        "htb_sfq": host.on_ports(*host.htb("sfq")),
        "htb_pfifo": host.on_ports(*host.htb("pfifo limit 30")),
        "tbf": host.qdisc("tbf rate 50mbit burst 32k latency 20ms"),
        "cake": host.qdisc("cake bandwidth 30mbit"),
        "fq": host.qdisc("fq maxrate 100mbit"),
        "fq_codel": host.qdisc("fq_codel"),
        "netem": host.qdisc("netem delay 4ms"),
    }),
    Factor("filter", 0.2, {
        "none": nothing,
        "ifb": host.port_ifb,
        "drops_udp": host.drop_udp,
        "police_out": host.on_ports(*host.tc_filter("egress", host.POLICE)),
        "police_in": host.on_ports(*host.tc_filter("ingress", host.POLICE)),
    }, {"ifb": NO_REDIRECT, "police_in": NO_REDIRECT}),
    Factor("ring", 0.1, {"1000": nothing, "64": host.short_ring}),
    Factor("uplink", 0.15, {
        "plain": nothing,
        "ifb": partial(host.redirect_to_ifb, device="uplink"),
        "slow_return": host.slow_return,
    }, {"ifb": NO_REDIRECT}),
    # The client.
    Factor("path", 0.8, {
        "direct": nothing,
        "lan": sender.path("rate 1gbit delay 1ms limit 10000"),
        "metro": sender.path("rate 1gbit delay 5ms limit 10000"),
        "wan": sender.path("rate 100mbit delay 30ms limit 10000"),
        "dsl": sender.path("rate 10mbit delay 10ms limit 10000"),
        "reordering": sender.path("delay 3ms reorder 100% gap 25 limit 10000"),
    }),
    Factor("segments", 0.25, {"gso": nothing, "single": sender.single_segments}),
    Factor("congestion", 0.45, {
        "cubic": nothing,
        "reno": work(congestion="reno"),
        "bbr": work(congestion="bbr"),
        "dctcp": sender.dctcp,
    }),
    Factor("sack", 0.15, {"on": nothing, "off": sender.sysctl("tcp_sack", 0)}),
    Factor("timestamps", 0.2, {"on": nothing, "off": sender.sysctl("tcp_timestamps", 0)}),
    Factor("scaling", 0.07, {"on": nothing, "off": sender.sysctl("tcp_window_scaling", 0)}),
    Factor("ecn", 0.3, {"off": nothing, "on": sender.ecn}),
    Factor("writes", 0.3, {
        "large": nothing,
        "small": work(writes=(1000,), nodelay=True),
        "mixed": work(writes=(1, 30000, 536, 7, 65536, 1449, 4096), nodelay=True),
        "sendfile": work(sendfile=True),
    }),
    Factor("size", 0.45, {
        "600k": nothing,
        "50k": work(size=50_000),
        "1500k": work(size=1_500_000),
        "4M": work(size=4_000_000),
    }, {"4M": both(lacks("wire"), lacks("segments"), lacks("writes", "small"), LINUX)}),
    Factor("traffic", 0.4, {
        "upload": nothing,
        "requests": work(requests=8),
        "echo": work(echo=True),
        "parallel": work(connections=4),
    }),
    # The events follow each other through the transfer.
    Factor("event", 0.5, scheduled(EVENTS), EVENT_NEEDS),
    Factor("fail_over", 0.8, scheduled(FAIL_OVERS), {
        "bond": both(has("guest", "bonded"), NO_SHORTCUT),
        "replies": has("guest", "two_ports"),
        "router": both(has("guest", "router_pair"), NO_SHORTCUT),
    }),
    Factor("event2", 0.15, scheduled(EVENTS), {name: other_than_first(name) for name in EVENTS}),
    Factor("ending", 0.12, scheduled(ENDINGS), {
        # libslirp passes a reset on as a reset or as a FIN, by its timing.
        "guest_reset": lacks("guest", "slirp"),
        "client_reset": either(lacks("guest", "slirp"), lacks("traffic", "echo", "requests")),
        "guest_deaf": lacks("guest"),
    }),
    Factor("events_in", 0.35, {
        "motion": nothing,
        "pause": setting(pause_around_events=True),
    }, {"*": any_event}),
]
