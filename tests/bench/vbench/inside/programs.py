# SPDX-License-Identifier: GPL-2.0
"""Real programs in the guests. They start while the guests are idle, and end with the lab."""

import json
import os
import random
import shlex
import socket
import time
from functools import cache
from http.client import HTTPConnection

from ..experiments import Cell
from ..store import Samples
from . import host, testbed
from .host import run
from .testbed import ADDRESS, GUEST, PATHS, PROGRAMS, PROXY

DATABASE = "192.0.2.12"
IPERF3_PORT, NGINX_PORT, PHP_PORT, MARIADB_PORT = 5201, 8080, 8000, 3306
IPERF3_SECONDS = 2
REQUESTS_PER_TURN = 8
ROW_BYTES = 1000
START_TIMEOUT_S, MPI_TIMEOUT_S = 120, 180


def serve(guest: int, port: int, *argv: str) -> None:
    log = shlex.quote(f"{os.environ['LAB_OUT']}/{os.path.basename(argv[0])}.log")
    run("guest", "run", str(guest), "sh", "-c", f"{shlex.join(argv)} < /dev/null > {log} 2>&1 &")
    deadline = time.monotonic() + START_TIMEOUT_S
    while time.monotonic() < deadline:
        with socket.socket() as probe:
            if not probe.connect_ex((f"192.0.2.1{guest}", port)):
                return
        time.sleep(0.5)
    raise TimeoutError(f"{argv[0]} does not listen; see {log}")


def request(address: str, port: int, target: str, upload: bytes | None = None) -> bytes:
    connection = HTTPConnection(address, port, timeout=120)
    with host.namespace("client"):
        connection.connect()
    connection.request("PUT" if upload else "GET", target, upload)
    response = connection.getresponse()
    body = response.read()
    connection.close()
    if response.status >= 300:
        raise RuntimeError(f"{target} gave status {response.status}: {body!r}")
    return body


def pause(cell: Cell) -> float:
    """Returns when it ended."""
    time.sleep(random.random() * testbed.period_ms(cell) / 1000)
    return time.monotonic()


def iperf3(cell: Cell, rounds: int) -> Samples:
    def turn(path: str, _: int) -> dict[str, list[float]]:
        # The server opens its port anew after each test.
        time.sleep(0.3)
        with host.namespace("client"):
            output = run("iperf3", "--json", f"--time={IPERF3_SECONDS}", "-c", ADDRESS[path])
        return {"mbit_per_s": [json.loads(output)["end"]["sum_received"]["bits_per_second"] / 1e6]}

    serve(1, IPERF3_PORT, "iperf3", "--server")
    with testbed.conditions(cell):
        return testbed.interleave(PATHS, rounds, turn)


def nginx(cell: Cell, rounds: int) -> Samples:
    content = random.randbytes(cell.size)

    def upload(path: str) -> float:
        started = pause(cell)
        request(ADDRESS[path], NGINX_PORT, "/file", content)
        return (time.monotonic() - started) * 1000

    def turn(path: str, _: int) -> dict[str, list[float]]:
        return {"upload_ms": [upload(path) for _ in range(REQUESTS_PER_TURN)]}

    serve(1, NGINX_PORT, testbed.server("nginx"), "-e", "stderr", "-c", f"{PROGRAMS}/nginx.conf")
    upload("plain")
    with testbed.conditions(cell):
        samples = testbed.interleave(PATHS, rounds, turn)
    if request(GUEST, NGINX_PORT, "/file") != content:
        raise RuntimeError("nginx has stored something else than was uploaded")
    return samples


@cache
def start_database() -> None:
    run("guest", "run", "2", "mkdir", "-p", "/run/database/shop")
    mariadb = f"--defaults-file={PROGRAMS}/mariadb.cnf", f"--init-file={PROGRAMS}/shop.sql"
    serve(2, MARIADB_PORT, "mariadbd", *mariadb)


def web(cell: Cell, rounds: int) -> Samples:
    """The proxy stands between PHP and the database, where the large results pass."""

    def page(path: str) -> float:
        database = PROXY if path == "haproxy" else DATABASE
        started = pause(cell)
        body = request(GUEST, PHP_PORT, f"/?database={database}&rows={cell.size // ROW_BYTES}")
        if int(body) != cell.size:
            raise RuntimeError(f"the page has read {int(body)} bytes of {cell.size}")
        return (time.monotonic() - started) * 1000

    def turn(path: str, _: int) -> dict[str, list[float]]:
        return {"page_ms": [page(path) for _ in range(REQUESTS_PER_TURN)]}

    start_database()
    php = "-n", "-d", "extension=mysqlnd", "-d", "extension=mysqli"
    serve(1, PHP_PORT, "php", *php, "-S", f"0.0.0.0:{PHP_PORT}", f"{PROGRAMS}/page.php")
    page("plain")
    with testbed.conditions(cell):
        return testbed.interleave(PATHS, rounds, turn)


def mpi(cell: Cell, rounds: int) -> Samples:
    """A rank in each guest. Ranks choose their own ports, so no proxy can stand between them."""

    def launch(repeats: int) -> dict[str, list[float]]:
        output = run(
            *("timeout", str(MPI_TIMEOUT_S), "mpiexec.mpich"),
            *("-launcher", "rsh", "-launcher-exec", PROGRAMS / "guest-rsh"),
            *("-iface", "control", "-hosts", ",".join(f"g{n + 1}" for n in range(cell.guests))),
            *("-genv", "UCX_TLS", "tcp,self", "-genv", "UCX_NET_DEVICES", "eth0"),
            *(f"{os.environ['LAB_ROOT']}/build/collectives", str(cell.size), str(repeats)),
        )
        trials = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
        if len(trials) != repeats:
            raise RuntimeError(f"MPI has done {len(trials)} of {repeats} trials: {output}")
        return {key: [trial[key] for trial in trials] for key in ("broadcast_ms", "alltoall_ms")}

    launch(0)
    with testbed.conditions(cell):
        return testbed.interleave(["plain", "vsnoop", "eager"], rounds, lambda *_: launch(4))
