# SPDX-License-Identifier: GPL-2.0
"""What is measured. An experiment is a list of cells, and experiments may share a cell."""

from dataclasses import dataclass, replace

KB, MB = 1000, 1000_000
# Of rates over time.
SAMPLE_S = 0.05
XEN = "--hypervisor=xen --clock=instruction"
MACHINES = {
    "xen": XEN,
    "xen-credit2": f"{XEN} --scheduler=credit2",
    "xen-one-core": f"{XEN} --cpus=1 --dom0=shared",
    "xen-real-time": "--hypervisor=xen",
    "kvm": "--hypervisor=kvm",
    "bare": "--hypervisor=none --clock=instruction",
    "namespaces": "--hypervisor=none --clock=instruction",
    "network": "--hypervisor=none --clock=instruction",
}


def size_text(size: int) -> str:
    unit, name = next(pair for pair in ((MB, "MB"), (KB, "KB"), (1, "B")) if size >= pair[0])
    return f"{size // unit} {name}"


@dataclass(frozen=True)
class Cell:
    """One set of conditions. The defaults are the base case."""

    workload: str = "transfer"
    machine: str = "xen"
    guests: int = 3
    load: int = 100
    rtt: float = 5
    size: int = MB
    new: bool = False
    parallel: int = 1
    from_guest: bool = False
    vintage: bool = False
    rto_min: int = 0
    loss_probes: bool = True
    cap: int = 0
    congestion: str = "cubic"
    pvtcp: bool = False

    @property
    def conditions(self) -> str:
        words = [self.machine]
        if self.guests:
            load = f"at {self.load}%" if self.load else "idle"
            words.append(f"{self.guests} {load}")
            words.append("from a guest" if self.from_guest else f"{self.rtt:g} ms")
        words += [size_text(self.size)] if self.size else []
        words += ["new"] * self.new
        words += [f"{self.parallel} at once"] * (self.parallel > 1)
        words += ["Reno"] * self.vintage
        words += [f"RTO {self.rto_min} ms"] * bool(self.rto_min)
        words += ["no TLP"] * (not self.loss_probes)
        words += [f"capped at {self.cap}%"] * bool(self.cap)
        words += [self.congestion] * (self.congestion != "cubic")
        words += ["PVTCP"] * self.pvtcp
        return ", ".join(words)

    @property
    def name(self) -> str:
        words = f"{self.workload} {self.conditions}".replace(",", "").replace("%", "")
        return "-".join(words.split())


BASE = Cell()
SIZES = 100 * KB, MB, 10 * MB
ATTACHMENTS = "bridge", "ovs", "routed", "tc"
PORT_COUNTS = 20, 2000
PAPER = Cell(machine="xen-one-core", load=60, rtt=0.2, size=100 * KB)
SHARES = Cell("shares", "namespaces", guests=5, load=0, rtt=1, size=0)
PAIR = Cell("messages", guests=2, load=0, from_guest=True, size=0)
DOWNLOAD = Cell("download")
CAPPED = replace(DOWNLOAD, machine="xen-credit2", guests=1, cap=25)
# The round trip in ms, the bottleneck, and the megabytes of a trial.
PATH_CASES = {
    "0.1% loss, 20 ms": (20, "rate 100mbit limit 200 loss 0.1%", 8),
    "1% loss, 20 ms": (20, "rate 100mbit limit 200 loss 1%", 3),
    "2% loss, 5 ms": (5, "rate 100mbit limit 200 loss 2%", 3),
    "0.5% loss, 200 ms": (200, "rate 100mbit limit 2000 loss 0.5%", 3),
    "reordering, 20 ms": (20, "rate 100mbit limit 200 delay 2ms reorder 2%", 5),
    "shallow queue, 20 ms": (20, "rate 100mbit limit 20", 5),
    "deep queue, 20 ms": (20, "rate 20mbit limit 500", 5),
    "200 ms": (200, "rate 50mbit limit 800", 10),
}
SHARED_CASES = {
    "short queue, 20 ms": (20, "rate 10mbit limit 20"),
    "long queue, 50 ms": (50, "rate 10mbit limit 100"),
}

