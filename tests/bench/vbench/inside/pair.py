# SPDX-License-Identifier: GPL-2.0
"""One guest talks to another over the bridge and over XWAY, and to itself over loopback."""

import json
import os
import random
import time
from collections import defaultdict
from collections.abc import Callable
from functools import cache

from ..experiments import MB, Cell
from ..store import Samples
from .host import run

ADDRESS = {"bridge": "192.0.2.12", "xway": "192.0.2.12", "loopback": "127.0.0.1"}
GUESTS = "1", "2"
TRIALS_PER_TURN = 2
LINK_TIMEOUT_S = 60


def ctl() -> str:
    return f"{os.environ['LAB_ROOT']}/build/ctl/vsnoopctl"


def figure(kind: str, name: str) -> int:
    return int(json.loads(run("guest", "run", "1", ctl(), "xway", "--json"))[kind][name])


@cache
def start() -> None:
    for number in GUESTS:
        run("guest", "run", number, "sh", "-c", "chat serve < /dev/null > /dev/null 2>&1 &")
    run(ctl(), "pairs", "allow", "g1", "g2")


def load() -> None:
    for number in GUESTS:
        run("guest", "run", number, "insmod", f"{os.environ['LAB_MODULES']}/xway.ko")
    deadline = time.monotonic() + LINK_TIMEOUT_S
    while not figure("gauges", "peers"):
        if time.monotonic() > deadline:
            raise TimeoutError("the guests do not find each other")
    # The other guest may be a scan behind.
    time.sleep(0.3)


def unload(needs_channel: bool) -> None:
    if needs_channel and not figure("counters", "opened"):
        raise RuntimeError("XWAY has opened no channel")
    for number in GUESTS:
        run("guest", "run", number, "rmmod", "xway")


def take_turns(
    rounds: int, turn: Callable[[str], dict[str, list[float]]], needs_channel: bool = True
) -> Samples:
    """The module is loaded only for its own turns."""
    samples: Samples = {path: defaultdict(list) for path in ADDRESS}
    start()
    for _ in range(rounds):
        for path in random.sample(list(ADDRESS), len(ADDRESS)):
            if path == "xway":
                load()
            for metric, values in turn(path).items():
                samples[path][metric] += values
            if path == "xway":
                unload(needs_channel)
    return samples


def chat(kind: str, path: str, size: int, count: int) -> list[float]:
    script = f"chat {kind} {ADDRESS[path]} {size} {count};" * TRIALS_PER_TURN
    return [float(line) for line in run("guest", "run", "1", "sh", "-ec", script).split()]


def messages(cell: Cell, rounds: int) -> Samples:
    streamed, exchanged = min(10 * MB // cell.size, 5000), min(5 * MB // cell.size, 200)

    def rates(kind: str, path: str) -> list[float]:
        return [cell.size * 8 / us for us in chat(kind, path, cell.size, streamed)]

    def turn(path: str) -> dict[str, list[float]]:
        return {
            "mbit_per_s": rates("stream", path),
            "read_singly_mbit_per_s": rates("records", path),
            "round_trip_us": chat("ping", path, cell.size, exchanged),
        }

    return take_turns(rounds, turn)


def connects(_: Cell, rounds: int) -> Samples:
    """A connection exchanges one byte. With a channel, it goes on until the channel carries it."""
    with_channel: list[float] = []

    def turn(path: str) -> dict[str, list[float]]:
        if path == "xway":
            with_channel.extend(chat("channel", path, 1, 20))
        return {"connection_us": chat("connect", path, 1, 100)}

    return take_turns(rounds, turn) | {"xway, with a channel": {"connection_us": with_channel}}


def answers(cell: Cell, rounds: int) -> Samples:
    """The first trial of each turn pays for the channels that later connections use again."""
    count = max(min(20 * MB // cell.size, 200), 1)

    def turn(path: str) -> dict[str, list[float]]:
        return {"answer_us": chat("fetch" if cell.new else "ask", path, cell.size, count)}

    return take_turns(rounds, turn, needs_channel=False)


def service(cell: Cell, rounds: int) -> Samples:
    """One client of Redis or PostgreSQL. The server's own guest is the client over loopback."""
    script = f"{os.environ['LAB_ROOT']}/tests/xway/service", os.environ["XWAY_SERVICES"]

    def turn(path: str) -> dict[str, list[float]]:
        client = "2" if path == "loopback" else "1"
        rate = run("guest", "run", client, *script, "time", cell.workload, ADDRESS[path])
        return {"requests_per_s": [float(rate)]}

    run("guest", "run", "2", *script, "start", cell.workload)
    try:
        return take_turns(rounds, turn)
    finally:
        run("guest", "run", "2", *script, "stop", cell.workload)
