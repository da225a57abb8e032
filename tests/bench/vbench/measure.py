# SPDX-License-Identifier: GPL-2.0
"""Boots the lab, once for each machine, and stores the cells as they come out of it."""

import hashlib
import json
import subprocess
from collections.abc import Iterable
from pathlib import Path

from vlab import cache
from vlab.host import BUILD, LAB, ROOT, run, say

from . import store
from .experiments import MACHINES, Cell

BENCH = ROOT / "tests/bench"
CELL_TIMEOUT_S = 1800
LAB_FAILED = 125
MODULE_SOURCES = "src/common", "src/vsnoop", "src/mbfq", "src/pvtcp", "src/xway", "include"


def module_digest() -> str:
    files = sorted(f for top in MODULE_SOURCES for f in (ROOT / top).rglob("*.[ch]"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]


def build_mpi_program() -> None:
    BUILD.mkdir(exist_ok=True)
    flags = "-O2", "-Wall", "-Wextra", "-Werror"
    run("mpicc.mpich", *flags, "-o", BUILD / "collectives", BENCH / "programs/collectives.c")


def command(cells: list[Cell], logs: Path, rounds: int, kernel: str) -> list[str]:
    needs_services = any(cell.workload in ("redis", "pgbench") for cell in cells)
    return [
        *(str(LAB / "lab"), "run", *MACHINES[cells[0].machine].split(), f"--kernel={kernel}"),
        f"--guests={max(cell.guests for cell in cells)}",
        f"--timeout={CELL_TIMEOUT_S * len(cells)}",
        f"--out={logs}",
        *(f"--env=PYTHONPATH={BENCH}", f"--env=BENCH_SERVERS={cache.servers()}/usr/sbin"),
        *([f"--env=XWAY_SERVICES={cache.services()}"] if needs_services else []),
        *("/usr/bin/python3", "-m", "vbench.inside", str(rounds), *(c.name for c in cells)),
    ]


def on_machine(cells: list[Cell], directory: Path, rounds: int, kernel: str) -> bool:
    """A kernel fault is known only at the end, and takes back what that boot has measured."""
    module, logs = module_digest(), directory / "logs" / cells[0].machine
    by_name, done = {cell.name: cell for cell in cells}, []
    if any(cell.workload == "mpi" for cell in cells):
        build_mpi_program()
    run("make", "-sC", ROOT, "tools")
    say(f"booting {cells[0].machine} for {len(cells)} cell(s)")
    with subprocess.Popen(command(cells, logs, rounds, kernel), stdout=subprocess.PIPE) as lab:
        for line in lab.stdout or ():
            name, samples, counters = json.loads(line)
            done.append(by_name[name])
            store.save(directory, done[-1], store.Result(samples, counters, rounds, kernel, module))
            say(f"{len(done)}/{len(cells)} {name}")
    if lab.returncode == LAB_FAILED:
        for cell in done:
            file = store.file_of(directory, cell)
            file.replace(file.with_suffix(".suspect"))
    return not lab.returncode


def missing(cells: Iterable[Cell], directory: Path, rounds: int, kernel: str) -> bool:
    """Measures the cells that have no current result. Returns whether all went well."""
    machines: dict[str, list[Cell]] = {}
    module = module_digest()
    for cell in cells:
        if not store.is_current(store.load(directory, cell), rounds, kernel, module):
            machines.setdefault(cell.machine, []).append(cell)
    outcomes = [on_machine(group, directory, rounds, kernel) for group in machines.values()]
    return all(outcomes)
