# SPDX-License-Identifier: GPL-2.0
"""Real programs in a guest that waits for its CPU once, and then reads 500 KB a second."""

import hashlib
import random
import select
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from rig import CTL, MB, PATIENCE_S, SERVERS, flows, on_guests, run, stat, wait_for

pytestmark = on_guests("pv", "vhost")
HERE = Path(__file__).parent
RATE, SIZE = MB // 2, 10 * MB
# The first allowance, and what the guest's own window adds to it.
MOST_HELD = 3 << 20


@pytest.fixture
def start():
    processes = []

    def start_program(*argv):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen([str(word) for word in argv], **pipes))
        return processes[-1]

    yield start_program
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def small_send_buffer():
    """What the proxy's own socket holds counts against its time-out too, so it is scaled down."""
    usual = run("client", "sysctl", "-n", "net.ipv4.tcp_wmem").strip()
    run("client", "sysctl", "net.ipv4.tcp_wmem=4096 16384 262144")
    yield
    run("client", "sysctl", f"net.ipv4.tcp_wmem={usual}")


@contextmanager
def sending_to_paused(guest, end):
    """Yields the hash of what END sends meanwhile, when the host holds a megabyte of it."""
    data = random.Random(0).randbytes(SIZE)
    end.settimeout(PATIENCE_S)
    with ThreadPoolExecutor(1) as pool:
        guest.pause()
        sending = pool.submit(end.sendall, data)
        wait_for("data to be held", lambda: stat("held_bytes") >= MB)
        yield hashlib.md5(data).hexdigest()
    sending.result()


def test_an_upload_through_nginx_is_answered_in_time(guest, small_send_buffer, start):
    """Had the host taken all of it at once, nginx would wait 20 s for the answer."""
    server = start(
        "guest", "run", guest.number, sys.executable, "-S", HERE / "slow_server.py", 8080, RATE
    )
    start("client", SERVERS / "usr/sbin/nginx", "-e", "stderr", "-c", HERE / "proxy.conf")
    assert server.stdout.readline() == "listening\n"
    wait_for("nginx", lambda: run("client", "ss", "-Hlt", "sport", 8080))

    with socket.create_connection(("192.0.2.2", 8080)) as end:
        end.sendall(b"PUT /file HTTP/1.0\r\nContent-Length: %d\r\n\r\n" % SIZE)
        wait_for("nginx's request", lambda: stat("data_bytes"))
        with sending_to_paused(guest, end) as digest:
            held = [stat("held_bytes")]
            guest.resume()
            while not select.select([end], [], [], 0.5)[0]:
                held.append(stat("held_bytes"))
            with end.makefile() as reply:
                words = reply.read().split()
            assert (words[1], words[-1]) == ("201", digest)
    assert max(held) <= MOST_HELD


def test_a_guest_that_runs_a_limited_curl_can_be_drained(guest, start):
    """curl reads megabytes at once, which earns a larger allowance, and then sleeps for seconds.
    So what is held has a bound only before it runs, and the drain's time has none."""
    with socket.create_server(("192.0.2.1", 0)) as listener:
        listener.settimeout(PATIENCE_S)
        url = "http://{}:{}/".format(*listener.getsockname())
        script = f"curl -fsS --limit-rate 500k {url} | md5sum"
        curl = start("guest", "run", guest.number, "sh", "-c", script)
        end = listener.accept()[0]
    with end:
        assert end.recv(1000).endswith(b"\r\n\r\n")
        end.sendall(b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n" % SIZE)
        with sending_to_paused(guest, end) as digest:
            drain = start(CTL, "drain", guest.port, f"--timeout={PATIENCE_S}s")
            wait_for("the drain", lambda: any(flow["STATE"] == "DRAINING" for flow in flows()))
            assert stat("held_bytes") <= MOST_HELD
            guest.resume()
            drain.stdout.read()
            assert drain.wait() == 0
            assert stat("held_bytes") == 0
            assert curl.stdout.read().split()[0] == digest
