# SPDX-License-Identifier: GPL-2.0
"""Runs in the lab: measures the named cells and prints a line of JSON for each."""

import json
import os
import sys
import traceback
from collections.abc import Callable

from ..experiments import SHARES, Cell, select
from ..store import Samples
from . import (
    absence,
    host,
    packets,
    pair,
    ports,
    programs,
    savings,
    sending,
    shaping_cost,
    shares,
    testbed,
    transfer,
)

WORKLOADS: dict[str, Callable[[Cell, int], Samples]] = {
    "transfer": transfer.times,
    "eager": transfer.against_eager,
    "savings": savings.estimates,
    "slow-reader": savings.estimates,
    "attachments": transfer.attachments,
    "host-cpu": transfer.host_cpu,
    "download": sending.times,
    "download-cpu": sending.host_cpu,
    "https": sending.https,
    "database": sending.database,
    "paths": sending.paths,
    "shared": sending.shared,
    "iperf3": programs.iperf3,
    "nginx": programs.nginx,
    "web": programs.web,
    "mpi": programs.mpi,
    "unserved": packets.unserved,
    "flows": packets.flows,
    "held": packets.held,
    "ports": ports.ports,
    "shares": shares.shares,
    "shaping-cost": shaping_cost.shaping_cost,
    "timeouts": absence.timeouts,
    "recovery": absence.recovery,
    "guest-cpu": absence.guest_cpu,
    "messages": pair.messages,
    "connects": pair.connects,
    "answers": pair.answers,
    "redis": pair.service,
    "pgbench": pair.service,
}


def measure(cell: Cell, rounds: int) -> None:
    before = host.counters()
    samples = WORKLOADS[cell.workload](cell, rounds)
    counters = {name: value - before[name] for name, value in host.counters().items()}
    if "vsnoop" in samples and not counters["data_bytes"]:
        raise RuntimeError("vSnoop has seen none of the data")
    if "send" in samples and not counters["send_data_bytes"]:
        raise RuntimeError("vSnoop has seen none of the guest's data")
    print(json.dumps([cell.name, samples, {k: v for k, v in counters.items() if v}]), flush=True)


def main() -> int:
    rounds, cells, status = int(sys.argv[1]), select(sys.argv[2:]), 0
    os.sched_setaffinity(0, {0})
    host.load_module()
    if cells[0].machine == "bare":
        packets.start()
    elif cells[0] != SHARES:
        testbed.start()
    for cell in cells:
        try:
            measure(cell, rounds)
        except Exception:
            print(f"{cell.name} failed: {traceback.format_exc()}", file=sys.stderr)
            status = 1
    return status


sys.exit(main())