EXPERIMENTS = {
    "core": [Cell(guests=g, rtt=r, size=s) for g in (3, 5) for r in (5, 20) for s in SIZES],
    "idle": [Cell(load=0, rtt=r, size=s) for r in (0.2, 5) for s in SIZES],
    "size": [Cell(size=s) for s in (50 * KB, *SIZES, 100 * MB)],
    "rtt": [Cell(rtt=r) for r in (0.2, 5, 20)],
    "guests": [Cell(guests=g) for g in (1, 2, 3, 5)],
    "load": [Cell(load=percent) for percent in (40, 60, 80, 100)],
    "new": [Cell(new=True), Cell(new=True, rtt=20)],
    "parallel": [Cell(parallel=10)],
    "guest-sender": [Cell(from_guest=True)],
    "one-core": [Cell(machine="xen-one-core", size=s) for s in (MB, 10 * MB)],
    "credit2": [Cell(machine="xen-credit2", rtt=r) for r in (5, 20)],
    "real-time": [Cell(machine="xen-real-time", rtt=r) for r in (5, 20)],
    "kvm": [
        *(Cell(machine="kvm", rtt=r, size=s) for r in (5, 20) for s in (100 * KB, MB)),
        Cell(machine="kvm", guests=5),
        Cell(machine="kvm", load=0),
    ],
    "eager": [
        replace(cell, workload="eager")
        for cell in (
            *(Cell(size=size) for size in SIZES),
            *(Cell(rtt=0.2), Cell(load=40), Cell(new=True), Cell(rtt=20)),
            *(Cell(guests=guests, rtt=20, size=10 * MB) for guests in (3, 5)),
            Cell(machine="xen-credit2"),
        )
    ],
    "savings": [
        *(
            replace(cell, workload="savings")
            for cell in (
                *(Cell(rtt=r, size=s) for r in (5, 20) for s in SIZES),
                *(Cell(guests=5, rtt=r, size=s) for r, s in ((5, MB), (20, 100 * KB), (20, MB))),
                *(Cell(guests=2), Cell(rtt=0.2), Cell(load=60), Cell(new=True), Cell(load=0)),
            )
        ),
        *(Cell("slow-reader", load=percent) for percent in (0, 100)),
    ],
    "download": [
        replace(cell, rtt=rtt, size=size)
        for cell in (DOWNLOAD, replace(DOWNLOAD, guests=5), CAPPED)
        for rtt in (5, 20)
        for size in SIZES
    ],
    "download-idle": [replace(DOWNLOAD, load=0, rtt=r, size=s) for r in (0.2, 5) for s in SIZES],
    "download-guests": [
        replace(DOWNLOAD, rtt=20, congestion="bbr"),
        replace(DOWNLOAD, rtt=20, pvtcp=True),
    ],
    "download-programs": [Cell("https", rtt=20, new=True), Cell("database", rtt=20)],
    "download-cpu": [Cell("download-cpu", size=20 * MB)],
    "download-paths": [
        Cell(workload, "network", guests=2, load=0, rtt=0, size=0)
        for workload in ("paths", "shared")
    ],
    "attachments": [Cell("attachments")],
    "paper": [replace(PAPER, vintage=True), PAPER],
    "iperf3": [Cell("iperf3", size=0, rtt=20)],
    "nginx": [Cell("nginx", new=True, rtt=20)],
    "web": [Cell("web", load=60)],
    # Ranks poll, which the instruction clock is too slow for.
    "mpi": [Cell("mpi", "xen-real-time", load=60, from_guest=True)],
    "host-cpu": [Cell("host-cpu", "xen-one-core", size=20 * MB, from_guest=True)],
    "packets": [Cell(w, "bare", guests=0, size=0) for w in ("unserved", "flows", "held")],
    "ports": [Cell("ports", "bare", guests=0, size=0)],
    "mbfq": [SHARES, Cell("shaping-cost", "bare", guests=0, size=0)],
    "pvtcp": [
        *(
            Cell("timeouts", rtt=0.2, size=size, parallel=parallel, rto_min=ms, loss_probes=probes)
            for size, parallel in ((MB, 1), (256 * KB, 7))
            for ms, probes in ((1, False), (1, True), (200, True))
        ),
        Cell("recovery", load=0, rtt=0.2, size=KB, rto_min=1, loss_probes=False),
        Cell("guest-cpu", load=0, rtt=0.2, size=100 * MB, rto_min=200),
    ],
    "xway": [
        *(replace(PAIR, size=size) for size in (1, 100, 2 * KB, 64 * KB, MB)),
        replace(PAIR, workload="connects"),
    ],
    "xway-answers": [
        replace(PAIR, workload="answers", size=size, new=new)
        for new in (True, False)
        for size in (1, 10 * KB, 40 * KB, 100 * KB, 256 * KB, MB, 10 * MB, 100 * MB)
    ],
    "xway-services": [replace(PAIR, workload=name) for name in ("redis", "pgbench")],
}
SETS = {
    "quick": [Cell(size=100 * KB), BASE, Cell(rtt=20), Cell(load=0), *EXPERIMENTS["packets"]],
    "full": [cell for cells in EXPERIMENTS.values() for cell in cells],
}


def select(names: list[str]) -> list[Cell]:
    """A name is that of a set, an experiment or a cell."""
    known = SETS | EXPERIMENTS | {cell.name: [cell] for cell in SETS["full"]}
    for name in names:
        if name not in known:
            choices = ", ".join(SETS | EXPERIMENTS)
            raise ValueError(f"there is no experiment '{name}'; choose from {choices}")
    return list(dict.fromkeys(cell for name in names for cell in known[name]))
