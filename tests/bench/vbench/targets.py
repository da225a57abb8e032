# SPDX-License-Identifier: GPL-2.0
"""The project's targets, each an upper bound, and the cells that they apply to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .analysis import Figures
from .experiments import ATTACHMENTS, KB, MB, PORT_COUNTS, SIZES, Cell
from .stats import Estimate

TICK_MS = 4
# Below this share of the transfer time, vsnoopctl says that there is nothing to gain.
NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class Check:
    target: str
    bound: float
    case: str
    measured: Estimate

    @property
    def verdict(self) -> str:
        """A figure above the bound is never called met, however wide its interval."""
        if self.measured.value <= self.bound:
            return "met"
        return "missed" if self.measured.low > self.bound else "missed, within noise"


def exact(value: float) -> Estimate:
    return Estimate(value, value, value)


def transfer(cell: Cell, figures: Figures) -> Iterator[Check]:
    def check(target: str, bound: float, metric: str, reference: str) -> Check:
        times = figures[metric]
        return Check(target, bound, cell.conditions, times["vsnoop"].over(times[reference]))

    busy = cell.guests in (3, 5) and cell.load == 100
    if busy and cell.rtt in (5, 20) and cell.size in SIZES and not cell.from_guest:
        yield check("read time / limit", 1.15, "read_ms", "limit")
    if not cell.new:
        if cell.size <= 10 * MB:
            yield check("acknowledged time / limit", 1.15, "acked_ms", "limit")
        yield check("read time / HAProxy's", 1, "read_ms", "haproxy")
    yield check("read time / plain bridge's", 1.03, "read_ms", "plain")


def download(cell: Cell, figures: Figures) -> Iterator[Check]:
    def check(target: str, bound: float, reference: str) -> Check:
        times = figures["read_ms"]
        return Check(target, bound, cell.conditions, times["send"].over(times[reference]))

    if cell.load:
        yield check("download / limit", 1.15, "limit")
        yield check("download / HAProxy's", 1, "haproxy")
    yield check("download / plain bridge's", 1.03, "plain")


def download_cpu(cell: Cell, figures: Figures) -> Iterator[Check]:
    cost = figures["instructions_per_kb"]
    yield Check("host CPU, send / HAProxy", 1, cell.conditions, cost["send"].over(cost["haproxy"]))


def paths(_: Cell, figures: Figures) -> Iterator[Check]:
    for case, own in figures["guest_mbit_per_s"].items():
        ratio = own.over(figures["host_mbit_per_s"][case])
        yield Check("rate, guest's CUBIC / host's", 1 / 0.9, case, ratio)
        guest, host = (figures[f"{who}_resends"][case].values.sum() for who in ("guest", "host"))
        counts = f"{case}: {host:g} / {guest:g}"
        yield Check("resends, host's / guest's", 1.2, counts, exact(float(host / max(guest, 1))))


def shared(_: Cell, figures: Figures) -> Iterator[Check]:
    for case, ratios in figures["host_over_linux"].items():
        ratio = ratios.median
        yield Check("rate at one bottleneck, host / Linux", 1.25, case, ratio)
        inverse = Estimate(1 / ratio.value, 1 / ratio.high, 1 / ratio.low)
        yield Check("rate at one bottleneck, Linux / host", 1.25, case, inverse)


def against_eager(cell: Cell, figures: Figures) -> Iterator[Check]:
    """What it costs a busy guest that early ACKs begin only once it is found to be late."""
    if not (cell.load and 0 < cell.size <= 10 * MB):
        return
    for metric, times in figures.items():
        if metric.endswith("_ms") and "eager" in times:
            ratio = times["vsnoop"].over(times["eager"])
            yield Check(f"{metric}, default / eager", 1.1, cell.conditions, ratio)


def savings(cell: Cell, figures: Figures) -> Iterator[Check]:
    """The counters are sums, so they are compared with the difference of the means."""

    def mean(metric: str, path: str) -> float:
        return float(figures[metric][path].values.mean())

    measured = mean("read_ms", "observe") - mean("read_ms", "vsnoop")
    for path in "observe", "vsnoop":
        estimate = mean("estimate_ms", path)
        case = f"{cell.workload} {cell.conditions}: {estimate:.0f} for {measured:.0f} ms"
        if cell.workload == "slow-reader" or not cell.load:
            share = exact(estimate / mean("transfer_ms", path))
            yield Check(f"estimate / transfer time, {path}", NEGLIGIBLE, case, share)
        else:
            low, high = sorted((estimate, measured))
            factor = exact(high / low if low > 0 else math.inf)
            yield Check(f"factor between estimate and saving, {path}", 2, case, factor)


def attachments(_: Cell, figures: Figures) -> Iterator[Check]:
    """A gain is the time without vSnoop over that with it."""
    for metric in "read_ms", "acked_ms":
        plain, served = figures[f"plain_{metric}"], figures[f"vsnoop_{metric}"]
        gains = {name: plain[name].over(served[name]).value for name in ATTACHMENTS}
        replicas = {name: plain[name].medians / served[name].medians for name in ATTACHMENTS}
        for name in ATTACHMENTS[1:]:
            ratio = Estimate.of(gains["bridge"] / gains[name], replicas["bridge"] / replicas[name])
            case = f"{name}: {gains['bridge']:.2f} / {gains[name]:.2f}"
            yield Check(f"gain in {metric}, bridge / other", 1 / 0.9, case, ratio)


def ports(_: Cell, figures: Figures) -> Iterator[Check]:
    few, many = PORT_COUNTS
    added = figures["added_cpu_us"]
    for kind in "bridged", "routed":
        ratio = added[f"{kind} among {many}"].over(added[f"{kind} among {few}"])
        yield Check(f"the module's CPU for a port, among {many} / {few}", 1.1, kind, ratio)


def host_cpu(cell: Cell, figures: Figures) -> Iterator[Check]:
    cost = figures["instructions_per_kb"]
    yield Check("host CPU / HAProxy's", 0.5, cell.conditions, cost["vsnoop"].over(cost["haproxy"]))


def unserved(_: Cell, figures: Figures) -> Iterator[Check]:
    for case, loaded in figures["loaded"].items():
        ratio = loaded.over(figures["unloaded"][case])
        yield Check("host CPU / that without the module", 1.02, case, ratio)


def flows(_: Cell, figures: Figures) -> Iterator[Check]:
    data, ack = figures["data"], figures["ack"]
    costs = [data[count].median.value + ack[count].median.value for count in data]
    case = f"{min(data, key=int)} to {max(data, key=int)} flows"
    yield Check("dearest / cheapest cost of the hooks", 1.3, case, exact(max(costs) / min(costs)))
    most = max(data, key=int)
    yield Check("bytes per idle flow", 512, f"{most} flows", figures["bytes_per_flow"][most].median)


def shares(_: Cell, figures: Figures) -> Iterator[Check]:
    def of(metric: str) -> Estimate:
        return figures[metric]["mbfq"].median

    yield Check("error of a share, %", 5, "MBFQ", of("share_error_percent"))
    yield Check("link unused, %", 5, "MBFQ", exact(100 - of("link_use_percent").value))
    yield Check("ms until a guarantee is had", 300, "MBFQ", of("guarantee_ms"))
    yield Check("ms until a reclaim", 500, "MBFQ", of("reclaim_ms"))


def shaping_cost(_: Cell, figures: Figures) -> Iterator[Check]:
    for case, cost in figures.items():
        yield Check("MBFQ's CPU / HTB's", 1, case, cost["mbfq"].over(cost["htb"]))
        if case.endswith("_256_vms"):
            few = figures[case.replace("256", "4")]["mbfq"]
            yield Check("MBFQ's CPU / that with 4 VMs", 1.3, case, cost["mbfq"].over(few))


def timeouts(cell: Cell, figures: Figures) -> Iterator[Check]:
    """On a link without loss, every time-out is spurious."""
    for metric in "spurious" if cell.parallel > 1 else "timeouts", "needless_resends":
        off, on = (float(figures[metric][state].values.sum()) for state in ("off", "on"))
        if off:
            case = f"{cell.conditions}: {off:g} to {on:g}"
            yield Check(f"{metric}, PVTCP on / off", 0.02, case, exact(on / off))
    rates = figures["mbit_per_s"]
    yield Check("goodput, PVTCP off / on", 1, cell.conditions, rates["off"].over(rates["on"]))


def recovery(cell: Cell, figures: Figures) -> Iterator[Check]:
    off, on = (float(figures["repair_ms"][state].values.mean()) for state in ("off", "on"))
    yield Check("ms that PVTCP adds to a repair", TICK_MS, cell.conditions, exact(on - off))


def guest_cpu(cell: Cell, figures: Figures) -> Iterator[Check]:
    cost = figures["instructions_per_kb"]
    yield Check("guest CPU, PVTCP on / off", 1.02, cell.conditions, cost["on"].over(cost["off"]))


def messages(cell: Cell, figures: Figures) -> Iterator[Check]:
    rates, times = figures["mbit_per_s"], figures["round_trip_us"]
    if cell.size == 2 * KB:
        ratio = rates["bridge"].over(rates["xway"])
        yield Check("throughput, bridge / XWAY", 1 / 3.6, cell.conditions, ratio)
    ratio = times["xway"].over(times["bridge"])
    yield Check("round trip, XWAY / bridge", 1 / 3, cell.conditions, ratio)


def connects(cell: Cell, figures: Figures) -> Iterator[Check]:
    times = figures["connection_us"]
    yield Check("connect, XWAY / bridge", 1.5, cell.conditions, times["xway"].over(times["bridge"]))


def answers(cell: Cell, figures: Figures) -> Iterator[Check]:
    times = figures["answer_us"]
    yield Check("answer, XWAY / bridge", 1.03, cell.conditions, times["xway"].over(times["bridge"]))


def checks(cell: Cell, figures: Figures) -> list[Check]:
    judges = {"transfer": transfer, "host-cpu": host_cpu, "unserved": unserved, "flows": flows}
    judges |= {"attachments": attachments, "ports": ports}
    judges |= {"savings": savings, "slow-reader": savings}
    judges |= {"shares": shares, "shaping-cost": shaping_cost}
    judges |= {"timeouts": timeouts, "recovery": recovery, "guest-cpu": guest_cpu}
    judges |= {"download": download, "download-cpu": download_cpu}
    judges |= {"paths": paths, "shared": shared}
    judges |= {"messages": messages, "connects": connects, "answers": answers}
    own = judges[cell.workload](cell, figures) if cell.workload in judges else ()
    return [*own, *against_eager(cell, figures)]
