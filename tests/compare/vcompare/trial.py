# SPDX-License-Identifier: GPL-2.0
"""Builds a composition and runs it, without the module and with it."""

import os
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from . import resident, system
from .composition import Composition
from .factors import TABLE
from .guest import SERVICE
from .scene import CLIENT, OUTSIDE, PHASES, Scene
from .traffic import ClientEnd, GuestEnd, Script, pattern_file
from .verdict import Outcome, Status, Verdict, decide

# Loaded first, since a module that loads on demand would delay only the run that needs it first.
KERNEL_MODULES = """
bridge br_netfilter openvswitch veth tun ifb bonding tcp_bbr tcp_dctcp
sch_netem sch_htb sch_tbf sch_sfq sch_fq sch_fq_codel sch_cake sch_ingress
cls_u32 cls_flower act_mirred act_police act_gact
nft_ct nft_nat nft_masq nft_chain_nat nft_numgen nft_fwd_netdev nft_dup_netdev nft_flow_offload
nf_flow_table_inet nf_conntrack_bridge
"""
# The kernel may take a second to tell a bridge that its ports are up.
SETTLE_SECONDS = 1.1
CONNECT_SECONDS = 20
TCP_CONGESTION = 13
# The first use of tc or nftables in an event searches for files, which would count as time.
WARM_UP = (
    {"event": "qdisc_added", "event2": "ifb_added"},
    {"host": "routed", "event": "flowtable_added"},
)


def prepare() -> None:
    if "LAB_MODULES" not in os.environ:
        raise system.SetupError("this loads modules, so it runs only in the lab: use make compare")
    if os.environ["LAB_CLOCK"] != "instruction":
        raise system.SetupError("times can be compared only on the lab's instruction clock")
    system.run("modprobe", "ifb", "numifbs=0")
    system.run("modprobe", "bonding", "max_bonds=0")
    system.run("modprobe", "-a", *KERNEL_MODULES.split())
    system.nftables()
    pattern_file()
    tools = map(system.tool, ("relay", "lwip-guest", "slirp-guest"))
    resident.keep([Path(system.IP), Path(system.TC), *tools])
    for composition in WARM_UP:
        run_once(composition, None, 0)


def connect(scene: Scene) -> list[tuple[socket.socket, socket.socket]]:
    """Returns the client's and the guest's socket of each connection."""
    workload = scene.workload

    def open_socket(node: system.Node, writes: bool) -> socket.socket:
        sock = node.open_socket(scene.family)
        congestion = workload.congestion if writes else workload.guest_congestion
        sock.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, congestion.encode())
        if writes:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, workload.nodelay)
        elif workload.receive_buffer:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, workload.receive_buffer)
        return sock

    def client_socket() -> socket.socket:
        return open_socket(scene.client, not scene.traffic.download)

    def guest_socket() -> socket.socket:
        return open_socket(scene.server, scene.traffic.download)

    listener = client_socket() if scene.guest_connects else guest_socket()
    listener.bind(("", SERVICE))
    listener.listen()
    listener.settimeout(CONNECT_SECONDS)
    target = scene.address(OUTSIDE, CLIENT) if scene.guest_connects else scene.target
    pairs = []
    for _ in range(workload.connections):
        caller = guest_socket() if scene.guest_connects else client_socket()
        caller.settimeout(CONNECT_SECONDS)
        caller.connect((target, SERVICE))
        called = scene.enter_context(listener.accept()[0])
        pairs.append((called, caller) if scene.guest_connects else (caller, called))
    return pairs


def play_event(scene: Scene, event: Callable[[Scene], Script], turn: list[object]) -> Script:
    """Runs an event once it is the first of TURN, so that no two overlap."""
    turn.append(event)
    while turn[0] is not event:
        yield 0.01
    if scene.pause_around_events:
        scene.stop_guest()
        scene.traffic.start(resume(scene), 0.4)
        yield 0.2
    scene.workload.pending_events -= 1
    yield from event(scene)
    turn.pop(0)


def resume(scene: Scene) -> Script:
    scene.resume_guest()
    yield 0


def play(scene: Scene) -> Outcome:
    traffic, round_seconds = scene.traffic, scene.traffic.turns.round
    time.sleep(SETTLE_SECONDS)
    try:
        pairs = connect(scene)
    except OSError as error:
        return Outcome(Status.FAILED, 0, detail=f"cannot connect: {error}")
    for script in scene.background:
        traffic.start(script)
    traffic.sleep(0.2)
    if round_seconds:
        traffic.sleep((round_seconds * scene.phase / PHASES - time.monotonic()) % round_seconds)
    for number, (client, guest) in enumerate(pairs):
        writer, reader = (guest, client) if traffic.download else (client, guest)
        traffic.writers.append(ClientEnd(writer, scene.workload, number))
        traffic.readers.append(GuestEnd(reader, scene.workload, number))
    turn: list[object] = []
    scene.workload.pending_events = len(scene.events)
    for number, event in enumerate(scene.events, 1):
        share = (number + scene.phase / PHASES / 2) / (len(scene.events) + 3)
        traffic.triggers.append((int(scene.workload.size * share), play_event(scene, event, turn)))
    outcome = traffic.run()
    outcome.late, outcome.round = scene.late, round_seconds
    return outcome


def run_once(composition: Composition, module: system.Module | None, phase: int) -> Outcome:
    if module:
        module.load()
    try:
        with Scene(module is not None, phase) as scene:
            for factor in TABLE:
                factor.choices[composition.get(factor.name, factor.default)](scene)
            for set_up in scene.port_setup:
                for port in scene.ports:
                    set_up(port.name)
            scene.knobs |= module.knobs if module else {}
            scene.commit()
            outcome = play(scene)
            outcome.counters = module.counters() if module else {}
            # A socket that lingers would keep its namespace and its timers.
            for end in scene.traffic.clients + scene.traffic.guests:
                end.abort()
    finally:
        if module:
            module.unload()
    return outcome


def compare(composition: Composition, module: system.Module | None) -> Verdict:
    """Without a module both runs are plain, which shows what noise alone reports."""

    def runs() -> Iterator[tuple[Outcome, Outcome]]:
        for phase in range(PHASES):
            yield run_once(composition, None, phase), run_once(composition, module, phase)

    return decide(runs(), PHASES)
